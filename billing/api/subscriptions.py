"""A customer's active subscription, queue and history."""

import django_filters
from django.utils import timezone
from drf_spectacular.utils import extend_schema, extend_schema_view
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
    customer_to_read,
    idempotency_key,
)
from billing.api.fields import CustomerId, NamesCustomer, Output, PlanName, UserId, UtcTime
from billing.api.lists import CustomerListView, WordFilter
from billing.models import Customer, PlanType, Scope, Subscription, SubscriptionStatus
from billing.services.tokens import queue
from billing.services.tokens.subscriptions import subscription_start_now, summary_get

MAX_LISTED = 100


class SubscriptionSerializer(Output):
    id = serializers.IntegerField()
    customer_id = CustomerId(source="customer.external_id")
    user = UserId(source="user_id")
    name = PlanName()
    plan_type = serializers.ChoiceField(PlanType.values)
    token_plan = serializers.IntegerField(source="token_plan_id", allow_null=True)
    full_plan = serializers.IntegerField(source="full_plan_id", allow_null=True)
    payment = serializers.IntegerField(source="payment_id", allow_null=True)
    status = serializers.ChoiceField(SubscriptionStatus.values)
    tokens_included = serializers.IntegerField()
    tokens_remaining = serializers.IntegerField()
    duration_days = serializers.IntegerField(allow_null=True)
    is_default = serializers.BooleanField(help_text="A stretch of the default plan.")
    periods = serializers.IntegerField()
    rollover_limit = serializers.IntegerField()
    tokens_to_come = serializers.IntegerField(help_text="In periods that have not begun.")
    expires_at = UtcTime(allow_null=True, help_text="When its present tokens expire.")
    start_date = UtcTime(allow_null=True)
    end_date = UtcTime(allow_null=True)
    created_at = UtcTime()


class QueuedSerializer(SubscriptionSerializer):
    expected_start_date = UtcTime(allow_null=True, help_text="Null if it waits behind a pack.")
    can_start_now = serializers.BooleanField()
    refund_pending = serializers.BooleanField(help_text="It cannot start until the refund ends.")


class NewPlanSerializer(Output):
    """What would become of a full plan that is bought now."""

    starts_now = serializers.BooleanField()
    expected_start = UtcTime(allow_null=True, help_text="Null if now, or if it waits for a pack.")
    can_start_now = serializers.BooleanField(help_text="Whether a checkout may send start_now.")


class SubscriptionSummarySerializer(Output):
    id = serializers.IntegerField(allow_null=True)
    customer_id = CustomerId(source="customer.external_id")
    user = UserId()
    name = PlanName(allow_null=True)
    token_plan = serializers.IntegerField(source="token_plan_id", allow_null=True)
    full_plan = serializers.IntegerField(source="full_plan_id", allow_null=True)
    status = serializers.ChoiceField(["active", "none"])
    tokens_included = serializers.IntegerField()
    tokens_remaining = serializers.IntegerField()
    start_date = UtcTime(allow_null=True)
    end_date = UtcTime(allow_null=True)
    periods = serializers.IntegerField()
    tokens_to_come = serializers.IntegerField()
    expires_at = UtcTime(allow_null=True, help_text="When its present tokens expire.")
    queued_token_plan = serializers.IntegerField(allow_null=True)
    queued_full_plan = serializers.IntegerField(allow_null=True)
    queued_tokens_amount = serializers.IntegerField()
    queue = QueuedSerializer(
        many=True, help_text=f"At most {MAX_LISTED}. The last gifted packs are left out first."
    )
    queue_length = serializers.IntegerField(help_text="Including those that are left out.")
    tokens_available = serializers.IntegerField(help_text="What a spend could take now.")
    tokens_held = serializers.IntegerField()
    new_plan = NewPlanSerializer()


def _listed(queued: list[Subscription]) -> list[Subscription]:
    """Clients look here for what was just bought, and for the plans that they can start."""
    by_need = sorted(queued, key=lambda s: s.is_pack + (s.is_pack and s.is_gift))
    kept = {s.pk for s in by_need[:MAX_LISTED]}
    return [s for s in queued if s.pk in kept]


def _summary(customer: Customer) -> Response:
    summary = summary_get(customer.pk)
    queued, starts = summary.queued, queue.expected_starts(summary.live)
    counts = ("tokens_included", "tokens_remaining", "tokens_to_come", "periods")
    nothing = {"status": "none", **dict.fromkeys(counts, 0)}
    fields = {
        **(vars(summary.active) if summary.active else nothing),
        "customer": customer,
        "user": customer.user_id,
        "queued_token_plan": next((s.token_plan_id for s in queued if s.token_plan_id), None),
        "queued_full_plan": next((s.full_plan_id for s in queued if s.full_plan_id), None),
        "queued_tokens_amount": sum(s.tokens_remaining for s in queued),
        "queue": [
            {
                **vars(s),
                "customer": customer,
                "user_id": customer.user_id,
                "expected_start_date": starts.get(s.pk),
                "can_start_now": queue.can_start_now(s, summary.live),
                "refund_pending": s.refund_pending,
            }
            for s in _listed(queued)
        ],
        "queue_length": len(queued),
        "new_plan": queue.new_plan_outlook(summary.live, timezone.now()),
        "tokens_available": summary.tokens_available,
        "tokens_held": summary.tokens_held,
    }
    return Response(SubscriptionSummarySerializer(fields).data)


@extend_schema(tags=["subscriptions"])
class SubscriptionView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.READ

    @extend_schema(
        summary="The active subscription and its queue",
        parameters=[CUSTOMER_ID, USER_ID],
        responses=SubscriptionSummarySerializer,
    )
    def get(self, request: Request) -> Response:
        return _summary(customer_to_read(request))


class SubscriptionFilter(django_filters.FilterSet):
    status = WordFilter(choices=SubscriptionStatus.choices)
    plan_type = WordFilter(choices=PlanType.choices)


@extend_schema_view(
    get=extend_schema(
        summary="Every subscription", tags=["subscriptions"], parameters=[CUSTOMER_ID, USER_ID]
    )
)
class SubscriptionListView(CustomerListView):
    queryset = Subscription.objects.select_related("customer")
    serializer_class = SubscriptionSerializer
    filterset_class = SubscriptionFilter

    def prepare(self, customer: Customer) -> None:
        summary_get(customer.pk)


class ActivateView(BillingView):
    permission_classes = [IsCustomerOrService]
    scope = Scope.CHECKOUT

    @extend_schema(
        summary="Start a queued full plan now",
        tags=["subscriptions"],
        parameters=[IDEMPOTENCY_KEY],
        request=NamesCustomer,
        responses=SubscriptionSummarySerializer,
    )
    def post(self, request: Request, id: int) -> Response:
        customer, key = customer_served(request), idempotency_key(request)
        subscription_start_now(customer.pk, id, actor=actor_of(request), idempotency_key=key)
        return _summary(customer)
