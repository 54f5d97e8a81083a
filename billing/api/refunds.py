"""Refunds over REST, for staff."""

from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsPermittedStaff
from billing.api.base import IDEMPOTENCY_KEY, OTP_CODE, BillingView, idempotency_key, validated
from billing.api.fields import AmountInput, MoneyText, Output, UtcTime
from billing.api.payments import payment_find
from billing.models import RefundKind, RefundStatus
from billing.services.core.actors import Actor
from billing.services.refunds.sending import refund_create


class RefundInput(serializers.Serializer):
    # An empty amount is refused, not taken as left out: that would refund everything.
    amount = AmountInput(required=False, allow_null=True, help_text="All that is left, if omitted.")
    reason = serializers.CharField(required=False, allow_blank=True, max_length=200)
    by_other_means = serializers.BooleanField(
        default=False, help_text="Record money that was paid back outside the gateway."
    )
    end_plan = serializers.BooleanField(
        default=False, help_text="End the payment's full plans when this refund completes."
    )


class RefundSerializer(Output):
    id = serializers.IntegerField()
    payment = serializers.IntegerField(source="payment_id")
    kind = serializers.ChoiceField(RefundKind.values)
    status = serializers.ChoiceField(RefundStatus.values)
    status_detail = serializers.CharField()
    amount = MoneyText()
    currency = serializers.CharField()
    reason = serializers.CharField()
    end_plan = serializers.BooleanField()
    tokens_revoked = serializers.IntegerField()
    tokens_shortfall = serializers.IntegerField()
    created_at = UtcTime()


class RefundCreateView(BillingView):
    permission_classes = [IsPermittedStaff]
    staff_permission = "billing.refund_payment"

    @extend_schema(
        summary="Refund a payment",
        description="For staff. Read `status`: a refund that the gateway refused is a 201 too.",
        tags=["payments"],
        parameters=[IDEMPOTENCY_KEY, OTP_CODE],
        request=RefundInput,
        responses={201: RefundSerializer},
        examples=[
            OpenApiExample("Part", {"amount": "5.00", "reason": "Unused"}, request_only=True)
        ],
    )
    def post(self, request: Request, id: int) -> Response:
        fields = validated(RefundInput, request.data)
        refund = refund_create(
            payment_find(pk=id),
            actor=Actor.staff(request.user),
            amount=fields.get("amount"),
            reason=fields.get("reason"),
            by_other_means=fields["by_other_means"],
            end_plan=fields["end_plan"],
            idempotency_key=idempotency_key(request),
        )
        return Response(RefundSerializer(refund).data, status=201)
