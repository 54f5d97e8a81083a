"""Bar charts drawn on the server as SVG, so they need no script and no network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

HEIGHT = 100
_DAY_WIDTH = 10


@dataclass(frozen=True)
class Chart:
    title: str
    days: Sequence[date]
    series: Mapping[str, Sequence[int]]  # One value for each day.
    text: Callable[[int], str]
    extra: tuple[str, str] | None = None  # One more figure for the legend.

    @property
    def view_box(self) -> str:
        return f"0 0 {len(self.days) * _DAY_WIDTH} {HEIGHT}"

    @property
    def peak(self) -> int:
        return max(max(values) for values in self.series.values())

    @property
    def peak_text(self) -> str:
        return self.text(self.peak)

    @property
    def totals(self) -> list[tuple[str, str]]:
        return [(name, self.text(sum(values))) for name, values in self.series.items()]

    @property
    def columns(self) -> list[dict[str, Any]]:
        """The days on which anything happened."""
        width, peak = (_DAY_WIDTH - 1.5) / len(self.series), self.peak
        columns = []
        for index, (day, *values) in enumerate(zip(self.days, *self.series.values(), strict=True)):
            if not any(values):
                continue
            left = index * _DAY_WIDTH
            bars = []
            for place, (name, value) in enumerate(zip(self.series, values, strict=True)):
                height = max(HEIGHT * value / peak, 1) if value > 0 else 0
                box = (left + 0.75 + place * width, HEIGHT - height, width, height)
                bars.append({"name": name, "text": self.text(value), "box": _numbers(box)})
            columns.append({"day": day, "box": _numbers((left, 0, _DAY_WIDTH)), "bars": bars})
        return columns


def _numbers(values: Sequence[float]) -> list[str]:
    """As text, since a template would write 0,5 in French."""
    return [f"{value:.2f}" for value in values]
