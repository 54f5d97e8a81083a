"""The inbox: webhooks as they arrived from gateways."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.payments import Payment

ERASED_PAYLOAD = "{}"


class WebhookStatus(models.TextChoices):
    PENDING = "pending"
    PROCESSED = "processed"
    IGNORED = "ignored"
    FAILED = "failed"


class WebhookEvent(models.Model):
    gateway = models.CharField(max_length=32)
    key = models.CharField(max_length=64)
    event_type = models.CharField(max_length=100, blank=True)
    payload = models.TextField()
    # What the event says it is about: only ever used to choose a payment to look at.
    gateway_id = models.CharField(max_length=128, blank=True)
    reference = models.CharField(max_length=128, blank=True)
    ref_id = models.CharField(max_length=128, blank=True)
    payment = models.ForeignKey(Payment, models.PROTECT, "webhooks", null=True, blank=True)

    status = models.CharField(max_length=10, choices=WebhookStatus)
    deliveries = models.PositiveBigIntegerField(default=1)
    attempts = models.PositiveIntegerField(default=0)
    error = models.CharField(max_length=200, blank=True)
    received_at = models.DateTimeField(default=timezone.now, db_index=True)
    last_received_at = models.DateTimeField(default=timezone.now)
    processed_at = models.DateTimeField(null=True, blank=True)
    next_attempt_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "incoming webhook"
        constraints = [models.UniqueConstraint(fields=["gateway", "key"], name="webhook_key_once")]
        indexes = [
            models.Index(
                fields=["gateway", "next_attempt_at"],
                condition=Q(next_attempt_at__isnull=False),
                name="webhook_due",
            ),
            models.Index(
                fields=["gateway", "received_at"],
                condition=Q(payment__isnull=True),
                name="webhook_unmatched",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.gateway} {self.event_type}"
