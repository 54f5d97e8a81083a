"""Receipts, e-mails and outgoing webhooks."""

import base64
import secrets

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.customers import Customer
from billing.models.events import Event
from billing.models.payments import Payment
from billing.models.subscriptions import Subscription


class ReceiptCounter(models.Model):
    """One row. Unlike a sequence it rolls back, so a failed transaction leaves no gap."""

    last_number = models.PositiveBigIntegerField(default=0)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.last_number)


class Receipt(models.Model):
    """Once issued, only erasing its buyer changes it. Amounts are in the payment's currency."""

    payment = models.OneToOneField(Payment, models.PROTECT, related_name="receipt")
    number = models.PositiveBigIntegerField(unique=True)
    seller = models.JSONField()
    buyer = models.JSONField()
    lines = models.JSONField()
    coupon_code = models.CharField(max_length=40, blank=True)
    discount_minor = models.PositiveBigIntegerField(default=0)
    # Empty on older receipts, which follow the buyer's language and keep their older layout.
    language = models.CharField(max_length=10, blank=True, default="", db_default="")
    tax_percent = models.DecimalField(max_digits=5, decimal_places=3, null=True, blank=True)
    issued_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Receipt {self.number}"


class NoticeStatus(models.TextChoices):
    PENDING = "pending"
    SENT = "sent"
    FAILED = "failed"  # Out of tries.
    SKIPPED = "skipped"  # No longer wanted when its turn came.


class Notice(models.Model):
    """Something to send, tried again until it goes."""

    status = models.CharField(max_length=8, choices=NoticeStatus, default=NoticeStatus.PENDING)
    attempts = models.PositiveSmallIntegerField(default=0)
    last_error = models.CharField(max_length=300, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    next_attempt_at = models.DateTimeField(null=True, blank=True, default=timezone.now)
    sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        abstract = True


class EmailKind(models.TextChoices):
    RECEIPT = "receipt"
    REFUND = "refund"
    PLAN_STARTED = "plan_started"  # By a migration, not by the buyer.
    PLAN_ENDING = "plan_ending"
    LOW_BALANCE = "low_balance"
    AGREED = "agreed", "Renewal agreed"
    RENEW_FAILED = "renew_failed", "Renewal declined"
    RENEW_DATE = "renew_date", "Renewal date"
    RENEW_EXPIRY = "renew_expiry", "Renewal running out"
    RENEW_ENDED = "renew_ended", "Renewal ended"


class Email(Notice):
    key = models.CharField(max_length=80, unique=True)
    kind = models.CharField(max_length=12, choices=EmailKind)
    customer = models.ForeignKey(Customer, models.CASCADE, related_name="+")
    payment = models.ForeignKey(Payment, models.PROTECT, "+", null=True, blank=True)
    data = models.JSONField(default=dict)
    # Filled in when it is sent, so that a corrected address is used.
    recipient = models.CharField(max_length=254, blank=True)

    class Meta:
        verbose_name = "e-mail"
        indexes = [
            models.Index(
                fields=["next_attempt_at"],
                condition=Q(next_attempt_at__isnull=False),
                name="email_due",
            )
        ]

    def __str__(self) -> str:
        return f"E-mail {self.pk}"


class RenewalReminder(models.Model):
    """A running plan to look at shortly before it ends. Deleted once looked at."""

    subscription = models.OneToOneField(
        Subscription, models.CASCADE, primary_key=True, related_name="+"
    )
    due_at = models.DateTimeField(db_index=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Reminder for subscription {self.pk}"


def new_endpoint_secret() -> str:
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


class Endpoint(models.Model):
    """Where the seller's own product hears of events."""

    url = models.CharField("URL", max_length=500)
    description = models.CharField(max_length=200, blank=True)
    event_types = models.JSONField(default=list, blank=True)  # Empty means all.
    secret = models.CharField(max_length=100, default=new_endpoint_secret, editable=False)
    is_active = models.BooleanField("active", default=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        verbose_name = "webhook endpoint"

    def __str__(self) -> str:
        # Not the URL: it may hold a token, and this text goes into the admin's history.
        return self.description or f"Endpoint {self.pk}"


class Delivery(Notice):
    endpoint = models.ForeignKey(Endpoint, models.CASCADE, related_name="deliveries")
    event = models.ForeignKey(Event, models.PROTECT, related_name="+", db_index=False)
    message_id = models.CharField(max_length=40, db_index=True)

    class Meta:
        verbose_name = "webhook delivery"
        verbose_name_plural = "webhook deliveries"
        constraints = [models.UniqueConstraint(fields=["event", "endpoint"], name="delivery_once")]
        indexes = [
            models.Index(
                fields=["endpoint", "next_attempt_at"],
                condition=Q(next_attempt_at__isnull=False),
                name="delivery_due",
            )
        ]

    def __str__(self) -> str:
        return self.message_id


class DeliveryAttempt(models.Model):
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="log")
    created_at = models.DateTimeField(default=timezone.now)
    duration_ms = models.PositiveIntegerField()
    status_code = models.PositiveSmallIntegerField(null=True, blank=True)
    # The start of the reply, or why there was none.
    detail = models.TextField(blank=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Attempt {self.pk}"
