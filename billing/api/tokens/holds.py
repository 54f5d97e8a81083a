"""Holds, for the seller's servers alone."""

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsService
from billing.api.base import IDEMPOTENCY_KEY, BillingView, actor_of, idempotency_key
from billing.api.fields import CustomerId, NamesCustomer, Output, UserId, UtcTime
from billing.api.policies import JSONOnly
from billing.api.tokens.shapes import ChargeInput
from billing.models import HoldStatus, Scope
from billing.services.customers.identity import customer_ref_parse
from billing.services.tokens import holds
from billing.services.tokens.charges import Charge


class HoldInput(NamesCustomer, ChargeInput):
    ttl_seconds = serializers.IntegerField(
        min_value=1, max_value=holds.MAX_TTL_SECONDS, default=holds.DEFAULT_TTL_SECONDS
    )


class SettleInput(ChargeInput):
    """The real cost. The feature, member, metadata and description are the hold's unless given."""


class HoldSerializer(Output):
    id = serializers.IntegerField()
    customer_id = CustomerId()
    user_id = UserId()
    status = serializers.ChoiceField(HoldStatus.values)
    amount = serializers.IntegerField(help_text="What was set aside.")
    tokens_spent = serializers.IntegerField()
    shortfall = serializers.IntegerField(help_text="The part of the cost that could not be taken.")
    expires_at = UtcTime()
    tokens_available = serializers.IntegerField()
    spend_id = serializers.IntegerField(allow_null=True, help_text="Set once it is settled.")


# Made once: copying a serializer's fields takes longer than a hold.
_describe = HoldSerializer().to_representation


class HoldView(BillingView):
    content_negotiation_class = JSONOnly
    permission_classes = [IsService]
    scope = Scope.SPEND

    @extend_schema(
        summary="Set tokens aside for work of unknown cost",
        tags=["tokens"],
        parameters=[IDEMPOTENCY_KEY],
        request=HoldInput,
        responses={201: HoldSerializer},
        examples=[
            OpenApiExample(
                "A minute", {"user_id": 1, "amount": 500, "ttl_seconds": 60}, request_only=True
            )
        ],
    )
    def post(self, request: Request) -> Response:
        fields = request.data
        hold = holds.hold_create(
            customer_ref_parse(fields),
            Charge.parse(fields),
            actor=actor_of(request),
            ttl_seconds=fields.get("ttl_seconds"),
            idempotency_key=idempotency_key(request),
        )
        return Response(_describe(hold), status=201)


class SettleView(BillingView):
    content_negotiation_class = JSONOnly
    permission_classes = [IsService]
    scope = Scope.SPEND

    @extend_schema(
        summary="Settle a hold at its real cost",
        description="Above the hold it takes what is available and reports the `shortfall`.",
        tags=["tokens"],
        parameters=[IDEMPOTENCY_KEY],
        request=SettleInput,
        responses=HoldSerializer,
        examples=[OpenApiExample("Below the hold", {"amount": 320}, request_only=True)],
    )
    def post(self, request: Request, id: int) -> Response:
        charge = Charge.parse(request.data, inherits=True)
        key = idempotency_key(request, is_safe_without=True)
        hold = holds.hold_settle(id, charge, actor=actor_of(request), idempotency_key=key)
        return Response(_describe(hold))


class ReleaseView(BillingView):
    content_negotiation_class = JSONOnly
    permission_classes = [IsService]
    scope = Scope.SPEND

    @extend_schema(
        summary="Release a hold, charging nothing",
        tags=["tokens"],
        parameters=[IDEMPOTENCY_KEY],
        request=None,
        responses=HoldSerializer,
    )
    def post(self, request: Request, id: int) -> Response:
        key = idempotency_key(request, is_safe_without=True)
        hold = holds.hold_release(id, actor=actor_of(request), idempotency_key=key)
        return Response(_describe(hold))
