"""Spend records, and reversals."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsPermittedStaff, IsService
from billing.api.base import (
    CUSTOMER_ID,
    IDEMPOTENCY_KEY,
    OTP_CODE,
    USER_ID,
    BillingView,
    customer_to_read,
    idempotency_key,
)
from billing.api.fields import BlankAsNull, Output, UtcTime
from billing.api.lists import CursorPages, CustomerListView, MomentFilter
from billing.api.tokens.grants import granter
from billing.api.tokens.shapes import KeyedInput, Quantities
from billing.models import Scope, Spend
from billing.services.core.inputs import MAX_DESCRIPTION_LENGTH, refuse_unknown
from billing.services.tokens.spend_records import spend_reverse, spends_get


class SpendRecordSerializer(Output):
    id = serializers.IntegerField()
    spend_id = serializers.IntegerField(source="id", help_text="The same as `id`.")
    amount = serializers.IntegerField()
    feature = BlankAsNull()
    quantities = Quantities()
    member = BlankAsNull()
    metadata = serializers.DictField()
    description = serializers.CharField()
    hold = serializers.IntegerField(source="hold_id", allow_null=True)
    created_at = UtcTime()
    reversed_at = UtcTime(allow_null=True)
    reversal_reason = BlankAsNull()


class SpendFilter(django_filters.FilterSet):
    feature = django_filters.CharFilter()
    member = django_filters.CharFilter(strip=False)
    created_after = MomentFilter("created_at", "gte")
    created_before = MomentFilter("created_at", "lt")


@extend_schema_view(
    get=extend_schema(
        summary="Spends and settlements, newest first",
        tags=["tokens"],
        parameters=[CUSTOMER_ID, USER_ID],
    )
)
class SpendListView(CustomerListView):
    queryset = Spend.objects.all()
    serializer_class = SpendRecordSerializer
    filterset_class = SpendFilter
    pagination_class = CursorPages

    def get_queryset(self) -> QuerySet[Any]:
        if getattr(self, "swagger_fake_view", False):
            return super().get_queryset()
        return spends_get(customer_to_read(self.request).pk)


class ReverseInput(KeyedInput):
    reason = serializers.CharField(
        max_length=MAX_DESCRIPTION_LENGTH, help_text="The customer sees it in their ledger."
    )


class ReversalSerializer(Output):
    spend_id = serializers.IntegerField()
    amount = serializers.IntegerField(help_text="What the spend had taken.")
    tokens_returned = serializers.IntegerField(
        help_text="`amount`, less what has expired or been refunded since."
    )
    tokens_available = serializers.IntegerField()


class ReverseView(BillingView):
    permission_classes = [IsService | IsPermittedStaff]
    scope = Scope.GRANT
    staff_permission = "billing.grant_tokens"

    @extend_schema(
        summary="Give a spend's tokens back",
        description="A spend is reversed once. A repeat is answered with 200 too.",
        tags=["tokens"],
        parameters=[IDEMPOTENCY_KEY, OTP_CODE],
        request=ReverseInput,
        responses=ReversalSerializer,
    )
    def post(self, request: Request, spend_id: int) -> Response:
        refuse_unknown(request.data, ReverseInput().fields)
        result = spend_reverse(
            spend_id,
            reason=request.data.get("reason"),
            actor=granter(request),
            idempotency_key=idempotency_key(request, is_safe_without=True),
        )
        return Response(ReversalSerializer(result).data)
