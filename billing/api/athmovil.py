"""ATH Móvil's own routes. They also take a Django session, which the template tag's button uses."""

from contextlib import suppress
from typing import Any

from drf_spectacular.utils import OpenApiExample, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.authentication import SessionAuthentication
from rest_framework.exceptions import Throttled
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import IDEMPOTENCY_KEY, BillingView, own_customer, validated
from billing.api.checkout import OrderInput, start_payment
from billing.api.fields import AmountInput, BlankAsNull, Input, Output
from billing.api.payments import payment_find, status_message
from billing.api.ratelimits import enforce
from billing.api.routing import route
from billing.gateways.types import State
from billing.models import Payment, PaymentStatus
from billing.services.core.actors import CUSTOMER
from billing.services.orders.quotes import MAX_SIGNED_LENGTH
from billing.services.payments.checks import payment_cancel
from billing.services.payments.confirmations import payment_authorize, payment_watch

GATEWAY = "athmovil"
CALLS_PER_CUSTOMER = "60/m"


class AthmInitiateInput(OrderInput):
    """Give `phone`, and exactly one of token_plan_id, full_plan_id and payment_intent_id."""

    amount = AmountInput(required=False, help_text="Refused unless it is the order's total.")
    quote = serializers.CharField(
        required=False,
        max_length=MAX_SIGNED_LENGTH,
        help_text="The seller's own figures for the plan, as the athm_button tag signed them.",
    )


class AthmPaymentInput(Input):
    ecommerce_id = serializers.CharField(max_length=128)


class AthmPaymentSerializer(Output):
    ecommerce_id = BlankAsNull(source="gateway_id", help_text="Null if a coupon made it free.")
    payment_id = serializers.IntegerField(source="pk")
    status = serializers.SerializerMethodField()
    status_message = serializers.SerializerMethodField(help_text="For the buyer; may be empty.")
    reference_number = BlankAsNull(source="ref_id", help_text="Null until it is paid.")

    @extend_schema_field(
        serializers.ChoiceField(["OPEN", "CONFIRM", "COMPLETED", "CANCEL", "EXPIRED"])
    )
    def get_status(self, payment: Payment) -> str:
        if payment.is_paid:
            return "COMPLETED"
        if payment.is_pending:
            is_confirmed = payment.gateway_state in (State.CONFIRMED, State.MISMATCH)
            return "CONFIRM" if is_confirmed else "OPEN"
        return "EXPIRED" if payment.status == PaymentStatus.EXPIRED else "CANCEL"

    def get_status_message(self, payment: Payment) -> str:
        return status_message(payment)


class AthmView(BillingView):
    authentication_classes = [*BillingView.authentication_classes, SessionAuthentication]


def _payment_named(request: Request, data: Any) -> Payment:
    ecommerce_id = validated(AthmPaymentInput, data)["ecommerce_id"]
    return payment_find(
        customer=own_customer(request), gateway=GATEWAY, gateway_id__iexact=ecommerce_id
    )


def _reply(payment: Payment, status: int = 200) -> Response:
    body = AthmPaymentSerializer(payment).data
    return Response(body, status=status, headers={"Cache-Control": "no-store"})


class AthmInitiateView(AthmView):
    @extend_schema(
        summary="Send a payment request to the buyer's phone",
        tags=[GATEWAY],
        parameters=[IDEMPOTENCY_KEY],
        request=AthmInitiateInput,
        responses={201: AthmPaymentSerializer},
        examples=[
            OpenApiExample(
                "A pack", {"token_plan_id": 1, "phone": "787-555-0142"}, request_only=True
            )
        ],
    )
    def post(self, request: Request) -> Response:
        return _reply(start_payment(request, AthmInitiateInput, GATEWAY), 201)


class AthmStatusView(AthmView):
    @extend_schema(
        summary="How an ATH Móvil payment stands",
        description="Asks the gateway while the payment is pending, and never takes money.",
        tags=[GATEWAY],
        parameters=[AthmPaymentInput],
        responses=AthmPaymentSerializer,
    )
    def get(self, request: Request) -> Response:
        payment = _payment_named(request, request.query_params)
        # The limit protects the gateway. Beyond it, the server's own last check is the answer.
        with suppress(Throttled):
            enforce(request, "athm-status", CALLS_PER_CUSTOMER, key=payment.customer_id)
            payment = payment_watch(payment)
        return _reply(payment)


class AthmAuthorizeView(AthmView):
    @extend_schema(
        summary="Take the money of a confirmed payment",
        description="Safe to repeat. 409 `payment_not_confirmed` until the buyer has confirmed.",
        tags=[GATEWAY],
        parameters=[IDEMPOTENCY_KEY],
        request=AthmPaymentInput,
        responses=AthmPaymentSerializer,
    )
    def post(self, request: Request) -> Response:
        enforce(request, "athm-authorize", CALLS_PER_CUSTOMER, key=own_customer(request).pk)
        return _reply(payment_authorize(_payment_named(request, request.data)))


class AthmCancelView(AthmView):
    @extend_schema(
        summary="Cancel a pending ATH Móvil payment",
        tags=[GATEWAY],
        parameters=[IDEMPOTENCY_KEY],
        request=AthmPaymentInput,
        responses=AthmPaymentSerializer,
    )
    def post(self, request: Request) -> Response:
        enforce(request, "payment-cancel", CALLS_PER_CUSTOMER, key=own_customer(request).pk)
        return _reply(payment_cancel(_payment_named(request, request.data), actor=CUSTOMER))


urlpatterns = [
    route("athm/api/initiate/", AthmInitiateView.as_view(), name="athm-initiate"),
    route("athm/api/status/", AthmStatusView.as_view(), name="athm-status"),
    route("athm/api/authorize/", AthmAuthorizeView.as_view(), name="athm-authorize"),
    route("athm/api/cancel/", AthmCancelView.as_view(), name="athm-cancel"),
]
