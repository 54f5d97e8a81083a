"""Starting a payment through any gateway. The gateways' own routes come through here too."""

from typing import Any

from django.utils.translation import get_supported_language_variant
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiExample, extend_schema, extend_schema_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsCustomerOrService, is_service, session_of
from billing.api.base import (
    IDEMPOTENCY_KEY,
    BillingView,
    actor_of,
    customer_served,
    idempotency_key,
    validated,
)
from billing.api.fields import (
    AmountInput,
    CurrencyInput,
    IdInput,
    Input,
    NamesCustomer,
    Output,
    ReturnUrlInput,
)
from billing.api.payments import NextActionSerializer, PaymentSerializer, next_action_of
from billing.api.ratelimits import enforce
from billing.errors import InvalidRequest
from billing.models import Customer, Payment, Scope
from billing.services.orders.intents import Cart
from billing.services.orders.quotes import quote_read
from billing.services.payments.checkout import CheckoutRequest, checkout_start

STARTS_PER_CUSTOMER = "30/m"
STARTS_PER_ADDRESS = "120/m"

_CARD_DATA = {"cardnumber", "securitycode", "expirationmonth", "expirationyear", "cvv", "cvc"}
_ORDER_FIELDS = ("token_plan_id", "full_plan_id", "payment_intent_id")
_DETAIL_FIELDS = (
    "phone",
    "token",
    "payment_method_id",
    "installments",
    "issuer_id",
    "payer",
    "payment_type_id",
    "device_id",
)


class StartNowInput(serializers.BooleanField):
    def __init__(self) -> None:
        help_text = "Start the full plan at once. The running plan keeps its tokens and days."
        super().__init__(required=False, help_text=help_text)


class OrderInput(Input):
    """Give exactly one of token_plan_id, full_plan_id and payment_intent_id."""

    token_plan_id = IdInput(required=False)
    full_plan_id = IdInput(required=False)
    payment_intent_id = serializers.CharField(required=False, max_length=64)
    currency = CurrencyInput(required=False)
    coupon = serializers.CharField(required=False, max_length=100, allow_blank=True)
    start_now = StartNowInput()
    language = serializers.CharField(required=False, max_length=35, allow_blank=True)
    phone = serializers.CharField(required=False, max_length=40, allow_blank=True)
    metadata_1 = serializers.CharField(required=False, max_length=40, allow_blank=True)
    metadata_2 = serializers.CharField(required=False, max_length=40, allow_blank=True)
    idempotency_key = serializers.CharField(required=False, max_length=255, allow_blank=True)

    def validate_language(self, language: str) -> str:
        """A language we do not have falls back to the request's: no reason to lose a sale."""
        try:
            return get_supported_language_variant(language.lower().replace("_", "-"))[:10]
        except LookupError:
            return ""

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if sum(name in attrs for name in _ORDER_FIELDS) != 1:
            message = _("Give exactly one of token_plan_id, full_plan_id and payment_intent_id.")
            raise serializers.ValidationError(message)
        return attrs


class CheckoutInput(OrderInput):
    gateway = serializers.CharField(max_length=32)
    amount = AmountInput(required=False, help_text="Refused unless it is the order's total.")
    token = serializers.CharField(required=False, max_length=200)
    payment_type_id = serializers.CharField(
        required=False, max_length=32, allow_blank=True, help_text="credit_card unless given."
    )
    device_id = serializers.CharField(
        required=False, max_length=1024, allow_blank=True, help_text="MP_DEVICE_SESSION_ID."
    )
    payment_method_id = serializers.CharField(required=False, max_length=64)
    installments = serializers.IntegerField(required=False, min_value=1, max_value=99)
    issuer_id = serializers.CharField(required=False, max_length=64)
    payer = serializers.DictField(required=False)


@extend_schema_serializer(component_name="CheckoutInput")
class ServiceCheckoutInput(NamesCustomer, CheckoutInput):
    return_url = ReturnUrlInput(
        required=False, help_text="From a service only: where the result page leads."
    )


class CheckoutSerializer(Output):
    payment = PaymentSerializer()
    next_action = NextActionSerializer()


def guard_start(request: Request) -> Customer:
    """The customer that an order or a payment is for, once the limits allow one more."""
    customer = customer_served(request)
    enforce(request, "payment-start", STARTS_PER_CUSTOMER, key=customer.pk)
    if not is_service(request):  # One server starts the payments of all its customers.
        enforce(request, "payment-start-address", STARTS_PER_ADDRESS)
    _refuse_card_data(request.data)
    return customer


def start_payment(request: Request, serializer: type[Input], gateway: str = "") -> Payment:
    customer = guard_start(request)
    fields = validated(serializer, request.data)
    cart = Cart(
        token_plan_ids=[fields["token_plan_id"]] if "token_plan_id" in fields else [],
        full_plan_ids=[fields["full_plan_id"]] if "full_plan_id" in fields else [],
        currency=fields.get("currency", ""),
        coupon=fields.get("coupon", ""),
        start_now=fields.get("start_now"),
        quote=quote_read(fields["quote"], customer.user_id, fields) if "quote" in fields else None,
    )
    session = session_of(request)
    checkout = CheckoutRequest(
        gateway=gateway or fields["gateway"].lower(),
        cart=cart,
        intent_id=fields.get("payment_intent_id", ""),
        expected_amount=fields.get("amount"),
        details={name: fields[name] for name in _DETAIL_FIELDS if fields.get(name)},
        # A server's Accept-Language says nothing about the buyer.
        language=fields.get("language") or (customer.language if is_service(request) else ""),
        metadata_1=fields.get("metadata_1", ""),
        metadata_2=fields.get("metadata_2", ""),
        return_url=session.return_url if session else fields.get("return_url", ""),
    )
    return checkout_start(customer.pk, checkout, idempotency_key(request), actor=actor_of(request))


def _refuse_card_data(value: object) -> None:
    """Card numbers go from the browser to the gateway, and this server must never hold one."""
    if isinstance(value, dict):
        if any(name.lower().replace("_", "").replace("-", "") in _CARD_DATA for name in value):
            message = _("Never send card details here. Send the gateway's card token instead.")
            raise InvalidRequest(message, code="card_data_refused")
        value = list(value.values())
    if isinstance(value, list):
        for child in value:
            _refuse_card_data(child)


class CheckoutView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.CHECKOUT

    @extend_schema(
        summary="Start a payment",
        tags=["payments"],
        parameters=[IDEMPOTENCY_KEY],
        request=ServiceCheckoutInput,
        responses={201: CheckoutSerializer},
        examples=[
            OpenApiExample(name, value, request_only=True)
            for name, value in {
                "Zarinpal": {"gateway": "zarinpal", "token_plan_id": 1},
                "Wave": {"gateway": "wave", "full_plan_id": 1},
                "ATH Móvil": {"gateway": "athmovil", "token_plan_id": 1, "phone": "787-555-0142"},
                "Mercado Pago": {
                    "gateway": "mercadopago",
                    "token_plan_id": 1,
                    "token": "a card token from the Brick",
                    "payment_method_id": "visa",
                    "installments": 1,
                },
            }.items()
        ],
    )
    def post(self, request: Request) -> Response:
        shape = ServiceCheckoutInput if is_service(request) else CheckoutInput
        payment = start_payment(request, shape)
        reply = {"payment": payment, "next_action": next_action_of(payment)}
        return Response(CheckoutSerializer(reply).data, status=201)
