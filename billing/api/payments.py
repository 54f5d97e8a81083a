"""Reading and cancelling one's own payments."""

from typing import Any

import django_filters
from django.utils.translation import get_language
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field, extend_schema_view
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.auth import IsCustomerOrService, SessionExpired, session_of
from billing.api.base import (
    CUSTOMER_ID,
    IDEMPOTENCY_KEY,
    USER_ID,
    BillingView,
    actor_of,
    customer_served,
    customer_to_read,
)
from billing.api.fields import (
    BlankAsNull,
    CustomerId,
    MoneyText,
    NamesCustomer,
    Output,
    UserId,
    UtcTime,
    plan_names,
)
from billing.api.lists import CustomerListView, MomentFilter, WordFilter
from billing.api.ratelimits import enforce
from billing.errors import NotFound
from billing.models import Payment, PaymentStatus, Scope
from billing.services.customers.sessions import payments_still_shown
from billing.services.gateway_calls.access import gateway_of
from billing.services.payments.checks import payment_cancel


class NextActionSerializer(Output):
    type = serializers.ChoiceField(["redirect", "confirm_in_app", "three_ds", "none"])
    url = serializers.CharField(required=False)
    creq = serializers.CharField(
        required=False, help_text="For three_ds: POST it to `url`. If it is absent, open `url`."
    )


def next_action_of(payment: Payment) -> dict[str, str]:
    return payment.next_action or {"type": "none"}


def status_message(payment: Payment) -> str:
    gateway = gateway_of(payment) if payment.status_detail and not payment.is_paid else None
    return gateway.explain(payment.status_detail) if gateway else ""


def subscription_ids(payment: Payment) -> list[int]:
    return sorted(subscription.pk for subscription in payment.subscriptions.all())


class PaymentSerializer(Output):
    id = serializers.IntegerField()
    customer_id = CustomerId(source="customer.external_id")
    user = UserId(source="user_id")
    payment_intent = serializers.CharField(source="intent_id")
    description = serializers.SerializerMethodField()
    token_plan = serializers.IntegerField(source="token_plan_id", allow_null=True)
    full_plan = serializers.IntegerField(source="full_plan_id", allow_null=True)
    subscription = serializers.SerializerMethodField()
    subscription_ids = serializers.SerializerMethodField()
    gateway = serializers.CharField()
    is_test = serializers.BooleanField(help_text="Paid, or to be paid, with test money.")
    amount = MoneyText()
    amount_display = serializers.SerializerMethodField()
    coupon = BlankAsNull(source="intent.coupon_code")
    refunded_amount = MoneyText()
    fee = MoneyText(allow_null=True)
    net_amount = MoneyText(allow_null=True)
    currency = serializers.CharField()
    status = serializers.ChoiceField(PaymentStatus.values)
    status_detail = serializers.CharField()
    status_message = serializers.SerializerMethodField(help_text="For the buyer; may be empty.")
    next_action = serializers.SerializerMethodField()
    authority = BlankAsNull(source="gateway_id", help_text="The gateway's id for the payment.")
    ref_id = BlankAsNull(help_text="The gateway's receipt number.")
    metadata_1 = serializers.CharField()
    metadata_2 = serializers.CharField()
    created_at = UtcTime()
    updated_at = UtcTime()
    expires_at = UtcTime()
    paid_at = UtcTime(allow_null=True)

    def get_description(self, payment: Payment) -> str:
        return ", ".join(map(plan_names(self).of, payment.intent.items.all()))

    def get_subscription(self, payment: Payment) -> int | None:
        return next(iter(subscription_ids(payment)), None)

    def get_subscription_ids(self, payment: Payment) -> list[int]:
        return subscription_ids(payment)

    def get_amount_display(self, payment: Payment) -> str:
        return payment.amount.format(get_language())

    def get_status_message(self, payment: Payment) -> str:
        return status_message(payment)

    @extend_schema_field(NextActionSerializer)
    def get_next_action(self, payment: Payment) -> dict[str, str]:
        return next_action_of(payment)


def payment_find(**which: Any) -> Payment:
    payment = Payment.objects.filter(**which).first()
    if payment is None:
        raise NotFound(_("There is no such payment."))
    return payment


class PaymentFilter(django_filters.FilterSet):
    status = WordFilter(choices=PaymentStatus.choices)
    gateway = django_filters.CharFilter(lookup_expr="iexact")
    currency = django_filters.CharFilter(lookup_expr="iexact")
    payment_intent = django_filters.CharFilter("intent_id")
    created_after = MomentFilter("created_at", "gte")
    created_before = MomentFilter("created_at", "lt")


@extend_schema_view(
    get=extend_schema(summary="Payments", tags=["payments"], parameters=[CUSTOMER_ID, USER_ID])
)
class PaymentListView(CustomerListView):
    queryset = Payment.objects.select_related("customer").prefetch_related(
        "subscriptions", "intent__items"
    )
    serializer_class = PaymentSerializer
    filterset_class = PaymentFilter


class PaymentView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.READ
    takes_expired_session = True  # A payment may outlive the session that started it.

    @extend_schema(
        summary="One payment",
        tags=["payments"],
        parameters=[CUSTOMER_ID, USER_ID],
        responses=PaymentSerializer,
    )
    def get(self, request: Request, id: int) -> Response:
        payment = payment_find(pk=id, customer=customer_to_read(request))
        session = session_of(request)
        if (
            session
            and session.is_expired
            and not Payment.objects.filter(payments_still_shown(session), pk=id)
        ):
            raise SessionExpired
        return Response(PaymentSerializer(payment).data)


class CancelView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.CHECKOUT

    @extend_schema(
        summary="Cancel a pending payment",
        tags=["payments"],
        parameters=[IDEMPOTENCY_KEY],
        request=NamesCustomer,
        responses=PaymentSerializer,
    )
    def post(self, request: Request, id: int) -> Response:
        customer = customer_served(request)
        enforce(request, "payment-cancel", "60/m", key=customer.pk)
        payment = payment_cancel(payment_find(pk=id, customer=customer), actor=actor_of(request))
        return Response(PaymentSerializer(payment).data)
