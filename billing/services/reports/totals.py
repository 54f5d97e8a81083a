"""Keeping the dashboard's daily totals, in the background and with no lock on any money row.

Payments change, so each day that a changed payment touches is added up afresh. The ledger only
grows and can be huge, so each entry is added once, by id.
"""

from collections import Counter
from datetime import date, datetime, time, timedelta
from itertools import groupby
from operator import itemgetter

from django.db import transaction
from django.db.models import Count, F, Q, QuerySet, Sum
from django.db.models.functions import TruncDate
from django.utils import timezone

from billing.models import EntryKind, Payment, PlanType, Refund, Subscription
from billing.models.payments import NO_GATEWAY, PAID_STATUSES
from billing.models.totals import DailyTotal, Metric, TotalsState
from billing.services.core.sweeping import Sweep, SweepRun
from billing.services.reports.ledger_reading import commit_horizon, entries_read_on, position_save
from billing.services.reports.periods import today
from billing.services.reports.snapshot import counts_test_money, snapshot_update

INTERVAL = timedelta(seconds=30)
SNAPSHOT_INTERVAL = timedelta(minutes=5)
ENTRY_BATCH_SIZE = 20_000

_OUTCOMES = {
    **dict.fromkeys(PAID_STATUSES, Metric.PAID),
    "failed": Metric.FAILED,
    "cancelled": Metric.ABANDONED,
    "expired": Metric.ABANDONED,
}
_FROM_LEDGER = (Metric.TOKENS, Metric.FEATURE_TOKENS)


def totals_sweeps() -> list[Sweep]:
    return [Sweep("totals", 10, _sweep)]


def _sweep(run: SweepRun) -> None:
    if run.is_turn("totals", INTERVAL):
        _count_new()
        if run.force or _snapshot_is_due():
            snapshot_update()


def totals_update() -> None:
    _count_new()
    snapshot_update()


def _snapshot_is_due() -> bool:
    snapshot = TotalsState.objects.get().snapshot
    if not snapshot or snapshot["is_test"] != counts_test_money():
        return True
    taken_at = datetime.fromisoformat(snapshot["taken_at"])
    day = timezone.localdate(taken_at, timezone.get_default_timezone())
    return day != today() or timezone.now() - taken_at >= SNAPSHOT_INTERVAL


def _count_new() -> None:
    """Count what is new. Of several updates at once, one is kept and the others change nothing."""
    while _update_batch():
        pass


@transaction.atomic
def totals_clear() -> None:
    """Forget everything, so that the next update counts from the beginning."""
    TotalsState.objects.update(
        version=F("version") + 1,
        time_zone=timezone.get_default_timezone_name(),
        updated_at=None,
        payments_counted_until=None,
        last_entry_id=0,
        entry_gaps=[],
        tokens_outstanding=0,
        snapshot={},
    )
    DailyTotal.objects.all().delete()


def _update_batch() -> bool:
    """Whether more ledger entries are waiting."""
    zone = timezone.get_default_timezone_name()
    states = TotalsState.objects.defer("snapshot")  # So that saving leaves it alone.
    state = states.get_or_create(pk=1, defaults={"time_zone": zone})[0]
    if state.time_zone != zone:  # TIME_ZONE has changed, so every day has other bounds.
        totals_clear()
        return True
    began, horizon = timezone.now(), commit_horizon()
    tokens, has_more = _read_ledger(state, horizon)
    days: set[date] = set()
    if not has_more:
        days = _days_changed(state.payments_counted_until)
        state.payments_counted_until, state.updated_at = horizon, began
        active = Subscription.objects.filter(status="active", is_default=False)
        state.active_full_plans = active.filter(plan_type=PlanType.FULL).count()
        state.active_packs = active.filter(plan_type=PlanType.PACK).count()
    totals = [total for day in days for total in _add_up(day)]
    # All reading is over before this: on SQLite a transaction holds up every spend.
    with transaction.atomic():
        if not position_save(state):
            return False
        DailyTotal.objects.filter(day__in=days).exclude(metric__in=_FROM_LEDGER).delete()
        DailyTotal.objects.bulk_create(totals)
        for (day, metric, key), amount in tokens.items():
            which = {"day": day, "metric": metric, "key": key}
            if not DailyTotal.objects.filter(**which).update(value=F("value") + amount):
                DailyTotal.objects.create(value=amount, **which)
    return has_more


def _read_ledger(
    state: TotalsState, horizon: datetime
) -> tuple[Counter[tuple[date, str, str]], bool]:
    tokens: Counter[tuple[date, str, str]] = Counter()
    zone = timezone.get_default_timezone()
    columns = ("kind", "amount", "created_at", "subscription__payment_id", "spend__feature")
    entries, has_more = entries_read_on(state, horizon, ENTRY_BATCH_SIZE, *columns)
    for kind, amount, created_at, payment_id, feature in entries:
        if kind in (EntryKind.HOLD, EntryKind.RELEASE, EntryKind.ROLLOVER):
            continue  # These tokens are still owed to the customer.
        key = kind if kind != EntryKind.GRANT else "sold" if payment_id else "granted"
        day = created_at.astimezone(zone).date()
        tokens[day, Metric.TOKENS, key] += amount
        if feature and kind in (EntryKind.SPEND, EntryKind.REVERSAL):
            tokens[day, Metric.FEATURE_TOKENS, feature] -= amount
        state.tokens_outstanding += amount
    return tokens, has_more


def _days_changed(since: datetime | None) -> set[date]:
    """Every change to a refund also saves its payment."""
    payments = Payment.objects.filter(Q(updated_at__gte=since) if since else Q())
    refunds = Refund.objects.filter(payment__in=payments)
    zone = timezone.get_default_timezone()
    return {
        day
        for rows, field in (
            (payments, "created_at"),
            (payments, "paid_at"),
            (refunds, "created_at"),
        )
        for day in rows.values_list(TruncDate(field, tzinfo=zone), flat=True).distinct()
        if day
    }


def _add_up(day: date) -> list[DailyTotal]:
    zone = timezone.get_default_timezone()
    last_moment = time.max.replace(fold=1)  # Where clocks go back at midnight, it comes twice.
    span = (datetime.combine(day, time.min, zone), datetime.combine(day, last_moment, zone))
    values = _revenue_by_plan(Payment.objects.filter(paid_at__range=span))
    paid = Payment.objects.filter(paid_at__range=span).values_list("currency", "is_test")
    for currency, is_test, amount, fee in paid.annotate(Sum("amount_minor"), Sum("fee_minor")):
        values[Metric.TEST_REVENUE if is_test else Metric.REVENUE, currency] = amount
        values[Metric.TEST_FEES if is_test else Metric.FEES, currency] = fee or 0
    refunds = Refund.objects.filter(created_at__range=span, status="completed")
    returned = refunds.values_list("currency", "payment__is_test").annotate(Sum("amount_minor"))
    for currency, is_test, amount in returned:
        values[Metric.TEST_REFUNDS if is_test else Metric.REFUNDS, currency] = amount
    begun = Payment.objects.filter(created_at__range=span).exclude(gateway=NO_GATEWAY)
    for gateway, status, count in begun.values_list("gateway", "status").annotate(Count("pk")):
        if status in _OUTCOMES:
            values[_OUTCOMES[status], gateway] += count
    return [
        DailyTotal(day=day, metric=metric, key=key, value=value)
        for (metric, key), value in values.items()
        if value
    ]


def _revenue_by_plan(payments: QuerySet[Payment]) -> Counter[tuple[str, str]]:
    """Each payment is shared among its order's items by price, and no minor unit is lost."""
    values: Counter[tuple[str, str]] = Counter()
    item = (f"intent__items__{name}" for name in ("price_minor", "full_plan", "token_plan"))
    rows = payments.values_list("pk", "is_test", "currency", "amount_minor", *item)
    for (_pk, is_test, currency, left), group in groupby(
        rows.order_by("pk", "intent__items"), itemgetter(0, 1, 2, 3)
    ):
        items = [row[4:] for row in group]
        price_left = sum(price or 0 for price, _full_plan, _pack in items)
        metric = Metric.TEST_PLAN_REVENUE if is_test else Metric.PLAN_REVENUE
        for price, full_plan, pack in items:
            share = left * price // price_left if price_left else left
            left, price_left = left - share, price_left - (price or 0)
            plan = f"{PlanType.FULL}:{full_plan}" if full_plan else f"{PlanType.PACK}:{pack}"
            values[metric, f"{currency}:{plan}"] += share
    return values
