"""Reading a customer's tokens: the balance, the ledger, and spends by day."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import EntryKind, LedgerEntry
from billing.models.usage import UsageGroup
from billing.services.tokens.subscriptions import summary_get
from billing.services.tokens.usage_sums import midnight, usage_sums
from billing.text import ascii_digits

DEFAULT_DAYS = 30
DAYS_PER_PAGE = 366
DAYS_PER_GROUPED_PAGE = 31
_YEARS = range(1900, 9000)


@dataclass(frozen=True)
class Balance:
    tokens_available: int
    tokens_held: int


@dataclass(frozen=True)
class UsageDay:
    date: date
    tokens: int
    feature: str | None = None
    member: str | None = None


def ledger_get(customer_pk: int) -> QuerySet[LedgerEntry]:
    """Newest first, including any expiry that is due."""
    summary_get(customer_pk)
    # A range, not an equality, so that only the customer's own index gives this order. Otherwise,
    # for a large customer, PostgreSQL walks back through everybody's entries to find theirs.
    own = LedgerEntry.objects.filter(customer_id__gte=customer_pk, customer_id__lte=customer_pk)
    return own.order_by("customer_id", "-pk")


def usage_page(
    customer_pk: int, first: object, last: object, group_by: object = None, zone_name: object = None
) -> tuple[list[UsageDay], date | None]:
    """The days with spends from `first` to `last`, and the day that starts the next page."""
    group, zone = group_parse(group_by), _zone_parse(zone_name)
    last_day = _day_parse(last, "to") or timezone.now().astimezone(zone).date()
    first_day = _day_parse(first, "from") or last_day - timedelta(days=DEFAULT_DAYS - 1)
    if first_day > last_day:
        raise InvalidRequest(_("The first day must not be after the last."), attr="from")

    def first_spend_from(day: date) -> date | None:
        spends = LedgerEntry.objects.filter(
            customer_id=customer_pk,
            kind=EntryKind.SPEND,
            created_at__gte=midnight(day, zone),
            created_at__lt=midnight(last_day + timedelta(1), zone),
            spend__reversed_at=None,
        )
        moment = spends.order_by("created_at").values_list("created_at", flat=True).first()
        return moment.astimezone(zone).date() if moment else None

    page = timedelta(DAYS_PER_GROUPED_PAGE if group else DAYS_PER_PAGE)
    if last_day - first_day >= page:
        first_day = first_spend_from(first_day) or last_day
    end_day = first_day + page
    sums = usage_sums(customer_pk, first_day, min(end_day - timedelta(1), last_day), zone, group)
    days = [
        UsageDay(day, tokens, **({group: name} if name else {}))
        for (day, name), tokens in sorted(sums.items())
    ]
    return days, first_spend_from(end_day) if end_day <= last_day else None


def group_parse(value: object) -> str:
    group = value.strip().lower() if isinstance(value, str) else value
    if group not in (None, "", *UsageGroup.values):
        raise InvalidRequest(_("This must be feature or member."), attr="group_by")
    return str(group or "")


def _zone_parse(value: object) -> tzinfo:
    name = "" if value is None else _letters(str(value)[:80])
    if name in ("", "utc"):
        return UTC
    if name not in _zone_names():
        message = _("This must be the name of a time zone, such as America/Lima.")
        raise InvalidRequest(message, attr="timezone")
    return ZoneInfo(_zone_names()[name])


@cache
def _zone_names() -> dict[str, str]:
    return {_letters(name): name for name in available_timezones() - {"localtime", "Factory"}}


def _letters(zone_name: str) -> str:
    return zone_name.strip().lower().replace(" ", "_")


def _day_parse(value: object, attr: str) -> date | None:
    if value is None or value == "":
        return None
    if isinstance(value, str):
        with suppress(ValueError):
            value = date.fromisoformat(ascii_digits(value[:40]).strip())
    if not isinstance(value, date) or isinstance(value, datetime) or value.year not in _YEARS:
        raise InvalidRequest(_("This must be a date such as 2026-03-01."), attr=attr)
    return value
