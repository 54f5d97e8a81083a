"""Paged, filterable lists of one customer's rows, newest first."""

import re
from datetime import UTC, datetime
from typing import Any

import django_filters
from django.core import signing
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _
from django_filters.fields import ChoiceField, IsoDateTimeField
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.generics import ListAPIView
from rest_framework.pagination import CursorPagination, PageNumberPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import remove_query_param, replace_query_param

from billing.api.auth import IsCustomerOrService
from billing.api.base import BillingView, customer_to_read
from billing.errors import InvalidRequest
from billing.models import Customer, Scope


class WordField(ChoiceField):
    def to_python(self, value: Any) -> str:
        return str(super().to_python(value)).strip().lower()


class WordFilter(django_filters.ChoiceFilter):
    """One of some lower-case words, typed in any case."""

    field_class = WordField


class MomentField(IsoDateTimeField):
    """A time with no offset is in UTC, whatever the seller's TIME_ZONE."""

    def to_python(self, value: Any) -> datetime | None:
        with timezone.override(UTC):
            return super().to_python(value)


class MomentFilter(django_filters.IsoDateTimeFilter):
    """Bounded, since the first and last years overflow when moved to UTC."""

    field_class = MomentField

    def __init__(self, field_name: str, lookup_expr: str) -> None:
        first, last = datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)
        bounds = [MinValueValidator(first), MaxValueValidator(last)]
        super().__init__(field_name, lookup_expr, validators=bounds)

    def filter(self, rows: QuerySet[Any], value: datetime | None) -> QuerySet[Any]:
        # PostgreSQL refuses offsets of 16 hours or more, which ISO 8601 allows.
        return super().filter(rows, value and value.astimezone(UTC))


class Pages(PageNumberPagination):
    """Numbered pages, newest first. `next` also has a cursor, which names the last row shown, so
    rows that arrive or leave meanwhile make it neither repeat nor skip one."""

    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 200

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        self.url = request.build_absolute_uri()
        if last_shown := self._last_shown(request):
            size = self.get_page_size(request) or self.page_size
            rows = list(queryset.filter(pk__lt=last_shown)[: size + 1])
            self.number, self.count = int(request.query_params["page"]), queryset.count()
            has_next, rows = len(rows) > size, rows[:size]
        else:
            rows = super().paginate_queryset(queryset, request, view) or []
            page: Any = self.page
            self.number, self.count, has_next = page.number, page.paginator.count, page.has_next()
        self.next_cursor = f"{self.number + 1}.{rows[-1].pk}" if has_next and rows else None
        return rows

    def _last_shown(self, request: Request) -> int | None:
        if not (cursor := request.query_params.get("cursor")):
            return None
        if not (parts := re.fullmatch(r"([1-9][0-9]{0,8})\.([0-9]{1,18})", cursor)):
            message = _("This cursor is not valid. Start again from the first page.")
            raise InvalidRequest(message, attr="cursor")
        # A client that puts another page number into a link means that page.
        return int(parts[2]) if parts[1] == request.query_params.get("page") else None

    def get_next_link(self) -> str | None:
        if not self.next_cursor:
            return None
        return replace_query_param(self._link_to(self.number + 1), "cursor", self.next_cursor)

    def get_previous_link(self) -> str | None:
        return self._link_to(self.number - 1) if self.number > 1 else None

    def _link_to(self, number: int) -> str:
        url = remove_query_param(remove_query_param(self.url, "cursor"), "page")
        return replace_query_param(url, "page", number) if number > 1 else url

    def get_paginated_response(self, data: Any) -> Response:
        links = {"next": self.get_next_link(), "previous": self.get_previous_link()}
        return Response({"count": self.count, **links, "results": data})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        page = super().get_paginated_response_schema(schema)
        return page | {"required": list(page["properties"])}


class CursorPages(CursorPagination):
    """Newest first. The cursor is the signed id of the last row shown, so no page is counted
    or skipped over, and rows written meanwhile shift nothing."""

    page_size = Pages.page_size
    page_size_query_param = Pages.page_size_query_param
    max_page_size = Pages.max_page_size

    def paginate_queryset(
        self, queryset: QuerySet[Any], request: Request, view: Any = None
    ) -> list[Any]:
        signer = signing.Signer(salt="billing.ledger", sep=".")
        if cursor := request.query_params.get("cursor"):
            try:
                queryset = queryset.filter(pk__lt=int(signer.unsign(cursor)))
            except signing.BadSignature:
                message = _("This cursor is not valid. Start again from the first page.")
                raise InvalidRequest(message, attr="cursor") from None
        size = self.get_page_size(request) or Pages.page_size
        rows = list(queryset[: size + 1])
        self.next_url = None
        if len(rows) > size:
            cursor = signer.sign(str(rows[size - 1].pk))
            self.next_url = replace_query_param(request.build_absolute_uri(), "cursor", cursor)
        return rows[:size]

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"next": self.next_url, "results": data})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        page = super().get_paginated_response_schema(schema)
        del page["properties"]["previous"]
        return page | {"required": list(page["properties"])}


class CustomerListView(BillingView, ListAPIView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.READ
    filter_backends = [DjangoFilterBackend]
    pagination_class: Any = Pages

    def get_queryset(self) -> QuerySet[Any]:
        rows = super().get_queryset()
        if getattr(self, "swagger_fake_view", False):
            return rows.none()
        customer = customer_to_read(self.request)
        self.prepare(customer)
        return rows.filter(customer=customer).order_by("-pk")

    def prepare(self, customer: Customer) -> None:
        """Bring the rows up to date before they are listed."""
