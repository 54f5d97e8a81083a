"""Figures that cannot be added up from days: recurring revenue, unused tokens and customers.

They read whole tables, so a background job keeps them for the dashboard's usual periods.
"""

from collections import defaultdict
from fractions import Fraction
from typing import Any

from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet, Subquery, Sum
from django.utils import timezone

from billing.gateways import configured_gateways
from billing.models import Agreement, AgreementStatus, IntentItem, Payment, PlanType, Subscription
from billing.models.subscriptions import LIVE_STATUSES
from billing.models.totals import DailyTotal, Metric, TotalsState
from billing.services.reports.periods import USUAL_DAYS, Period

MONTH_DAYS = 30
TOP_CUSTOMERS = 5


def counts_test_money() -> bool:
    """Only a site that has never had real money, and can take none, reports its test payments."""
    if not all(gateway.in_test_mode() for gateway in configured_gateways().values()):
        return False
    return not DailyTotal.objects.filter(metric=Metric.REVENUE).exists()


def snapshot_update() -> None:
    is_test = counts_test_money()
    periods = map(Period.ending_today, USUAL_DAYS)
    snapshot = {
        "taken_at": timezone.now().isoformat(),
        "is_test": is_test,
        "recurring": recurring_revenue(is_test),
        "agreed": agreed_revenue(is_test),
        "tokens_unused": tokens_sold_unused(is_test),
        "customers": {_key(period): _customers(period, is_test) for period in periods},
    }
    TotalsState.objects.update(snapshot=snapshot)


def customer_figures(snapshot: dict[str, Any], period: Period) -> dict[str, Any]:
    """From the snapshot if it has this period, and otherwise worked out now."""
    return snapshot["customers"].get(_key(period)) or _customers(period, snapshot["is_test"])


def recurring_revenue(is_test: bool) -> dict[str, int]:
    """By currency, in minor units: what running full plans were paid, less refunds, per 30 days."""
    items = IntentItem.objects.filter(intent=OuterRef("item__intent")).order_by().values("intent")
    order_price = Subquery(items.annotate(total=Sum("price_minor")).values("total"))
    running = _bought(is_test).filter(status="active", plan_type=PlanType.FULL)
    groups = running.values_list(
        "payment__currency",
        F("payment__amount_minor") - F("payment__refunded_minor"),
        "item__price_minor",
        order_price,
        "duration_days",
    ).annotate(plans=Count("pk"))
    totals: dict[str, Fraction] = defaultdict(Fraction)
    for currency, kept, price, whole, days, plans in groups:
        if whole:
            totals[currency] += Fraction(plans * kept * price * MONTH_DAYS, int(whole) * days)
    return {currency: round(total) for currency, total in totals.items()}


def agreed_revenue(is_test: bool) -> dict[str, int]:
    """By currency, in minor units: what active agreements will charge, per 30 days."""
    active = Agreement.objects.filter(status=AgreementStatus.ACTIVE, is_test=is_test)
    groups = active.values_list("currency", "duration_days").annotate(price=Sum("amount_minor"))
    totals: dict[str, Fraction] = defaultdict(Fraction)
    for currency, days, price in groups:
        totals[currency] += Fraction(int(price) * MONTH_DAYS, days or MONTH_DAYS)
    return {currency: round(total) for currency, total in totals.items()}


def tokens_sold_unused(is_test: bool) -> int:
    left = Sum(F("tokens_remaining") + F("tokens_held") + F("tokens_to_come"))
    return int(_bought(is_test).filter(status__in=LIVE_STATUSES).aggregate(n=left)["n"] or 0)


def _key(period: Period) -> str:
    return f"{period.start.isoformat()}/{period.last}"


def _paid(is_test: bool) -> QuerySet[Payment]:
    return Payment.objects.filter(paid_at__isnull=False, amount_minor__gt=0, is_test=is_test)


def _bought(is_test: bool) -> QuerySet[Subscription]:
    return Subscription.objects.filter(payment__amount_minor__gt=0, payment__is_test=is_test)


def _count(rows: QuerySet[Any]) -> int:
    return rows.values("customer").distinct().count()


def _customers(period: Period, is_test: bool) -> dict[str, Any]:
    return {
        "counts": _counts(period, is_test),
        "counts_before": _counts(period.previous, is_test),
        "top": _top(period, is_test),
    }


def _counts(period: Period, is_test: bool) -> dict[str, int]:
    start, end, same = period.start, period.end, Q(customer=OuterRef("customer"))
    paid, plans = _paid(is_test), _bought(is_test).filter(plan_type=PlanType.FULL)
    paying = paid.filter(paid_at__gte=start, paid_at__lt=end)
    renewing = _count(paying.filter(Exists(paid.filter(same, paid_at__lt=start))))

    ended = plans.filter(end_date__gte=start, end_date__lt=end).exclude(status__in=LIVE_STATUSES)
    outlasts = Q(status__in=LIVE_STATUSES) | Q(end_date__gte=end)
    lapsed = ended.filter(~Exists(plans.filter(same, outlasts, created_at__lt=end)))

    free = Subscription.objects.filter(Q(payment=None) | Q(payment__amount_minor=0))
    started_free = free.filter(
        ~Exists(free.filter(same, created_at__lt=start)),
        # Paying can itself start the default plan, and a test payment does so too.
        ~Exists(
            Payment.objects.filter(same, amount_minor__gt=0, paid_at__lte=OuterRef("created_at"))
        ),
        created_at__gte=start,
        created_at__lt=end,
    )
    return {
        "new": _count(paying) - renewing,
        "renewing": renewing,
        "lapsed": _count(lapsed),
        "started_free": _count(started_free),
        "free_to_paid": _count(started_free.filter(Exists(paid.filter(same)))),
    }


def _top(period: Period, is_test: bool) -> list[tuple[str, int, int]]:
    """Currency, customer key and amount. It holds no names, so erasing has nothing to clear."""
    paid = _paid(is_test).filter(paid_at__gte=period.start, paid_at__lt=period.end)
    kept = paid.values_list("customer").annotate(kept=Sum(F("amount_minor") - F("refunded_minor")))
    ranked = kept.filter(kept__gt=0).order_by("-kept", "customer")
    return [
        (currency, customer_pk, int(amount_minor))
        for currency in sorted(paid.values_list("currency", flat=True).distinct())
        for customer_pk, amount_minor in ranked.filter(currency=currency)[:TOP_CUSTOMERS]
    ]
