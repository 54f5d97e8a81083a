"""Ids, numbers and times in cells. What can be read two ways is refused, with the way out."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from decimal import Decimal

from django.utils import timezone
from persiantools.jdatetime import JalaliDate

from billing.errors import InvalidRequest
from billing.text import ascii_digits

_MAX_LENGTH = 60
_AS_TEXT = re.compile(r'="(.*)"|\'([=+@-].*)')  # Two ways to keep a spreadsheet from reading it.
_CHANGED_ID = re.compile(
    r"\d(?:[.,]\d+)?E\+\d+"  # 1.23457E+11
    r"|[1-9]\d{14}0+"  # A spreadsheet keeps 15 digits, and makes the rest zeros.
    r"|\d+[.,]0+|\d{1,3}(?:[, \u00a0\u202f]\d{3})+|'\d+"
    r"|\d{1,2}-(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
    r"|#+|#(?:N/A|REF!|VALUE!|NAME\?|NUM!|DIV/0!)",
    re.IGNORECASE,
)
_NOT_A_RECORD = re.compile(r"(?:grand |sub)?totals?:?|sum|جمع(?: کل)?|# .*|```.*", re.IGNORECASE)
_NUMBER_SIGNS = str.maketrans(dict.fromkeys("\u00a0\u202f\u2009'\u2019\u066c", " "))
_NUMBERS = {
    mark: re.compile(
        rf"\+?(\d+|[1-9]\d{{0,2}}(?:[ {other}]\d{{2,3}})*[ {other}]\d{{3}}|(?=[{mark}]))"
        rf"(?:[{mark}\u066b](\d+))?([eE]-\d\d?)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_MOMENT = re.compile(
    r"(\w+)[-/. ]+(\w+)[-/., ]+(\d+)"
    r"(?:(?:T|,? +)(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)


@dataclass(frozen=True)
class Conventions:
    """What the user has said about their file. Each is needed only for a cell with two readings."""

    decimal_mark: str = ""  # "." or ","
    date_order: str = ""  # "dmy" or "mdy"


def id_read(cell: str) -> str:
    """An id from a CSV file, unless it shows signs of a spreadsheet having changed it."""
    if protected := _AS_TEXT.fullmatch(cell):
        return protected[1] or protected[2] or ""
    if _CHANGED_ID.fullmatch(cell) or (cell.isdecimal() and not cell.isascii()):
        cause = "looks changed by a spreadsheet. Export the column again as text"
    elif _NOT_A_RECORD.fullmatch(cell):
        cause = "looks like a total or a comment. Remove the line"
    else:
        return cell
    raise InvalidRequest(f'{cell!r:.80} {cause}. If it is right, write it as ="{cell:.80}".')


def number_read(cell: object, conventions: Conventions) -> Decimal:
    """Zero or more. 1E+06 is refused, since a spreadsheet has rounded it."""
    if isinstance(cell, int | Decimal) and not isinstance(cell, bool) and cell >= 0:
        return Decimal(cell)
    text = _plain(cell).translate(_NUMBER_SIGNS).strip()
    readings = set()
    for mark in conventions.decimal_mark or _NUMBERS:
        if found := _NUMBERS[mark].fullmatch(text):
            whole = re.sub(r"\D", "", found[1])
            readings.add(Decimal(f"0{whole}.{found[2] or ''}{found[3] or ''}"))
    if len(readings) > 1:
        raise InvalidRequest(
            f"{cell!r} can be {min(readings).normalize():f} or {max(readings)}. "
            "Write plain digits, or give --decimal-mark."
        )
    if not readings:
        raise InvalidRequest(f"{cell!r:.80} is not a number of zero or more, written in full.")
    return readings.pop()


def moment_read(cell: object, conventions: Conventions) -> datetime:
    """In UTC. With no offset it is in TIME_ZONE, and a date alone is that day's start."""
    try:
        found = _MOMENT.fullmatch(" ".join(_plain(cell).upper().split()))
        if found is None:
            raise ValueError
        first, second, third, *clock = found.groups()
        # Everyone who writes a date with points puts the day first.
        order = conventions.date_order or ("dmy" if found[0][len(first)] == "." else "")
        moment = datetime.combine(_day(first, second, third, order), _time(*clock))
        if moment.tzinfo is None:
            moment = timezone.make_aware(moment, timezone.get_default_timezone())
            if clock[0] and moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise InvalidRequest(f"The clocks change at {cell!r}. Add its offset from UTC.")
        return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InvalidRequest(
            f"{cell!r:.80} is not a date such as 2030-01-31 or 2030-01-31T18:00:00Z."
        ) from None


def _plain(cell: object) -> str:
    if not isinstance(cell, str) or len(cell) > _MAX_LENGTH:
        return ""
    return cell if cell.isascii() else ascii_digits(cell)


def _day(first: str, second: str, third: str, order: str) -> date:
    if len(first) == 4 and first.isdecimal():
        year, month, day = int(first), _month(second), int(third)
    elif len(third) != 4:
        raise ValueError
    elif not first.isdecimal():
        year, month, day = int(third), _month(first), int(second)
    else:
        year, month, day = int(third), _month(second), int(first)
        order = order if second.isdecimal() else "dmy"
        if not order and day != month and max(day, month) <= 12:
            raise InvalidRequest(
                f"In {first}/{second}/{third}, the day or the month may be first. "
                "Write the year first, or give --date-order."
            )
        if order == "mdy" or (not order and month > 12):
            month, day = day, month
    if 1300 <= year < 1500:
        return JalaliDate(year, month, day).to_gregorian()
    return date(year, month, day)


def _month(word: str) -> int:
    if word.isdecimal():
        return int(word)
    [number] = (n for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
    return number


def _time(*parts: str | None) -> time:
    hour, minute, seconds, half, zone = (part or "" for part in parts)
    hours = int(hour or 0)
    if half:
        if not 1 <= hours <= 12:
            raise ValueError
        hours = hours % 12 + (12 if half == "PM" else 0)
    offset = "Z" if zone.isalpha() else zone
    return time.fromisoformat(f"{hours:02}:{minute or '00'}{seconds}{offset}")
