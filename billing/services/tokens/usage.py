"""Reading a customer's tokens: the balance, the ledger, and spends by day."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from django.db.models import QuerySet, Sum
from django.db.models.functions import TruncDate
from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import EntryKind, LedgerEntry
from billing.services.tokens.subscriptions import summary_get
from billing.text import ascii_digits

DEFAULT_DAYS = 30
DAYS_PER_PAGE = 366
_YEARS = range(1900, 9000)


@dataclass(frozen=True)
class Balance:
    tokens_available: int
    tokens_held: int


@dataclass(frozen=True)
class UsageDay:
    date: date
    tokens: int


def balance_get(customer_pk: int) -> Balance:
    summary = summary_get(customer_pk)
    return Balance(summary.tokens_available, summary.tokens_held)


def ledger_get(customer_pk: int) -> QuerySet[LedgerEntry]:
    """Newest first, including any expiry that is due."""
    summary_get(customer_pk)
    # A range, not an equality, so that only the customer's own index gives this order. Otherwise,
    # for a large customer, PostgreSQL walks back through everybody's entries to find theirs.
    own = LedgerEntry.objects.filter(customer_id__gte=customer_pk, customer_id__lte=customer_pk)
    return own.order_by("customer_id", "-pk")


def usage_page(customer_pk: int, first: object, last: object) -> tuple[list[UsageDay], date | None]:
    """The UTC days with spends from `first` to `last`, and the day that starts the next page."""
    last_day = _day_parse(last, "to") or timezone.now().astimezone(UTC).date()
    first_day = _day_parse(first, "from") or last_day - timedelta(days=DEFAULT_DAYS - 1)
    if first_day > last_day:
        raise InvalidRequest(_("The first day must not be after the last."), attr="from")
    spends = LedgerEntry.objects.filter(
        customer_id=customer_pk,
        kind=EntryKind.SPEND,
        created_at__lt=_midnight(last_day + timedelta(1)),
        spend__reversed_at=None,
    )

    def first_spend_from(day: date) -> date | None:
        times = spends.filter(created_at__gte=_midnight(day)).values_list("created_at", flat=True)
        moment = times.order_by("created_at").first()
        return moment.astimezone(UTC).date() if moment else None

    if (last_day - first_day).days >= DAYS_PER_PAGE:
        first_day = first_spend_from(first_day) or last_day
    end_day = first_day + timedelta(days=DAYS_PER_PAGE)
    totals = (
        spends.filter(created_at__gte=_midnight(first_day), created_at__lt=_midnight(end_day))
        .values_list(TruncDate("created_at", tzinfo=UTC))
        .annotate(Sum("amount"))
    )
    days = [UsageDay(day, -total) for day, total in sorted(totals)]
    return days, first_spend_from(end_day) if end_day <= last_day else None


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time.min, UTC)


def _day_parse(value: object, attr: str) -> date | None:
    if value is None or value == "":
        return None
    if isinstance(value, str):
        with suppress(ValueError):
            value = date.fromisoformat(ascii_digits(value[:40]).strip())
    if not isinstance(value, date) or isinstance(value, datetime) or value.year not in _YEARS:
        raise InvalidRequest(_("This must be a date such as 2026-03-01."), attr=attr)
    return value
