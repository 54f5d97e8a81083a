"""Lists that cost the same however long the table is: they page and filter, and never count."""

from datetime import date, datetime, time, timedelta
from typing import Any

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.views.main import PAGE_VAR, ChangeList
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from billing.admin.display import gateway_labels
from billing.admin.search import term_clean
from billing.models.plans import currency_choices

MAX_PAGE = 1_000_000


class UncountedList(ChangeList):
    """Reads one row more than a page, to learn whether there is a next one."""

    model_admin: Any

    def get_results(self, request: HttpRequest) -> None:
        if not 1 <= self.page_num <= MAX_PAGE:
            raise IncorrectLookupParameters
        start = (self.page_num - 1) * self.list_per_page
        rows = self.model_admin.list_rows(self, start, start + self.list_per_page + 1)
        self.result_list = rows[: self.list_per_page]
        if "matched" in self.list_display:
            self.model_admin.matches_explain(self.result_list, term_clean(self.query))
        self.result_count = self.full_result_count = len(self.result_list)
        self.paginator = Paginator(self.result_list, self.list_per_page)
        self.show_full_result_count = self.can_show_all = self.multi_page = False
        self.show_admin_actions = True
        self.previous_url = self._page_url(-1) if start else ""
        self.next_url = self._page_url(+1) if len(rows) > self.list_per_page else ""

    def get_ordering(self, request: HttpRequest, queryset: QuerySet[Any]) -> list[Any]:
        """Amounts in different currencies cannot be compared, so each currency stays together."""
        ordering: list[Any] = []
        for field in super().get_ordering(request, queryset):
            if isinstance(field, str) and field.endswith("_minor"):
                path, joiner, _name = field.lstrip("-").rpartition("__")
                ordering.append(f"{path}{joiner}currency")
            ordering.append(field)
        return ordering

    def _page_url(self, step: int) -> str:
        return self.get_query_string({PAGE_VAR: self.page_num + step})


class _ExactFilter(admin.SimpleListFilter):
    """Django's own filter for a text column would scan the table for its choices."""

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        value = self.value()
        return queryset.filter(**{str(self.parameter_name): value}) if value else queryset


class GatewayFilter(_ExactFilter):
    title = parameter_name = "gateway"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return list(gateway_labels().items())


class CurrencyFilter(_ExactFilter):
    title = parameter_name = "currency"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return currency_choices()


class PeriodFilter(admin.SimpleListFilter):
    """The last days, a calendar month or a year, on the screen's `date_field`."""

    title = "date"
    parameter_name = "period"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        self.field = model_admin.date_field
        today = month = timezone.localdate()
        choices = [("1d", "Today"), ("7d", "Last 7 days"), ("30d", "Last 30 days")]
        for _ in range(4):
            choices.append((f"{month:%Y-%m}", f"{month:%B %Y}"))
            month = month.replace(day=1) - timedelta(days=1)
        return choices + [(str(year), str(year)) for year in (today.year, today.year - 1)]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if not (value := self.value()):
            return queryset
        try:
            start, end = (timezone.make_aware(datetime.combine(d, time())) for d in _days(value))
        except (ValueError, OverflowError):
            raise IncorrectLookupParameters from None
        return queryset.filter(**{f"{self.field}__gte": start, f"{self.field}__lt": end})


def _days(period: str) -> tuple[date, date]:
    """The first day, and the one after the last."""
    if period.endswith("d"):
        end = timezone.localdate() + timedelta(days=1)
        return end - timedelta(days=int(period[:-1])), end
    year, _dash, month = period.partition("-")
    first = date(int(year), int(month or 1), 1)
    return first, (first + timedelta(days=31 if month else 366)).replace(day=1)
