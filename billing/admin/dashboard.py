"""The business at a glance. For the usual periods it reads only what background jobs added up."""

from datetime import date, datetime, timedelta
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern, path
from django.utils import timezone

from billing.admin import figures
from billing.admin.base import ReadOnlyAdmin
from billing.admin.display import admin_url, when
from billing.admin.theme import HAS_UNFOLD
from billing.models import Customer, GatewayStatus, Payment, Refund, ReviewItem, WebhookEvent
from billing.models.totals import DailyTotal, TotalsState
from billing.services.gateway_calls.health import outages
from billing.services.gateway_calls.overview import mode_warnings
from billing.services.reports.periods import USUAL_DAYS, Period, today
from billing.services.reports.snapshot import counts_test_money, customer_figures

STALE_AFTER = timedelta(minutes=10)
MOST_COUNTED = 99
MAX_PERIOD_DAYS = 1096
EARLIEST_DAY = date(2000, 1, 1)


class PeriodForm(forms.Form):
    first = forms.DateField(input_formats=["%Y-%m-%d"])
    last = forms.DateField(input_formats=["%Y-%m-%d"])

    def clean(self) -> None:
        if self.errors:
            raise forms.ValidationError("Give the first and the last day, such as 2026-03-01.")
        period = Period(**self.cleaned_data)
        if not EARLIEST_DAY <= period.first <= period.last <= today():
            raise forms.ValidationError(
                f"A period goes forward, from {EARLIEST_DAY.year} or later to today at the latest."
            )
        if period.length_days > MAX_PERIOD_DAYS:
            raise forms.ValidationError("A period can be up to three years long.")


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
    period, problem = _period_asked(request)
    state, is_test = TotalsState.objects.first() or TotalsState(), counts_test_money()
    if state.snapshot.get("is_test") != is_test:
        state.snapshot = {}  # The site has just gone live, and the next snapshot will know.
    customers = customer_figures(state.snapshot, period) if state.snapshot else None
    now, before, this_day = (
        figures.Totals(days, is_test) for days in (period, period.previous, Period.ending_today(1))
    )
    tables = [figures.plans_table(period, is_test)]
    if customers and _may_view(request, Customer):
        tables.append(figures.customers_table(customers["top"]))
    taken_at = state.snapshot.get("taken_at")
    return context | {
        "periods": [(days, period == Period.ending_today(days)) for days in USUAL_DAYS],
        "period": period,
        "today": today(),
        "period_problem": problem,
        "is_test": is_test,
        "updated": state.updated_at and when(state.updated_at),
        "snapshot_taken": taken_at and when(datetime.fromisoformat(taken_at)),
        "is_stale": not state.updated_at or timezone.now() - state.updated_at > STALE_AFTER,
        "zone": timezone.get_default_timezone_name(),
        "figures": figures.present_figures(this_day, state),
        "comparison": figures.comparison_table(now, before, customers),
        "charts": figures.charts(now),
        "tables": [*tables, figures.features_table(period), figures.success_table(now)],
    }


def _period_asked(request: HttpRequest) -> tuple[Period, str]:
    """The period to show, and why it is not the one that was asked for, or ""."""
    days = {str(days): days for days in USUAL_DAYS}.get(request.GET.get("days", ""), 30)
    if not {"first", "last"} & request.GET.keys():
        return Period.ending_today(days), ""
    form = PeriodForm(request.GET)
    if form.is_valid():
        return Period(**form.cleaned_data), ""
    return Period.ending_today(days), str(form.non_field_errors()[0])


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
