"""Paged, filterable lists of one customer's rows, newest first."""

from datetime import UTC, datetime
from typing import Any

import django_filters
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import QuerySet
from django_filters.fields import ChoiceField
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.generics import ListAPIView
from rest_framework.pagination import PageNumberPagination

from billing.api.auth import IsCustomerOrService
from billing.api.base import BillingView, customer_to_read
from billing.models import Customer


class WordField(ChoiceField):
    def to_python(self, value: Any) -> str:
        return str(super().to_python(value)).strip().lower()


class WordFilter(django_filters.ChoiceFilter):
    """One of some lower-case words, typed in any case."""

    field_class = WordField


class MomentFilter(django_filters.IsoDateTimeFilter):
    """Bounded, since the first and last years overflow when moved to UTC."""

    def __init__(self, field_name: str, lookup_expr: str) -> None:
        first, last = datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)
        bounds = [MinValueValidator(first), MaxValueValidator(last)]
        super().__init__(field_name, lookup_expr, validators=bounds)

    def filter(self, rows: QuerySet[Any], value: datetime | None) -> QuerySet[Any]:
        # PostgreSQL refuses offsets of 16 hours or more, which ISO 8601 allows.
        return super().filter(rows, value and value.astimezone(UTC))


class Pages(PageNumberPagination):
    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 200


class CustomerListView(BillingView, ListAPIView):
    permission_classes = [IsCustomerOrService]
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
