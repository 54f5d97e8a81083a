"""Zarinpal's own routes."""

from django.http import HttpResponseRedirect
from drf_spectacular.utils import OpenApiExample, OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import IDEMPOTENCY_KEY, BillingView
from billing.api.checkout import OrderInput, start_payment
from billing.api.fields import Output
from billing.api.payments import PaymentSerializer
from billing.api.returns import REDIRECT, BuyerReturnView, result_url
from billing.errors import GatewayTrouble
from billing.models import Payment
from billing.services.payments.checks import return_is_genuine

GATEWAY = "zarinpal"


class ZarinpalStartSerializer(Output):
    status = serializers.BooleanField()
    url = serializers.CharField(help_text="Send the browser here.")
    payment_id = serializers.IntegerField()
    authority = serializers.CharField(allow_null=True)


class ZarinpalPaymentSerializer(Output):
    payment = PaymentSerializer()
    data = ZarinpalStartSerializer()  # type: ignore[assignment]


class ZPPayment(BillingView):
    @extend_schema(
        summary="Start a Zarinpal payment",
        description="A 502 also has `data: {status: false}`.",
        tags=[GATEWAY],
        parameters=[IDEMPOTENCY_KEY],
        request=OrderInput,
        responses=ZarinpalPaymentSerializer,
        examples=[OpenApiExample("A pack", {"token_plan_id": 1}, request_only=True)],
    )
    def post(self, request: Request) -> Response:
        try:
            payment = start_payment(request, OrderInput, GATEWAY)
        except GatewayTrouble as trouble:
            response = self.handle_exception(trouble)
            response.data["data"] = {"status": False}
            return response
        start = {
            "status": True,
            # A payment that is already over, or free, has only its result to show.
            "url": payment.next_action.get("url") or result_url(payment),
            "payment_id": payment.pk,
            "authority": payment.gateway_id or None,
        }
        return Response(ZarinpalPaymentSerializer({"payment": payment, "data": start}).data)


class ZPVerify(BuyerReturnView):
    @extend_schema(
        summary="A buyer returns from Zarinpal",
        tags=[GATEWAY],
        parameters=[OpenApiParameter("Authority"), OpenApiParameter("Status")],
        responses=REDIRECT,
    )
    def get(self, request: Request, payment_id: int) -> HttpResponseRedirect:
        payment = Payment.objects.filter(pk=payment_id, gateway=GATEWAY).first()
        # Ids can be guessed, so a wrong authority gets the same answer as no payment at all.
        is_genuine = payment and return_is_genuine(payment, request.query_params.dict())
        return self.send_on(request, payment if is_genuine else None)
