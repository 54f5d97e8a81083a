"""The business at a glance. It reads daily totals, never payments or the ledger."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.html import format_html

from billing.admin.base import ReadOnlyAdmin
from billing.admin.charts import Chart
from billing.admin.display import Table, admin_url, gateway_label, money_text, when
from billing.admin.theme import HAS_UNFOLD
from billing.gateways import configured_gateways
from billing.models import GatewayStatus, Payment, Refund, ReviewItem, WebhookEvent
from billing.models.totals import DailyTotal, Metric, TotalsState
from billing.money import Money
from billing.services.gateway_calls.health import outages
from billing.services.gateway_calls.overview import mode_warnings

PERIODS = {"7": 7, "30": 30, "90": 90}
STALE_AFTER = timedelta(minutes=10)
MOST_COUNTED = 99

_LIVE_MONEY = (Metric.REVENUE, Metric.REFUNDS, Metric.FEES)
_TEST_MONEY = (Metric.TEST_REVENUE, Metric.TEST_REFUNDS, Metric.TEST_FEES)

Series = defaultdict[tuple[str, str], list[int]]


@admin.register(DailyTotal)
class DashboardAdmin(ReadOnlyAdmin):
    """A model's screen, so that any project's admin lists it and it has a permission."""

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.changelist_view)
        return [path("", view, name="billing_dailytotal_changelist")]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return self.render(request, "dashboard", "Dashboard", **_dashboard(request))


def home_context(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    """For Unfold's DASHBOARD_CALLBACK, where the admin's first page is the dashboard."""
    page = {"title": "Dashboard", "has_unfold": HAS_UNFOLD, "mode_warnings": mode_warnings()}
    return context | _dashboard(request) | page


def count_text(rows: QuerySet[Any]) -> str:
    """Stops counting early, so a backlog cannot slow the page. Empty for none."""
    count = rows[: MOST_COUNTED + 1].count()
    return f"{MOST_COUNTED}+" if count > MOST_COUNTED else str(count or "")


def _may_view(request: HttpRequest, model: Any) -> bool:
    return admin.site.get_model_admin(model).has_view_permission(request)


def _dashboard(request: HttpRequest) -> dict[str, Any]:
    context: dict[str, Any] = {
        "attention": [*_outages(request), *_attention(request)],
        "search_url": _may_view(request, Payment) and admin_url(Payment, "changelist"),
    }
    if not _may_view(request, DailyTotal):
        return context
    period = PERIODS.get(request.GET.get("days", ""), 30)
    today = timezone.localdate(timezone=timezone.get_default_timezone())
    days = [today - timedelta(days=back) for back in reversed(range(period))]
    series: Series = defaultdict(lambda: [0] * period)
    for total in DailyTotal.objects.filter(day__range=(days[0], today)):
        series[total.metric, total.key][(total.day - days[0]).days] = total.value
    state = TotalsState.objects.first() or TotalsState()
    tokens = {
        "Sold": series[Metric.TOKENS, "sold"],
        "Spent": [
            -spent - returned
            for spent, returned in zip(
                series[Metric.TOKENS, "spend"], series[Metric.TOKENS, "reversal"], strict=True
            )
        ],
        "Granted": series[Metric.TOKENS, "granted"],
    }
    return context | {
        "periods": PERIODS.values(),
        "period": period,
        "updated": state.updated_at and when(state.updated_at),
        "is_stale": not state.updated_at or timezone.now() - state.updated_at > STALE_AFTER,
        "zone": timezone.get_default_timezone_name(),
        "figures": [
            ("Active full plans", f"{state.active_full_plans:,}"),
            ("Active packs", f"{state.active_packs:,}"),
            (f"Tokens sold in {period} days", f"{sum(tokens['Sold']):,}"),
            (f"Tokens spent in {period} days", f"{sum(tokens['Spent']):,}"),
            ("Tokens outstanding", f"{state.tokens_outstanding:,}"),
        ],
        "charts": [
            *_money_charts(days, series),
            Chart("Tokens", days, tokens, "{:,}".format),
        ],
        "table": _success_table(series),
    }


def _money_charts(days: list[date], series: Series) -> list[Chart]:
    """Test money is never added to real money. On a site with no other, it is simply "Money"."""
    live, test = (
        sorted({key for metric, key in series if metric in metrics})
        for metrics in (_LIVE_MONEY, _TEST_MONEY)
    )
    is_live = live or not all(g.in_test_mode() for g in configured_gateways().values())
    kinds = [
        ("Money", _LIVE_MONEY, live),
        ("Test money" if is_live else "Money", _TEST_MONEY, test),
    ]
    return [
        _money_chart(title, currency, days, [series[metric, currency] for metric in metrics])
        for title, metrics, currencies in kinds
        for currency in currencies
    ]


def _money_chart(title: str, currency: str, days: list[date], amounts: list[list[int]]) -> Chart:
    def text(amount_minor: int) -> str:
        return money_text(Money(amount_minor, currency)).removesuffix(f" {currency}")

    revenue, refunds, fees = amounts
    kept = sum(revenue) - sum(refunds) - sum(fees)
    values = {"Revenue": revenue, "Refunds": refunds, "Fees": fees}
    return Chart(f"{title} in {currency}", days, values, text, ("Kept", text(kept)))


def _success_table(series: Series) -> Table:
    outcomes = (Metric.PAID, Metric.FAILED, Metric.ABANDONED)
    rows = []
    for gateway in sorted({key for metric, key in series if metric in outcomes}):
        counts = [sum(series[outcome, gateway]) for outcome in outcomes]
        rate = format_html(
            '<span class="tt-nowrap"><svg class="tt-meter" aria-hidden="true">'
            '<rect width="{0}%" height="8" rx="4"/></svg>{0}%</span>',
            100 * counts[0] // sum(counts),
        )
        rows.append((gateway_label(gateway), rate, *(f"{count:,}" for count in counts)))
    headers = ("Gateway", "Success rate", "Paid", "Failed", "Abandoned")
    return Table("Success by gateway", headers, rows, "No finished payments in this period.")


def _outages(request: HttpRequest) -> list[dict[str, str]]:
    found = outages().values() if _may_view(request, GatewayStatus) else ()
    url = admin_url(GatewayStatus, "changelist")
    return [{"text": outage.headline, "url": url, "tone": "bad"} for outage in found]


def _attention(request: HttpRequest) -> list[dict[str, str]]:
    """Each of these filters has a partial index."""
    waiting: list[tuple[str, Any, str, str]] = [
        ("to review", ReviewItem.objects.filter(resolved_at=None), "", "bad"),
        (
            "refund(s) under way",
            Refund.objects.filter(next_check_at__isnull=False),
            "?next_check_at__isnull=False",
            "warning",
        ),
        (
            "webhook(s) being retried",
            WebhookEvent.objects.filter(next_attempt_at__isnull=False).exclude(error=""),
            "?next_attempt_at__isnull=False",
            "warning",
        ),
    ]
    return [
        {
            "text": f"{count} {text.replace('(s)', '' if count == '1' else 's')}",
            "url": admin_url(rows.model, "changelist") + query,
            "tone": tone,
        }
        for text, rows, query, tone in waiting
        if _may_view(request, rows.model) and (count := count_text(rows))
    ]
