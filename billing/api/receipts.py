"""A payment's receipt: for its owner, or for whoever holds the signed link."""

from typing import Any
from urllib.parse import urlsplit

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.templatetags.static import static
from django.utils import translation
from django.utils.cache import patch_vary_headers
from django.views.decorators.http import require_safe
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsCustomerOrService
from billing.api.base import (
    CUSTOMER_ID,
    USER_ID,
    BillingView,
    customer_served,
)
from billing.api.fields import BlankAsNull, MoneyText, Output, UtcTime
from billing.api.payments import payment_find
from billing.api.routing import route
from billing.branding import Brand, origin_of
from billing.errors import NotFound
from billing.formats import digits
from billing.gateways import all_gateways
from billing.models import RefundKind, Scope
from billing.models.notices import Receipt
from billing.services.notices.receipts import (
    buyer_language,
    receipt_figures,
    receipt_from_link,
    receipt_issue,
    receipt_url,
)


class ReceiptSellerSerializer(Output):
    name = serializers.CharField()
    email = serializers.CharField()
    address = serializers.CharField()
    tax_id = serializers.CharField()


class ReceiptBuyerSerializer(Output):
    name = serializers.CharField()
    email = serializers.CharField()
    # Older receipts do not store these.
    company = serializers.CharField(default="")
    address = serializers.CharField(default="")
    tax_id = serializers.CharField(default="")


class ReceiptLineSerializer(Output):
    name = serializers.CharField()
    tokens_included = serializers.IntegerField(source="tokens")
    duration_days = serializers.IntegerField(allow_null=True)
    price = MoneyText()


class ReceiptRefundSerializer(Output):
    id = serializers.IntegerField()
    kind = serializers.ChoiceField(RefundKind.values)
    amount = MoneyText()
    refunded_at = UtcTime(source="closed_at")


class ReceiptSerializer(Output):
    number = serializers.IntegerField(source="receipt.number")
    url = serializers.CharField(help_text="The printable page. It needs no login.")
    payment = serializers.IntegerField(source="receipt.payment_id")
    is_test = serializers.BooleanField(source="receipt.payment.is_test")
    issued_at = UtcTime(source="receipt.issued_at")
    paid_at = UtcTime(source="receipt.payment.paid_at")
    seller = ReceiptSellerSerializer(source="receipt.seller")
    buyer = ReceiptBuyerSerializer(source="receipt.buyer")
    currency = serializers.CharField(source="receipt.payment.currency")
    lines = ReceiptLineSerializer(source="figures.lines", many=True)
    subtotal = MoneyText(source="figures.subtotal")
    coupon = BlankAsNull(source="receipt.coupon_code")
    discount = MoneyText(source="figures.discount")
    tax = MoneyText(source="figures.tax")
    order_total = MoneyText(source="figures.order_total")
    order_currency = serializers.CharField(
        source="figures.order_total.currency",
        help_text="Of `lines`, `subtotal`, `discount`, `tax` and `order_total`.",
    )
    total = MoneyText(source="figures.total", help_text="What arrived, in `currency`.")
    tax_included = MoneyText(
        source="figures.tax_included", allow_null=True, help_text="The tax within `total`."
    )
    tax_percent = serializers.DecimalField(
        5, 3, coerce_to_string=True, source="receipt.tax_percent", allow_null=True
    )
    refunds = ReceiptRefundSerializer(source="figures.refunds", many=True)
    net_total = MoneyText(source="figures.net", help_text="After refunds and chargebacks.")


class ReceiptView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.READ

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        # Errors are JSON whatever was asked for.
        return super().perform_content_negotiation(request, force=True)

    @extend_schema(
        summary="A paid payment's receipt",
        description="A printable page, or JSON when `Accept` asks for `application/json`.",
        tags=["payments"],
        parameters=[CUSTOMER_ID, USER_ID],
        responses={
            (200, "text/html"): OpenApiTypes.STR,
            (200, "application/json"): ReceiptSerializer,
        },
    )
    def get(self, request: Request, id: int) -> HttpResponse:
        receipt = receipt_issue(payment_find(pk=id, customer=customer_served(request)))
        if request.get_preferred_type(["text/html", "application/json"]) == "application/json":
            facts = {
                "receipt": receipt,
                "figures": receipt_figures(receipt),
                "url": receipt_url(receipt),
            }
            response = _keep_private(Response(ReceiptSerializer(facts).data))
        else:
            response = _page(receipt)
        patch_vary_headers(response, ["Accept"])
        return response


@login_not_required
@require_safe
def receipt_page(request: HttpRequest, number: int) -> HttpResponse:
    try:
        return _page(receipt_from_link(number, request.GET.get("signature", "")))
    except NotFound:
        return _keep_private(render(None, "billing/receipt.html", status=404))


def _page(receipt: Receipt) -> HttpResponse:
    payment = receipt.payment
    gateway = all_gateways().get(payment.gateway)
    brand = Brand(**receipt.seller.get("brand", {}))
    is_older = not receipt.language
    language = receipt.language or buyer_language(payment.customer, payment)
    with translation.override(language):
        write = str if is_older else digits
        context = {
            "receipt": receipt,
            "payment": payment,
            "figures": receipt_figures(receipt),
            "method": gateway.label if gateway else "",
            "brand": brand,
            "is_older": is_older,
            "receipt_number": write(receipt.number),
            "payment_number": write(payment.pk),
            "currency": "" if is_older else payment.currency,
        }
        response = render(None, "billing/receipt.html", context)
    response["Content-Language"] = language
    return _keep_private(response, brand)


def _keep_private(response: HttpResponse, brand: Brand | None = None) -> HttpResponse:
    brand = brand or Brand()
    files = urlsplit(static("billing/receipt.css")).netloc or "'self'"
    styles = f"{files} {brand.style_source}".strip()
    images = f"data: {origin_of(brand.logo_url)}".strip()
    response["Content-Security-Policy"] = (
        f"default-src 'none'; style-src {styles}; script-src {files}; img-src {images}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    response["Referrer-Policy"] = "no-referrer"
    response["X-Robots-Tag"] = "noindex, nofollow"
    response["Cache-Control"] = "private, no-store"
    return response


urlpatterns = [
    route("billing/payments/<int:id>/receipt/", ReceiptView.as_view(), name="payment-receipt"),
    route("billing/receipts/<int:number>/", receipt_page, name="receipt-page"),
]
