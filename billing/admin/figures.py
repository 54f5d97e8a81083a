"""The dashboard's figures, each with its definition. Currencies are never added together."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.db.models import Q, Sum
from django.utils import dateformat, translation
from django.utils.html import format_html

from billing.admin.charts import Chart
from billing.admin.display import (
    EMPTY,
    Table,
    customer_link,
    gateway_label,
    link_to,
    money,
    money_text,
    unbroken,
)
from billing.models import Customer, FullPlan, TokenPlan
from billing.models.totals import DailyTotal, Metric, TotalsState
from billing.money import Money
from billing.services.reports.periods import Period

TOP_FEATURES = 10

_MONEY = {
    False: (Metric.REVENUE, Metric.REFUNDS, Metric.FEES),
    True: (Metric.TEST_REVENUE, Metric.TEST_REFUNDS, Metric.TEST_FEES),
}
_RANKED = (Metric.PLAN_REVENUE, Metric.TEST_PLAN_REVENUE, Metric.FEATURE_TOKENS)
_CUSTOMERS = {
    "new": ("New customers", "Paid for the first time."),
    "renewing": ("Renewing customers", "Paid, and had also paid before the period."),
    "lapsed": (
        "Lapsed customers",
        "A paid full plan ended, and they had no other at the period's end.",
    ),
    "started_free": ("Started free", "Got their first free tokens, having never paid."),
    "free_to_paid": ("Free to paid", "Those who started free in the period, and have paid since."),
}
_TOKENS = {
    "Sold": "Delivered for a payment, refills included.",
    "Spent": "Used by customers, less reversed spends.",
    "Granted": "Gifts, trials and the default plan's tokens.",
}

_number = "{:,}".format


@dataclass(frozen=True)
class Figure:
    label: str
    values: list[str]  # One for each currency, where it is money.
    definition: str


class Totals:
    """The daily totals of one period."""

    def __init__(self, period: Period, is_test: bool) -> None:
        self.period, self.is_test = period, is_test
        self.series: dict[tuple[str, str], list[int]] = defaultdict(
            lambda: [0] * period.length_days
        )
        rows = DailyTotal.objects.filter(day__range=(period.first, period.last))
        rows = rows.exclude(metric__in=_RANKED)
        for day, metric, key, value in rows.values_list("day", "metric", "key", "value"):
            self.series[metric, key][(day - period.first).days] = value
        self._found = set(self.series)

    def keys_of(self, *metrics: str) -> list[str]:
        return sorted({key for metric, key in self._found if metric in metrics})

    def money_sums(self, currency: str) -> list[int]:
        """Revenue, refunds, fees, and what is left."""
        revenue, refunds, fees = (sum(self.series[m, currency]) for m in _MONEY[self.is_test])
        return [revenue, refunds, fees, revenue - refunds - fees]

    @property
    def tokens(self) -> dict[str, list[int]]:
        sold, spent, returned, granted = (
            self.series[Metric.TOKENS, key] for key in ("sold", "spend", "reversal", "granted")
        )
        net = [-taken - back for taken, back in zip(spent, returned, strict=True)]
        return {"Sold": sold, "Spent": net, "Granted": granted}


def period_text(period: Period) -> str:
    with translation.override("en"):
        first, last = (dateformat.format(day, "j M Y") for day in (period.first, period.last))
    if period.first.year == period.last.year and first != last:
        first = first.rpartition(" ")[0]
    return last if first == last else f"{first} – {last}"


def present_figures(today: Totals, state: TotalsState) -> list[Figure]:
    revenue = {c: today.money_sums(c)[0] for c in today.keys_of(_MONEY[today.is_test][0])}
    snapshot = state.snapshot
    unused, agreed = snapshot.get("tokens_unused"), snapshot.get("agreed")
    meaning = "What active agreements will charge, per 30 days. Not those that are past due."
    return [
        Figure("Revenue today", _amounts(revenue), "Paid since midnight, before refunds and fees."),
        Figure(
            "Recurring revenue",
            _amounts(snapshot["recurring"]) if snapshot else [EMPTY],
            "Paid for the full plans now running, less refunds, per 30 days.",
        ),
        *([Figure("Renews automatically", _amounts(agreed), meaning)] if agreed else []),
        Figure("Tokens spent today", [_number(today.tokens["Spent"][0])], "Since midnight."),
        Figure(
            "Tokens sold, not yet used",
            [EMPTY if unused is None else _number(unused)],
            "Paid for and still owed, periods to come included. No free tokens.",
        ),
        Figure(
            "Tokens outstanding",
            [_number(state.tokens_outstanding)],
            "All in customers' accounts, paid or free, queued or held.",
        ),
        Figure(
            "Active plans",
            [_counted(state.active_full_plans, "full plan"), _counted(state.active_packs, "pack")],
            "In use now, gifts included. Not the default plan.",
        ),
    ]


def comparison_table(now: Totals, before: Totals, customers: dict[str, Any] | None) -> Table:
    headers = ("Figure", period_text(now.period), period_text(before.period), "Change")
    rows = [*_money_rows(now, before)]
    if customers:
        counts = [customers["counts"], customers["counts_before"]]
        for key, (label, definition) in _CUSTOMERS.items():
            row = _row(_defined(label, definition), *(each[key] for each in counts), text=_number)
            if key == "free_to_paid":
                row[1:3] = map(_conversion, counts)
            rows.append(row)
    for name, definition in _TOKENS.items():
        label = _defined(f"Tokens {name.lower()}", definition)
        rows.append(_row(label, sum(now.tokens[name]), sum(before.tokens[name]), text=_number))
    note = (
        "Revenue is what was paid, with any tax, even if it was refunded later. Kept is revenue"
        " less refunds, chargebacks and the fees that gateways report."
    )
    return Table("This period and the one before", headers, rows, note=note)


def charts(totals: Totals) -> list[Chart]:
    """Test money is never added to real money. On a site with no other, it is simply "Money"."""
    kinds = [("Money", totals.is_test), *([] if totals.is_test else [("Test money", True)])]
    return [
        *(
            _money_chart(title, currency, totals, is_test)
            for title, is_test in kinds
            for currency in totals.keys_of(*_MONEY[is_test])
        ),
        Chart("Tokens", totals.period.days, totals.tokens, _number),
    ]


def plans_table(period: Period, is_test: bool) -> Table:
    found = _ranked(Metric.TEST_PLAN_REVENUE if is_test else Metric.PLAN_REVENUE, period)
    plans = {
        f"{plan.plan_type}:{plan.pk}": link_to(plan)
        for model in (FullPlan, TokenPlan)
        for plan in model.objects.all()
    }
    rows = []
    for key, now, before in sorted(found, key=lambda row: row[0].partition(":")[0]):
        currency, _colon, plan = key.partition(":")
        rows.append(_row(plans.get(plan, "Other"), now, before, text=partial(_money, currency)))
    note = "An order's payment is shared among its plans by their prices. Before refunds and fees."
    headers = ("Plan", "Revenue", "Before", "Change")
    return Table("Revenue by plan", headers, rows, "Nothing was sold.", note=note)


def features_table(period: Period) -> Table:
    found = _ranked(Metric.FEATURE_TOKENS, period).filter(now__gt=0)[:TOP_FEATURES]
    rows = [_row(feature, now, before, text=_number) for feature, now, before in found]
    note = "Tokens spent on each feature, less reversed spends."
    headers = ("Feature", "Tokens", "Before", "Change")
    return Table("Top features", headers, rows, "No spend named a feature.", note=note)


def customers_table(top: list[Any]) -> Table:
    customers = Customer.objects.select_related("user").in_bulk([pk for _c, pk, _minor in top])
    rows = [(customer_link(customers[pk]), _money(c, minor)) for c, pk, minor in top]
    note = "Who paid most in each currency, less refunds of those payments."
    return Table("Top customers", ("Customer", "Paid"), rows, "Nobody paid.", note=note)


def success_table(totals: Totals) -> Table:
    outcomes = (Metric.PAID, Metric.FAILED, Metric.ABANDONED)
    rows = []
    for gateway in totals.keys_of(*outcomes):
        counts = [sum(totals.series[outcome, gateway]) for outcome in outcomes]
        rate = format_html(
            '<span class="tt-nowrap"><svg class="tt-meter" aria-hidden="true">'
            '<rect width="{0}%" height="8" rx="4"/></svg>{0}%</span>',
            100 * counts[0] // sum(counts),
        )
        rows.append((gateway_label(gateway), rate, *map(_number, counts)))
    headers = ("Gateway", "Success rate", "Paid", "Failed", "Abandoned")
    note = "Paid attempts out of those that have ended, test payments included."
    return Table("Success by gateway", headers, rows, "No finished payments.", note=note)


def _ranked(metric: Metric, period: Period) -> Any:
    """Each key with its total in the period and in the one before, largest first."""
    rows = DailyTotal.objects.filter(metric=metric, day__range=(period.previous.first, period.last))
    is_now = Q(day__gte=period.first)
    sums = {"now": Sum("value", filter=is_now, default=0)}
    sums["before"] = Sum("value", filter=~is_now, default=0)
    return rows.values_list("key").annotate(**sums).order_by("-now", "key")


def _money_rows(now: Totals, before: Totals) -> Iterator[list[str]]:
    metrics = _MONEY[now.is_test]
    for currency in sorted({*now.keys_of(*metrics), *before.keys_of(*metrics)}):
        sums, earlier = now.money_sums(currency), before.money_sums(currency)
        for label, index in (("Revenue", 0), ("Kept", 3)):
            text = partial(_money, currency)
            yield _row(f"{label} in {currency}", sums[index], earlier[index], text=text)


def _money_chart(title: str, currency: str, totals: Totals, is_test: bool) -> Chart:
    def text(amount_minor: int) -> str:
        return money_text(Money(amount_minor, currency)).removesuffix(f" {currency}")

    revenue, refunds, fees = (totals.series[metric, currency] for metric in _MONEY[is_test])
    kept = ("Kept", text(sum(revenue) - sum(refunds) - sum(fees)))
    values = {"Revenue": revenue, "Refunds": refunds, "Fees": fees}
    return Chart(f"{title} in {currency}", totals.period.days, values, text, kept)


def _row(label: str, now: int, before: int, *, text: Callable[[int], str]) -> list[str]:
    change = f"{(now - before) / before:+,.0%}" if before > 0 else EMPTY
    return [label, text(now), text(before), change]


def _conversion(counts: dict[str, int]) -> str:
    paid, started = counts["free_to_paid"], counts["started_free"]
    return unbroken(f"{paid:,} ({paid / started:.0%})") if started else "0"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _defined(label: str, definition: str) -> str:
    return format_html('{} <small class="tt-definition">{}</small>', label, definition)


def _money(currency: str, amount_minor: int) -> str:
    return money(Money(amount_minor, currency))


def _amounts(by_currency: dict[str, int]) -> list[str]:
    return [_money(*pair) for pair in sorted(by_currency.items())] or ["0"]
