from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.payments import Payment
from billing.models.refunds import Refund


class ReviewReason(models.TextChoices):
    MISMATCH = "mismatch", "The gateway's figures differ from ours"
    DUPLICATE = "duplicate", "The order was paid twice"
    UNANSWERED = "unanswered", "No outcome after a week"
    UNCLEAR = "unclear", "The gateway's answer needs a person"
    REFUND_UNKNOWN = "refund_unknown", "A refund's outcome is unknown"
    REFUND_RETURNED = "refund_returned", "A paid refund may have come back"
    REFUNDED_TWICE = "refunded_twice", "Money may have gone back twice"
    # Only the first release opened these. It delivered the order, so nothing is withheld.
    COUPON_OVERUSED = "coupon_overused", "A coupon went over its limit"
    COUPON_REUSED = "coupon_reused", "Paid late, outside a coupon's limits"
    CUSTOMER_ERASED = "customer_erased", "We hold money of an erased customer"
    CHARGE_UNKNOWN = "charge_unknown", "A renewal's outcome is unknown"
    AFTER_CANCEL = "after_cancel", "A renewal was paid after it was cancelled"
    AGREEMENT_OPEN = "agreement_open", "An agreement may still be open at the gateway"
    SECRET_UNREADABLE = "secret_unreadable", "An agreement's signature cannot be decrypted"
    WEBHOOK_FAILED = "webhook_failed", "A webhook could not be processed"
    STATEMENT_FAILED = "statement_failed", "A gateway's statement cannot be read"
    JOB_FAILED = "job_failed", "Background work keeps failing"


# Paid for, but not delivered unless staff say so.
WITHHELD_REASONS = (
    ReviewReason.DUPLICATE,
    ReviewReason.COUPON_REUSED,
    ReviewReason.CUSTOMER_ERASED,
)
# An item with one of these reasons asks whether to deliver the order or to give the money back.
DELIVERY_REASONS = (
    *WITHHELD_REASONS,
    ReviewReason.MISMATCH,
    ReviewReason.UNANSWERED,
    ReviewReason.CHARGE_UNKNOWN,
)


class ReviewItem(models.Model):
    """Something that a person has to decide."""

    # Names the problem itself, so that seeing it again opens nothing new.
    key = models.CharField(max_length=100, unique=True, editable=False)
    reason = models.CharField(max_length=20, choices=ReviewReason)
    detail = models.TextField()
    payment = models.ForeignKey(Payment, models.PROTECT, "reviews", null=True, blank=True)
    refund = models.ForeignKey(Refund, models.PROTECT, "reviews", null=True, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    resolved_at = models.DateTimeField(null=True, blank=True)
    resolved_by = models.CharField(max_length=200, blank=True)
    resolution = models.CharField(max_length=200, blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["created_at"], condition=Q(resolved_at__isnull=True), name="review_open"
            )
        ]

    def __str__(self) -> str:
        return self.get_reason_display()
