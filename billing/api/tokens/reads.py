"""A customer's balance, ledger and usage."""

from typing import Any

import django_filters
from django import forms
from django.db.models import QuerySet
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import (
    OpenApiExample,
    OpenApiParameter,
    extend_schema,
    extend_schema_view,
)
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from billing.api.auth import IsCustomerOrService
from billing.api.base import CUSTOMER_ID, USER_ID, BillingView, customer_named, customer_to_read
from billing.api.fields import CustomerId, Output, UserId, UtcTime
from billing.api.lists import CursorPages, CustomerListView, MomentFilter, WordFilter
from billing.api.policies import JSONOnly
from billing.models import EntryKind, LedgerEntry, Scope
from billing.models.usage import UsageGroup
from billing.services.tokens import usage
from billing.services.tokens.state import balance_read


class BalanceSerializer(Output):
    customer_id = CustomerId()
    user_id = UserId()
    tokens_available = serializers.IntegerField(help_text="What a spend could take now.")
    tokens_held = serializers.IntegerField(help_text="Set aside by open holds.")


_BALANCE_FIELDS = ("customer_id", "user_id", "tokens_available", "tokens_held")


class BalanceView(BillingView):
    content_negotiation_class = JSONOnly
    permission_classes = [IsCustomerOrService]
    scope = Scope.READ

    @extend_schema(
        summary="The balance",
        tags=["tokens"],
        parameters=[CUSTOMER_ID, USER_ID],
        responses=BalanceSerializer,
        examples=[
            OpenApiExample(
                "Balance",
                {
                    "customer_id": "tg:42",
                    "user_id": None,
                    "tokens_available": 975,
                    "tokens_held": 0,
                },
            )
        ],
    )
    def get(self, request: Request) -> Response:
        values = balance_read(customer_named(request, request.query_params))
        return Response(dict(zip(_BALANCE_FIELDS, values, strict=True)))


class LedgerEntrySerializer(Output):
    id = serializers.IntegerField()
    kind = serializers.ChoiceField(EntryKind.values)
    amount = serializers.IntegerField(help_text="Negative when tokens leave.")
    subscription = serializers.IntegerField(source="subscription_id")
    hold = serializers.IntegerField(source="hold_id", allow_null=True)
    spend_id = serializers.IntegerField(allow_null=True)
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


@extend_schema_view(
    get=extend_schema(
        summary="The ledger, newest first", tags=["tokens"], parameters=[CUSTOMER_ID, USER_ID]
    )
)
class LedgerView(CustomerListView):
    queryset = LedgerEntry.objects.all()
    serializer_class = LedgerEntrySerializer
    filterset_class = LedgerFilter
    pagination_class = CursorPages

    def get_queryset(self) -> QuerySet[Any]:
        if getattr(self, "swagger_fake_view", False):
            return super().get_queryset()
        return usage.ledger_get(customer_to_read(self.request).pk)


class UsageDaySerializer(Output):
    date = serializers.DateField(format="iso-8601")
    tokens = serializers.IntegerField()
    feature = serializers.CharField(required=False, allow_null=True, help_text="If grouped by it.")
    member = serializers.CharField(required=False, allow_null=True, help_text="If grouped by it.")


class UsageSerializer(Output):
    next = serializers.URLField(allow_null=True)
    results = UsageDaySerializer(many=True)


class UsageView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.READ

    @extend_schema(
        summary="Tokens spent on each day",
        description=(
            "Oldest first, leaving out days with no spend. A reversed spend does not count. "
            f"A page spans at most {usage.DAYS_PER_PAGE} days, "
            f"or {usage.DAYS_PER_GROUPED_PAGE} with `group_by`."
        ),
        tags=["tokens"],
        parameters=[
            CUSTOMER_ID,
            USER_ID,
            OpenApiParameter(
                "from",
                OpenApiTypes.DATE,
                description=f"The first day. By default, {usage.DEFAULT_DAYS} days are shown.",
            ),
            OpenApiParameter(
                "to", OpenApiTypes.DATE, description="The last day, today by default."
            ),
            OpenApiParameter("group_by", enum=UsageGroup.values, description="Splits each day."),
            OpenApiParameter("timezone", description="Such as America/Lima. UTC by default."),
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
        group = usage.group_parse(query.get("group_by"))
        days, next_day = usage.usage_page(
            customer.pk, query.get("from"), query.get("to"), group, query.get("timezone")
        )
        next_url = next_day and replace_query_param(
            request.build_absolute_uri(), "from", next_day.isoformat()
        )
        results = [
            {"date": day.date.isoformat(), "tokens": day.tokens}
            | ({group: getattr(day, group)} if group else {})
            for day in days
        ]
        return Response({"next": next_url, "results": results})
