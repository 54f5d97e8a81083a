"""The bodies of outgoing webhooks, for the schema. `services.core.events` writes them."""

from typing import Any

from drf_spectacular.utils import inline_serializer
from rest_framework import serializers

from billing.api.fields import CustomerId, MoneyText, Output, UserId, UtcTime
from billing.models import (
    AgreementStatus,
    CancelReason,
    EventType,
    PaymentStatus,
    RefundKind,
    RefundStatus,
    SubscriptionStatus,
)


class CustomerEventData(Output):
    customer_id = CustomerId()
    user = UserId()


class PaymentEventData(CustomerEventData):
    id = serializers.IntegerField()
    payment_intent = serializers.CharField()
    status = serializers.ChoiceField(PaymentStatus.values)
    gateway = serializers.CharField()
    is_test = serializers.BooleanField()
    amount = MoneyText()
    currency = serializers.CharField()
    token_plan = serializers.IntegerField(allow_null=True)
    full_plan = serializers.IntegerField(allow_null=True)
    ref_id = serializers.CharField(allow_null=True)
    metadata_1 = serializers.CharField()
    metadata_2 = serializers.CharField()
    paid_at = UtcTime(allow_null=True)


class RefundEventData(CustomerEventData):
    id = serializers.IntegerField()
    payment = serializers.IntegerField()
    is_test = serializers.BooleanField()
    kind = serializers.ChoiceField(RefundKind.values)
    status = serializers.ChoiceField(RefundStatus.values)
    amount = MoneyText()
    currency = serializers.CharField()
    tokens_revoked = serializers.IntegerField()
    tokens_shortfall = serializers.IntegerField()


class SubscriptionEventData(CustomerEventData):
    id = serializers.IntegerField()
    payment = serializers.IntegerField(allow_null=True)
    name = serializers.CharField()
    status = serializers.ChoiceField(SubscriptionStatus.values)
    token_plan = serializers.IntegerField(allow_null=True)
    full_plan = serializers.IntegerField(allow_null=True)
    tokens_remaining = serializers.IntegerField()
    start_date = UtcTime(allow_null=True)
    end_date = UtcTime(allow_null=True)
    expires_at = UtcTime(allow_null=True)
    is_default = serializers.BooleanField()


class TokensEventData(SubscriptionEventData):
    amount = serializers.IntegerField(help_text="The tokens that came or expired.")


class BalanceEventData(CustomerEventData):
    tokens_available = serializers.IntegerField()
    tokens_held = serializers.IntegerField()
    next_refill_at = UtcTime(allow_null=True)


class AgreementEventData(CustomerEventData):
    id = serializers.IntegerField()
    status = serializers.ChoiceField(AgreementStatus.values)
    gateway = serializers.CharField()
    is_test = serializers.BooleanField()
    full_plan = serializers.IntegerField()
    amount = MoneyText()
    currency = serializers.CharField()
    interval_days = serializers.IntegerField()
    failures = serializers.IntegerField()
    next_charge_at = UtcTime(allow_null=True)
    expires_at = UtcTime(allow_null=True)
    activated_at = UtcTime(allow_null=True)
    cancel_reason = serializers.CharField(allow_null=True, help_text=", ".join(CancelReason.values))
    payment = serializers.IntegerField(required=False, help_text="With `renewed` and `past_due`.")
    period = serializers.IntegerField(required=False, help_text="With `renewed`.")


EVENT_TYPES = [*(name for name in EventType.values if name != EventType.NOTE), "endpoint.test"]
# By the first word of the type.
EVENT_DATA: dict[str, Any] = {
    "payment": PaymentEventData,
    "refund": RefundEventData,
    "subscription": SubscriptionEventData,
    "tokens": TokensEventData,
    "balance": BalanceEventData,
    "agreement": AgreementEventData,
    "endpoint": serializers.DictField,
}


def event_serializers() -> dict[str, Any]:
    """The whole message of each type."""
    topics: dict[str, list[str]] = {}
    for name in EVENT_TYPES:
        topics.setdefault(name.partition(".")[0], []).append(name)
    messages: dict[str, Any] = {}
    for topic, names in topics.items():
        fields = {
            "type": serializers.ChoiceField(names),
            "timestamp": UtcTime(),
            "data": EVENT_DATA[topic](),
        }
        messages |= dict.fromkeys(names, inline_serializer(f"{topic.title()}Event", fields))
    return messages
