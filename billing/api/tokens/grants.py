"""Tokens without a payment: trials and goodwill."""

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsPermittedStaff, IsService, is_service
from billing.api.base import (
    IDEMPOTENCY_KEY,
    OTP_CODE,
    BillingView,
    actor_of,
    idempotency_key,
)
from billing.api.fields import IdInput, NamesCustomer, Output
from billing.api.tokens.shapes import KeyedInput, TokenAmount
from billing.models import Scope
from billing.services.core.actors import Actor
from billing.services.core.inputs import MAX_DESCRIPTION_LENGTH
from billing.services.customers.identity import customer_ref_parse
from billing.services.tokens.grants import tokens_grant


class GrantInput(NamesCustomer, KeyedInput):
    amount = TokenAmount(required=False, help_text="A pack of this many tokens.")
    token_plan_id = IdInput(required=False)
    full_plan_id = IdInput(required=False)
    reason = serializers.CharField(
        max_length=MAX_DESCRIPTION_LENGTH, help_text="The customer sees it in their ledger."
    )


class GrantSerializer(Output):
    subscription_id = serializers.IntegerField()
    status = serializers.CharField(help_text="active or queued.")
    amount = serializers.IntegerField()
    tokens_available = serializers.IntegerField()


class GrantView(BillingView):
    permission_classes = [IsService | IsPermittedStaff]
    scope = Scope.GRANT
    staff_permission = "billing.grant_tokens"

    @extend_schema(
        summary="Grant a plan or tokens",
        description="Give exactly one of `amount`, `token_plan_id` and `full_plan_id`.",
        tags=["tokens"],
        parameters=[IDEMPOTENCY_KEY, OTP_CODE],
        request=GrantInput,
        responses={201: GrantSerializer},
        examples=[
            OpenApiExample(
                "A trial", {"user_id": 1, "amount": 500, "reason": "Trial"}, request_only=True
            )
        ],
    )
    def post(self, request: Request) -> Response:
        fields = request.data
        grant = tokens_grant(
            customer_ref_parse(fields),
            reason=fields.get("reason"),
            actor=actor_of(request) if is_service(request) else Actor.staff(request.user),
            amount=fields.get("amount"),
            token_plan_id=fields.get("token_plan_id"),
            full_plan_id=fields.get("full_plan_id"),
            idempotency_key=idempotency_key(request),
        )
        return Response(GrantSerializer(grant).data, status=201)
