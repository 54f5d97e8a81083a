"""A customer's balance, ledger and usage."""

from typing import Any

import django_filters
from django import forms
from django.core import signing
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import (
    OpenApiExample,
    OpenApiParameter,
    extend_schema,
    extend_schema_view,
)
from rest_framework import serializers
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from billing.api.auth import IsCustomerOrService
from billing.api.base import USER_ID, BillingView, customer_to_read
from billing.api.fields import Output, UserId, UtcTime
from billing.api.lists import CustomerListView, MomentFilter, Pages, WordFilter
from billing.errors import InvalidRequest
from billing.models import EntryKind, LedgerEntry
from billing.services.tokens import usage


class BalanceSerializer(Output):
    user_id = UserId()
    tokens_available = serializers.IntegerField(help_text="What a spend could take now.")
    tokens_held = serializers.IntegerField(help_text="Set aside by open holds.")


class BalanceView(BillingView):
    permission_classes = [IsCustomerOrService]

    @extend_schema(
        summary="The balance",
        tags=["tokens"],
        parameters=[USER_ID],
        responses=BalanceSerializer,
        examples=[
            OpenApiExample("Balance", {"user_id": 1, "tokens_available": 975, "tokens_held": 0})
        ],
    )
    def get(self, request: Request) -> Response:
        customer = customer_to_read(request)
        return Response({"user_id": customer.user_id, **vars(usage.balance_get(customer.pk))})


class LedgerEntrySerializer(Output):
    id = serializers.IntegerField()
    kind = serializers.CharField(help_text=", ".join(EntryKind.values))
    amount = serializers.IntegerField(help_text="Negative when tokens leave.")
    subscription = serializers.IntegerField(source="subscription_id")
    hold = serializers.IntegerField(source="hold_id", allow_null=True)
    description = serializers.CharField()
    created_at = UtcTime()


class IdFilter(django_filters.NumberFilter):
    field_class = forms.IntegerField


class LedgerFilter(django_filters.FilterSet):
    kind = WordFilter(choices=EntryKind.choices)
    subscription = IdFilter("subscription_id", min_value=1, max_value=2**53)
    hold = IdFilter("hold_id", min_value=1, max_value=2**53)
    created_after = MomentFilter("created_at", "gte")
    created_before = MomentFilter("created_at", "lt")


class LedgerPages(CursorPagination):
    """Newest first. The cursor is the signed id of the last entry shown, so no page is counted
    or skipped over, and entries written meanwhile shift nothing."""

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
        entries = list(queryset[: size + 1])
        self.next_url = None
        if len(entries) > size:
            cursor = signer.sign(str(entries[size - 1].pk))
            self.next_url = replace_query_param(request.build_absolute_uri(), "cursor", cursor)
        return entries[:size]

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"next": self.next_url, "results": data})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        page = super().get_paginated_response_schema(schema)
        del page["properties"]["previous"]
        return page


@extend_schema_view(
    get=extend_schema(summary="The ledger, newest first", tags=["tokens"], parameters=[USER_ID])
)
class LedgerView(CustomerListView):
    queryset = LedgerEntry.objects.all()
    serializer_class = LedgerEntrySerializer
    filterset_class = LedgerFilter
    pagination_class = LedgerPages

    def get_queryset(self) -> QuerySet[Any]:
        if getattr(self, "swagger_fake_view", False):
            return super().get_queryset()
        return usage.ledger_get(customer_to_read(self.request).pk)


class UsageDaySerializer(Output):
    date = serializers.DateField(format="iso-8601")
    tokens = serializers.IntegerField()


class UsageSerializer(Output):
    next = serializers.URLField(allow_null=True)
    results = UsageDaySerializer(many=True)


class UsageView(BillingView):
    permission_classes = [IsCustomerOrService]

    @extend_schema(
        summary="Tokens spent on each UTC day",
        description=(
            "Oldest first, leaving out days with no spend. "
            f"A page spans at most {usage.DAYS_PER_PAGE} days."
        ),
        tags=["tokens"],
        parameters=[
            USER_ID,
            OpenApiParameter(
                "from",
                OpenApiTypes.DATE,
                description=f"The first day. By default, {usage.DEFAULT_DAYS} days are shown.",
            ),
            OpenApiParameter(
                "to", OpenApiTypes.DATE, description="The last day, today by default."
            ),
        ],
        responses=UsageSerializer,
        examples=[
            OpenApiExample(
                "One day", {"next": None, "results": [{"date": "2026-03-01", "tokens": 1250}]}
            )
        ],
    )
    def get(self, request: Request) -> Response:
        customer, query = customer_to_read(request), request.query_params
        days, next_day = usage.usage_page(customer.pk, query.get("from"), query.get("to"))
        next_url = next_day and replace_query_param(
            request.build_absolute_uri(), "from", next_day.isoformat()
        )
        return Response(UsageSerializer({"next": next_url, "results": days}).data)
