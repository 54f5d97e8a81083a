"""Runs of whole days in TIME_ZONE."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from django.utils import timezone

USUAL_DAYS = (1, 7, 30, 90)


def today() -> date:
    return timezone.localdate(timezone=timezone.get_default_timezone())


@dataclass(frozen=True)
class Period:
    first: date
    last: date

    @classmethod
    def ending_today(cls, days: int) -> "Period":
        last = today()
        return cls(last - timedelta(days=days - 1), last)

    @property
    def length_days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(days=n) for n in range(self.length_days)]

    @property
    def previous(self) -> "Period":
        length = timedelta(days=self.length_days)
        return Period(self.first - length, self.last - length)

    @property
    def start(self) -> datetime:
        return datetime.combine(self.first, time.min, timezone.get_default_timezone())

    @property
    def end(self) -> datetime:
        """The first moment after it."""
        after = self.last + timedelta(days=1)
        return datetime.combine(after, time.min, timezone.get_default_timezone())
