"""Buyers coming back from a gateway. They need no login, and are sent on to a result page."""

from typing import Any

from django.http import HttpResponseRedirect
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.request import Request

from billing.api.base import PublicView
from billing.api.ratelimits import enforce
from billing.conf import public_url, setting
from billing.links import route_path, with_query
from billing.models import Payment, PaymentStatus
from billing.services.payments.checks import payment_return
from billing.services.payments.return_links import return_token

REDIRECT = {302: OpenApiResponse(description="To the success or failure page.")}
RETURNS_PER_PAYMENT = "60/m"


def result_url(payment: Payment | None) -> str:
    """With no payment: the failure page, saying nothing about any."""
    is_good = payment and payment.status in (PaymentStatus.COMPLETED, PaymentStatus.PENDING)
    page = "success" if is_good else "failure"
    url = "" if payment and payment.return_url else setting(f"BILLING_{page.upper()}_URL")
    facts = {"payment_id": payment.pk, "status": payment.status} if payment else {}
    if not url:
        url = public_url(route_path(f"payment-{page}"))
        if payment and payment.language:
            facts["lang"] = payment.language
        if payment and payment.is_paid and not payment.subscriptions.exists():
            facts["withheld"] = 1
        if payment and (payment.return_url or payment.customer.user_id is None):
            facts["back"] = return_token(payment)
        if payment and payment.is_pending:
            facts["follow"] = return_token(payment)
    return with_query(url, facts)


class AnyAccept(BaseContentNegotiation):
    """A browser or a gateway may ask for any type; a 406 here would lose its news."""

    def select_parser(self, request: Request, parsers: Any) -> Any:
        return parsers[0]

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class BuyerReturnView(PublicView):
    content_negotiation_class = AnyAccept

    def send_on(self, request: Request, payment: Payment | None) -> HttpResponseRedirect:
        if payment:
            enforce(request, "payment-return", RETURNS_PER_PAYMENT, key=payment.pk)
            payment = payment_return(payment, request.query_params.dict())
        return HttpResponseRedirect(result_url(payment), headers={"Cache-Control": "no-store"})


class ReturnView(BuyerReturnView):
    @extend_schema(summary="A buyer returns from a gateway", tags=["payments"], responses=REDIRECT)
    def get(self, request: Request, reference: str) -> HttpResponseRedirect:
        return self.send_on(request, Payment.objects.filter(reference=reference).first())
