"""Taking turns, and reporting what came of it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Options:
    rounds: int = 5
    seconds: int = 2
    connections: int = 16
    workers: int = min(os.cpu_count() or 1, 4)


@dataclass(frozen=True)
class Result:
    name: str
    value: float
    target: float
    at_most: bool = False
    unit: str = "x"

    @property
    def is_met(self) -> bool:
        return self.value <= self.target if self.at_most else self.value >= self.target

    def __str__(self) -> str:
        value = f"{self.value:.2f}{self.unit}"
        target = f"{'<=' if self.at_most else '>='} {self.target:g}{self.unit}"
        return (
            f"{self.name:<66}{value:>10}  target {target:<10} {'met' if self.is_met else 'MISSED'}"
        )


def medians(
    contestants: Mapping[str, Callable[[], float]], rounds: int, unit: str
) -> dict[str, float]:
    """Each takes one turn in every round, in an order that reverses, so that drift hits all."""
    samples: dict[str, list[float]] = {name: [] for name in contestants}
    for number in range(rounds):
        for name in list(contestants)[:: -1 if number % 2 else 1]:
            samples[name].append(contestants[name]())
    digits = 2 if unit == "ms" else 0
    for name, values in samples.items():
        middle, low, high = (f"{pick(values):,.{digits}f}" for pick in (median, min, max))
        print(f"{name:<48}{middle:>9} {unit:<3} ({low} to {high})", flush=True)
    return {name: median(values) for name, values in samples.items()}
