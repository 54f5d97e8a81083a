"""The routes of a Card Payment Brick: make an intent, then pay it with a card token."""

from typing import Any

from django.utils.translation import get_language
from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsCustomerOrService
from billing.api.base import (
    CUSTOMER_ID,
    IDEMPOTENCY_KEY,
    USER_ID,
    BillingView,
    actor_of,
    customer_served,
    idempotency_key,
    validated,
)
from billing.api.checkout import CheckoutInput, StartNowInput, guard_start, start_payment
from billing.api.fields import (
    AmountInput,
    CurrencyInput,
    IdInput,
    Input,
    MoneyNumber,
    NamesCustomer,
    Output,
    PlanName,
    UtcTime,
)
from billing.api.payments import (
    NextActionSerializer,
    next_action_of,
    status_message,
    subscription_ids,
)
from billing.gateways import configured_gateways
from billing.models import IntentStatus, Payment, PaymentIntent, PlanType, Scope
from billing.services.orders.intents import MAX_CART_ITEMS, Cart, intent_create, intent_get

GATEWAY = "mercadopago"


class IntentInput(NamesCustomer, Input):
    token_plan_ids = serializers.ListField(
        child=IdInput(), required=False, max_length=MAX_CART_ITEMS
    )
    full_plan_ids = serializers.ListField(
        child=IdInput(), required=False, max_length=MAX_CART_ITEMS
    )
    currency = CurrencyInput(required=False, help_text="Mercado Pago's own, unless given.")
    coupon = serializers.CharField(required=False, max_length=100, allow_blank=True)
    start_now = StartNowInput()


class IntentItemSerializer(Output):
    plan_type = serializers.ChoiceField(PlanType.values)
    plan_id = serializers.IntegerField()
    name = PlanName()
    price = MoneyNumber()


class IntentSerializer(Output):
    id = serializers.CharField()
    total = MoneyNumber()
    subtotal = MoneyNumber()
    discount = MoneyNumber()
    display = serializers.SerializerMethodField(help_text="The three amounts, for people.")
    currency = serializers.CharField()
    items = IntentItemSerializer(many=True)
    start_now = serializers.BooleanField()
    expires_at = UtcTime()
    status = serializers.ChoiceField(IntentStatus.values)

    def get_display(self, intent: PaymentIntent) -> dict[str, str]:
        names = ("total", "subtotal", "discount")
        return {name: getattr(intent, name).format(get_language()) for name in names}


class IntentReplySerializer(Output):
    success = serializers.BooleanField()
    data = IntentSerializer()  # type: ignore[assignment]


def _intent_reply(intent: PaymentIntent, status: int) -> Response:
    return Response(IntentReplySerializer({"success": True, "data": intent}).data, status=status)


class IntentCreateView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.CHECKOUT

    @extend_schema(
        summary="Make an order from a cart of plans",
        description="The order can be paid through any gateway that takes its currency.",
        tags=[GATEWAY],
        parameters=[IDEMPOTENCY_KEY],
        request=IntentInput,
        responses={201: IntentReplySerializer},
        examples=[
            OpenApiExample("Cart", {"token_plan_ids": [1], "full_plan_ids": [1]}, request_only=True)
        ],
    )
    def post(self, request: Request) -> Response:
        customer = guard_start(request)
        fields = validated(IntentInput, request.data)
        cart = Cart(**{name: fields[name] for name in fields.keys() - {"customer_id", "user_id"}})
        gateway = configured_gateways().get(GATEWAY)
        intent = intent_create(
            customer.pk,
            cart,
            currencies=list(gateway.limits()) if gateway else [],
            idempotency_key=idempotency_key(request),
            actor=actor_of(request),
        )
        return _intent_reply(intent, 201)


class IntentView(BillingView):
    permission_classes = [IsCustomerOrService]

    def scopes_accepted(self, method: str | None) -> list[Scope]:
        return [Scope.READ, Scope.CHECKOUT]

    @extend_schema(
        summary="One order",
        tags=[GATEWAY],
        parameters=[CUSTOMER_ID, USER_ID],
        responses=IntentReplySerializer,
    )
    def get(self, request: Request, id: str) -> Response:
        return _intent_reply(intent_get(customer_served(request).pk, id), 200)


class ProcessInput(CheckoutInput):
    """What the Card Payment Brick gives, with the intent to pay and the amount that was shown."""

    gateway = token_plan_id = full_plan_id = phone = None  # type: ignore[assignment]
    payment_intent_id = serializers.CharField(max_length=64)
    amount = AmountInput(help_text="Refused unless it is the order's total.")
    token = serializers.CharField(max_length=200)
    payment_method_id = serializers.CharField(max_length=64)
    installments = serializers.IntegerField(min_value=1, max_value=99)


class ProcessSerializer(Output):
    payment_id = serializers.IntegerField()
    status = serializers.ChoiceField(["approved", "pending", "rejected"])
    status_detail = serializers.CharField()
    message = serializers.CharField(help_text="Why a card was declined, for the buyer.")
    subscription_ids = serializers.ListField(child=serializers.IntegerField())
    amount = MoneyNumber()
    currency = serializers.CharField()
    next_action = NextActionSerializer()


class ProcessReplySerializer(Output):
    success = serializers.BooleanField()
    data = ProcessSerializer()  # type: ignore[assignment]


def _outcome(payment: Payment) -> dict[str, Any]:
    status = "approved" if payment.is_paid else "pending" if payment.is_pending else "rejected"
    data = {
        "payment_id": payment.pk,
        "status": status,
        "status_detail": payment.status_detail,
        "message": status_message(payment),
        "subscription_ids": subscription_ids(payment),
        "amount": payment.amount,
        "currency": payment.currency,
        "next_action": next_action_of(payment),
    }
    return {"success": status != "rejected", "data": data}


class ProcessView(BillingView):
    @extend_schema(
        summary="Pay an order with a card token",
        description="A decline is a 200 with `success: false`, and leaves the order payable.",
        tags=[GATEWAY],
        parameters=[IDEMPOTENCY_KEY],
        request=ProcessInput,
        responses=ProcessReplySerializer,
        examples=[
            OpenApiExample(
                "Card",
                {
                    "payment_intent_id": "pi_0123456789abcdef01234567",
                    "token": "a card token from the Brick",
                    "payment_method_id": "visa",
                    "installments": 1,
                    "amount": 19.9,
                },
                request_only=True,
            )
        ],
    )
    def post(self, request: Request) -> Response:
        payment = start_payment(request, ProcessInput, GATEWAY)
        return Response(ProcessReplySerializer(_outcome(payment)).data)
