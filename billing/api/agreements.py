"""Agreements to renew a plan automatically."""

from typing import Any
from urllib.parse import urlencode

import django_filters
from django.http import HttpResponse, HttpResponseRedirect
from django.shortcuts import render
from django.urls import NoReverseMatch
from django.utils import translation
from django.utils.translation import get_language
from django.utils.translation import gettext as _
from drf_spectacular.utils import (
    OpenApiExample,
    OpenApiResponse,
    extend_schema,
    extend_schema_field,
    extend_schema_view,
)
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsCustomerOrService, is_service, session_of
from billing.api.base import (
    CUSTOMER_ID,
    IDEMPOTENCY_KEY,
    USER_ID,
    BillingView,
    PublicView,
    actor_of,
    customer_named,
    customer_to_read,
    idempotency_key,
    validated,
)
from billing.api.checkout import guard_start
from billing.api.fields import (
    AmountInput,
    BlankAsNull,
    CurrencyInput,
    CustomerId,
    IdInput,
    Input,
    MoneyText,
    NamesCustomer,
    Output,
    PlanName,
    ReturnUrlInput,
    UtcTime,
)
from billing.api.lists import CursorPages, CustomerListView, WordFilter
from billing.api.payments import NextActionSerializer
from billing.api.ratelimits import enforce
from billing.api.returns import REDIRECT, RETURNS_PER_PAYMENT, AnyAccept
from billing.api.routing import route
from billing.conf import public_url, setting
from billing.errors import NotFound
from billing.links import route_path, with_query
from billing.models import Agreement, AgreementStatus, CancelReason, Scope
from billing.services.core.inputs import refuse_unknown
from billing.services.customers.identity import customer_get
from billing.services.renewals.ending import agreement_cancel
from billing.services.renewals.starting import (
    AgreementRequest,
    agreement_preview,
    agreement_return,
    agreement_start,
)

_TAGS = ["renewals"]
_DETAIL_FIELDS = ("phone", "bank_code", "national_id", "token", "payer")
CALLS_PER_CUSTOMER = "60/m"


class PreviewInput(Input):
    gateway = serializers.CharField(max_length=32)
    full_plan_id = IdInput()
    currency = CurrencyInput(required=False)


class AgreementInput(NamesCustomer, PreviewInput):
    amount = AmountInput(required=False, help_text="Refused unless it is the plan's price.")
    phone = serializers.CharField(required=False, max_length=40, help_text="For Zarinpal.")
    bank_code = serializers.CharField(required=False, max_length=64, help_text="For Zarinpal.")
    national_id = serializers.CharField(required=False, max_length=40)
    token = serializers.CharField(
        required=False, max_length=200, help_text="A card token, in place of Mercado Pago's page."
    )
    payer = serializers.DictField(required=False, help_text="`email`, if not the customer's own.")
    return_url = ReturnUrlInput(required=False, help_text="From a service only.")
    idempotency_key = serializers.CharField(required=False, max_length=255)


class TermsSerializer(Output):
    gateway = serializers.CharField()
    is_test = serializers.BooleanField()
    full_plan = serializers.IntegerField(source="full_plan_id")
    name = PlanName()
    tokens_included = serializers.IntegerField()
    amount = MoneyText()
    amount_display = serializers.SerializerMethodField()
    currency = serializers.CharField()
    interval_days = serializers.IntegerField(source="duration_days")
    next_charge_at = UtcTime(allow_null=True)
    expires_at = UtcTime(allow_null=True, help_text="When the buyer's consent runs out.")

    def get_amount_display(self, agreement: Agreement) -> str:
        return agreement.amount.format(get_language())


class AgreementSerializer(TermsSerializer):
    id = serializers.IntegerField()
    customer_id = CustomerId(source="customer.external_id")
    status = serializers.ChoiceField(AgreementStatus.values)
    next_action = serializers.SerializerMethodField()
    failures = serializers.IntegerField(help_text="Declined charges for the present period.")
    created_at = UtcTime()
    activated_at = UtcTime(allow_null=True)
    cancelled_at = UtcTime(allow_null=True)
    cancel_reason = BlankAsNull(help_text=", ".join(CancelReason.values))

    @extend_schema_field(NextActionSerializer)
    def get_next_action(self, agreement: Agreement) -> dict[str, str]:
        return agreement.next_action or {"type": "none"}


class NewAgreementSerializer(Output):
    agreement = AgreementSerializer()
    next_action = NextActionSerializer()


class BankSerializer(Output):
    code = serializers.CharField()
    name = serializers.CharField()


class AgreementPreviewSerializer(Output):
    terms = TermsSerializer()
    banks = BankSerializer(many=True)


class AgreementFilter(django_filters.FilterSet):
    status = WordFilter(choices=AgreementStatus.choices)


@extend_schema_view(
    get=extend_schema(summary="List agreements", tags=_TAGS, parameters=[USER_ID, CUSTOMER_ID])
)
class AgreementsView(CustomerListView):
    queryset = Agreement.objects.select_related("customer")
    serializer_class = AgreementSerializer
    filterset_class = AgreementFilter
    pagination_class = CursorPages

    def scopes_accepted(self, method: str | None) -> list[Scope]:
        return [Scope.CHECKOUT if method == "POST" else Scope.READ]

    @extend_schema(
        summary="Agree to automatic renewal",
        tags=_TAGS,
        parameters=[IDEMPOTENCY_KEY],
        request=AgreementInput,
        responses={201: NewAgreementSerializer},
        examples=[
            OpenApiExample(
                "Mercado Pago", {"gateway": "mercadopago", "full_plan_id": 1}, request_only=True
            )
        ],
    )
    def post(self, request: Request) -> Response:
        if not is_service(request):
            customer_named(request, request.data)  # Refuses a buyer who names someone else.
        customer = guard_start(request)
        refuse_unknown(request.data, AgreementInput().fields)
        fields = validated(AgreementInput, request.data)
        session, from_service = session_of(request), is_service(request)
        own_page = fields.get("return_url", "") if from_service else ""
        wanted = AgreementRequest(
            gateway=fields["gateway"].lower(),
            full_plan_id=fields["full_plan_id"],
            currency=fields.get("currency", ""),
            expected_amount=fields.get("amount"),
            details={name: fields[name] for name in _DETAIL_FIELDS if fields.get(name)},
            language=customer.language if from_service else "",
            return_url=session.return_url if session else own_page,
        )
        key = idempotency_key(request)
        agreement = agreement_start(customer, wanted, key, actor=actor_of(request))
        data = AgreementSerializer(agreement).data
        return Response({"agreement": data, "next_action": data["next_action"]}, status=201)


class AgreementPreviewView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.CHECKOUT

    @extend_schema(
        summary="What a buyer would agree to",
        tags=_TAGS,
        parameters=[PreviewInput, USER_ID, CUSTOMER_ID],
        responses=AgreementPreviewSerializer,
    )
    def get(self, request: Request) -> Response:
        customer = customer_to_read(request)
        enforce(request, "agreement-preview", CALLS_PER_CUSTOMER, key=customer.pk)
        fields = validated(PreviewInput, request.query_params.dict())
        terms, banks = agreement_preview(customer, AgreementRequest(**fields))
        return Response(AgreementPreviewSerializer({"terms": terms, "banks": banks}).data)


class AgreementCancelView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.CHECKOUT

    @extend_schema(
        summary="Cancel automatic renewal",
        description="What is paid for runs to its end. A repeat changes nothing.",
        tags=_TAGS,
        request=NamesCustomer,
        responses=AgreementSerializer,
    )
    def post(self, request: Request, id: int) -> Response:
        agreements = Agreement.objects.filter(pk=id)
        named = {**request.query_params.dict(), **request.data}
        if not is_service(request) or "customer_id" in named or "user_id" in named:
            # Not only an active customer: anyone may stop being charged.
            agreements = agreements.filter(customer=customer_get(customer_named(request, named)))
        if (agreement := agreements.first()) is None:
            raise NotFound(_("There is no such agreement."))
        refuse_unknown(request.data, NamesCustomer().fields)
        enforce(request, "agreement-cancel", CALLS_PER_CUSTOMER, key=agreement.customer_id)
        agreement = agreement_cancel(agreement, actor=actor_of(request))
        return Response(AgreementSerializer(agreement).data)


class AgreementReturnView(PublicView):
    content_negotiation_class = AnyAccept

    @extend_schema(
        summary="A buyer returns from agreeing at a gateway",
        tags=_TAGS,
        responses={**REDIRECT, (200, "text/html"): OpenApiResponse(str, "The outcome.")},
    )
    def get(self, request: Request, reference: str) -> HttpResponse:
        agreement = Agreement.objects.filter(reference=reference).first()
        if agreement:
            enforce(request, "agreement-return", RETURNS_PER_PAYMENT, key=agreement.pk)
            agreement = agreement_return(agreement, request.query_params.dict())
        response = _outcome(request, agreement)
        response["Cache-Control"] = "no-store"
        return response


def _outcome(request: Any, agreement: Agreement | None) -> HttpResponse:
    outcome = "failure" if agreement is None or agreement.is_cancelled else "success"
    if agreement and not agreement.return_url and (url := _next_page(agreement, outcome)):
        return HttpResponseRedirect(url)
    if agreement and agreement.status == AgreementStatus.PENDING:
        outcome = "pending"
    context = {"outcome": outcome, "return_url": agreement and agreement.return_url}
    with translation.override(agreement and agreement.language or get_language()):
        return render(request, "billing/agreement.html", context)


def _next_page(agreement: Agreement, outcome: str) -> str:
    facts = {"agreement_id": agreement.pk, "status": agreement.status}
    if url := setting(f"BILLING_{outcome.upper()}_URL"):
        return with_query(url, facts)
    try:
        return public_url(f"{route_path('storefront:shop')}#/account?{urlencode(facts)}")
    except NoReverseMatch:
        return ""


urlpatterns = [
    route("billing/agreements/", AgreementsView.as_view(), name="agreements"),
    route("billing/agreements/preview/", AgreementPreviewView.as_view(), name="agreement-preview"),
    route(
        "billing/agreements/<int:id>/cancel/",
        AgreementCancelView.as_view(),
        name="agreement-cancel",
    ),
    route(
        "billing/agreements/return/<slug:reference>/",
        AgreementReturnView.as_view(),
        name="agreement-return",
    ),
]
