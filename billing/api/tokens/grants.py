"""What the seller gives or takes without a payment: trials, goodwill and early ends."""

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
from billing.api.fields import IdInput, NamesCustomer, Output, UtcTime
from billing.api.tokens.shapes import KeyedInput, TokenAmount
from billing.models import Scope, SubscriptionStatus
from billing.models.plans import MAX_DURATION_DAYS
from billing.services.core.actors import Actor
from billing.services.core.inputs import MAX_DESCRIPTION_LENGTH, refuse_unknown
from billing.services.customers.identity import customer_ref_parse
from billing.services.tokens.grants import gift_revoke, tokens_grant
from billing.services.tokens.subscriptions import subscription_end


class GrantInput(NamesCustomer, KeyedInput):
    amount = TokenAmount(required=False, help_text="A pack of this many tokens.")
    token_plan_id = IdInput(required=False)
    full_plan_id = IdInput(required=False)
    expires_at = UtcTime(required=False, help_text="With `amount`: when its tokens expire.")
    days = serializers.IntegerField(
        required=False,
        min_value=1,
        max_value=MAX_DURATION_DAYS,
        help_text="With `full_plan_id`: the length of a trial.",
    )
    tokens = TokenAmount(required=False, help_text="With `full_plan_id`: the size of a trial.")
    reason = serializers.CharField(
        max_length=MAX_DESCRIPTION_LENGTH, help_text="The customer sees it in their ledger."
    )


class GrantSerializer(Output):
    subscription_id = serializers.IntegerField()
    status = serializers.ChoiceField(SubscriptionStatus.values, help_text="active or queued.")
    amount = serializers.IntegerField()
    tokens_available = serializers.IntegerField()


def granter(request: Request) -> Actor:
    return actor_of(request) if is_service(request) else Actor.staff(request.user)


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
            actor=granter(request),
            amount=fields.get("amount"),
            token_plan_id=fields.get("token_plan_id"),
            full_plan_id=fields.get("full_plan_id"),
            expires_at=fields.get("expires_at"),
            days=fields.get("days"),
            tokens=fields.get("tokens"),
            idempotency_key=idempotency_key(request),
        )
        return Response(GrantSerializer(grant).data, status=201)


class RevokeInput(KeyedInput):
    reason = serializers.CharField(
        max_length=MAX_DESCRIPTION_LENGTH, help_text="The customer sees it in their ledger."
    )


class RevokeSerializer(Output):
    subscription_id = serializers.IntegerField()
    status = serializers.ChoiceField(
        SubscriptionStatus.values, help_text="revoked, unless it had already ended."
    )
    tokens_revoked = serializers.IntegerField()
    tokens_available = serializers.IntegerField()


class RevokeView(BillingView):
    permission_classes = [IsService | IsPermittedStaff]
    scope = Scope.GRANT
    staff_permission = "billing.grant_tokens"

    @extend_schema(
        summary="Take back what is left of a gift",
        tags=["subscriptions"],
        parameters=[IDEMPOTENCY_KEY, OTP_CODE],
        request=RevokeInput,
        responses=RevokeSerializer,
    )
    def post(self, request: Request, id: int) -> Response:
        refuse_unknown(request.data, RevokeInput().fields)
        result = gift_revoke(
            id,
            reason=request.data.get("reason"),
            actor=granter(request),
            idempotency_key=idempotency_key(request),
        )
        return Response(RevokeSerializer(result).data)


class EndPlanInput(RevokeInput):
    pass


class EndedPlanSerializer(Output):
    subscription_id = serializers.IntegerField()
    status = serializers.ChoiceField(
        SubscriptionStatus.values, help_text="expired, unless it had already ended."
    )
    tokens_expired = serializers.IntegerField(help_text="With those of the periods to come.")
    tokens_available = serializers.IntegerField()


class EndPlanView(BillingView):
    permission_classes = [IsService | IsPermittedStaff]
    scope = Scope.GRANT
    staff_permission = "billing.grant_tokens"

    @extend_schema(
        summary="End a full plan now",
        description="Its tokens expire, and no money moves. A repeat changes nothing.",
        tags=["subscriptions"],
        parameters=[IDEMPOTENCY_KEY, OTP_CODE],
        request=EndPlanInput,
        responses=EndedPlanSerializer,
    )
    def post(self, request: Request, id: int) -> Response:
        refuse_unknown(request.data, EndPlanInput().fields)
        result = subscription_end(
            id,
            reason=request.data.get("reason"),
            actor=granter(request),
            idempotency_key=idempotency_key(request),
        )
        return Response(EndedPlanSerializer(result).data)
