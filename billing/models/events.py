"""What happened, when and by whom: a payment's timeline, and the outbox for notices."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.customers import Customer
from billing.models.payments import Payment


class EventType(models.TextChoices):
    PAYMENT_COMPLETED = "payment.completed"
    PAYMENT_FAILED = "payment.failed"
    PAYMENT_CANCELLED = "payment.cancelled"
    PAYMENT_EXPIRED = "payment.expired"
    REFUND_COMPLETED = "refund.completed"
    REFUND_FAILED = "refund.failed"
    REFUND_REVERSED = "refund.reversed"
    SUBSCRIPTION_STARTED = "subscription.started"
    SUBSCRIPTION_QUEUED = "subscription.queued"
    SUBSCRIPTION_ENDED = "subscription.ended"
    TOKENS_REFILLED = "tokens.refilled"
    TOKENS_EXPIRED = "tokens.expired"
    BALANCE_LOW = "balance.low"
    AGREEMENT_ACTIVATED = "agreement.activated"
    AGREEMENT_RENEWED = "agreement.renewed"
    AGREEMENT_PAST_DUE = "agreement.past_due"
    AGREEMENT_RESCHEDULED = "agreement.rescheduled"
    AGREEMENT_EXPIRING = "agreement.expiring"
    AGREEMENT_CANCELLED = "agreement.cancelled"
    # For the timeline alone; `data["text"]` says what happened.
    NOTE = "note"


class Event(models.Model):
    """Written in the same transaction as the change it tells of."""

    type = models.CharField(max_length=32, choices=EventType)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    payment = models.ForeignKey(Payment, models.PROTECT, "events", null=True, blank=True)
    data = models.JSONField()
    actor = models.CharField(max_length=200)
    created_at = models.DateTimeField(default=timezone.now)
    # Empty once its e-mails and outgoing webhooks have been queued.
    dispatch_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["dispatch_at"], condition=Q(dispatch_at__isnull=False), name="event_due"
            )
        ]

    def __str__(self) -> str:
        return self.type
