"""A customer's active subscription, queue and history."""

from datetime import timedelta
from typing import cast

import django_filters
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
    validated,
)
from billing.api.fields import (
    CustomerId,
    IdInput,
    Input,
    NamesCustomer,
    Output,
    PlanName,
    UserId,
    UtcTime,
)
from billing.api.lists import CustomerListView, WordFilter
from billing.models import Customer, FullPlan, PlanType, Scope, Subscription, SubscriptionStatus
from billing.services.tokens import queue
from billing.services.tokens.plans import plans_get
from billing.services.tokens.subscriptions import subscription_start_now, summary_get


class SummaryQuery(Input):
    queue_limit = serializers.IntegerField(
        required=False, min_value=0, max_value=2**31, help_text="List only this many of the queue."
    )
    full_plan_id = IdInput(required=False, help_text="The plan that `new_plan` is about.")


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
    expected_start_date = UtcTime(
        allow_null=True, help_text="If no other plan arrives. Null if it waits behind a pack."
    )
    days_left = serializers.IntegerField(allow_null=True, help_text="Of a full plan, rounded up.")
    is_spare = serializers.BooleanField(help_text="Plans that are paid for later go ahead of it.")
    can_start_now = serializers.BooleanField()
    refund_pending = serializers.BooleanField(help_text="It cannot start until the refund ends.")


class NewPlanSerializer(Output):
    """What would become of `full_plan_id`, or of the running plan, if it were bought now."""

    starts_now = serializers.BooleanField()
    expected_start = UtcTime(allow_null=True, help_text="Null if it starts now.")
    can_start_now = serializers.BooleanField(help_text="Always true.")
    is_bigger = serializers.BooleanField(
        help_text="It has more tokens a day than the running plan."
    )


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
    queued_tokens_amount = serializers.IntegerField(help_text="Part of `tokens_available`.")
    queue = QueuedSerializer(many=True, help_text="All of it, unless you send `queue_limit`.")
    queue_length = serializers.IntegerField(help_text="Including those that are left out.")
    tokens_available = serializers.IntegerField(help_text="What a spend could take now.")
    tokens_held = serializers.IntegerField()
    new_plan = NewPlanSerializer()


def _summary(
    customer: Customer, queue_limit: int | None = None, new_plan: FullPlan | None = None
) -> Response:
    summary = summary_get(customer.pk)
    running = queue.running_of(summary.live)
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
                "days_left": None if s.time_left is None else -(-s.time_left // timedelta(days=1)),
                "can_start_now": queue.can_start_now(s, running),
                "refund_pending": s.refund_pending,
            }
            for s in queued[:queue_limit]
        ],
        "queue_length": len(queued),
        "new_plan": queue.new_plan_outlook(summary.live, new_plan),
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
        parameters=[CUSTOMER_ID, USER_ID, SummaryQuery],
        responses=SubscriptionSummarySerializer,
    )
    def get(self, request: Request) -> Response:
        customer, plan = customer_to_read(request), None
        asked = validated(SummaryQuery, request.query_params.dict())
        if plan_id := asked.get("full_plan_id"):
            [plan] = plans_get(PlanType.FULL, [plan_id], "full_plan_id", retired=True)
        return _summary(customer, asked.get("queue_limit"), cast(FullPlan | None, plan))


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
