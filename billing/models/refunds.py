import uuid

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.payments import Payment
from billing.money import Money


class RefundKind(models.TextChoices):
    GATEWAY = "gateway", "Sent through the gateway"
    DASHBOARD = "dashboard", "Made at the gateway"
    MANUAL = "manual", "Paid by other means"
    CHARGEBACK = "chargeback", "Chargeback"


class RefundStatus(models.TextChoices):
    UNKNOWN = "unknown"  # Written, and the gateway has not answered.
    PENDING = "pending"  # The gateway accepted it and has not paid it yet.
    COMPLETED = "completed"
    FAILED = "failed"
    REVERSED = "reversed"  # A chargeback that the seller won.


IN_FLIGHT_STATUSES = ("unknown", "pending")
# These count against what is refundable, and their tokens are taken back.
COUNTED_STATUSES = (*IN_FLIGHT_STATUSES, "completed")


class Refund(models.Model):
    payment = models.ForeignKey(Payment, models.PROTECT, related_name="refunds")
    kind = models.CharField(max_length=10, choices=RefundKind)
    status = models.CharField(max_length=10, choices=RefundStatus)
    status_detail = models.CharField(max_length=200, blank=True)
    amount_minor = models.PositiveBigIntegerField()
    currency = models.CharField(max_length=3)
    reason = models.CharField(max_length=200, blank=True)
    actor = models.CharField(max_length=200)
    end_plan = models.BooleanField(default=False)  # The payment's full plans end if it completes.
    # As things stood when the refund was made.
    tokens_revoked = models.PositiveBigIntegerField(default=0)
    tokens_shortfall = models.PositiveBigIntegerField(default=0)

    idempotency_key = models.UUIDField(default=uuid.uuid4)
    gateway_id = models.CharField(max_length=128, blank=True, db_index=True)
    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    # When our call ended, with or without an answer.
    sent_at = models.DateTimeField(null=True, blank=True)
    # When it reached its present final status.
    closed_at = models.DateTimeField(null=True, blank=True, db_index=True)
    next_check_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(amount_minor__gt=0), name="refund_above_zero"),
            # With two unanswered, a gateway's refunded total could not say which one went through.
            models.UniqueConstraint(
                fields=["payment"], condition=Q(status="unknown"), name="refund_one_unanswered"
            ),
            models.UniqueConstraint(
                fields=["payment"],
                condition=Q(kind="chargeback", status="completed"),
                name="refund_one_chargeback",
            ),
        ]
        indexes = [
            models.Index(
                fields=["next_check_at"],
                condition=Q(next_check_at__isnull=False),
                name="refund_due",
            )
        ]

    def __str__(self) -> str:
        return f"Refund {self.pk}"

    @property
    def amount(self) -> Money:
        return Money(self.amount_minor, self.currency)

    @property
    def is_in_flight(self) -> bool:
        return self.status in IN_FLIGHT_STATUSES
