"""One attempt to pay an intent through one gateway."""

import secrets
import uuid

from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from billing.models.customers import Customer, OwnedByCustomer
from billing.models.intents import PaymentIntent
from billing.models.plans import FullPlan, TokenPlan
from billing.models.sessions import MAX_RETURN_URL_LENGTH
from billing.money import Money

# The gateway of a payment that a coupon made free.
NO_GATEWAY = "none"


def new_reference() -> str:
    return f"pay_{secrets.token_hex(16)}"


class PaymentStatus(models.TextChoices):
    PENDING = "pending"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    REFUNDED = "refunded"
    CHARGED_BACK = "charged_back"


# Only refund rows move a payment out of the last three, so a replayed success cannot.
TRANSITIONS = {
    "pending": {"completed", "failed", "cancelled", "expired"},
    "failed": {"completed"},
    "cancelled": {"completed"},
    "expired": {"completed"},
    "completed": {"refunded", "charged_back"},
    "charged_back": {"completed", "refunded"},
    "refunded": {"completed"},  # The bank sent the refund back.
}
PAID_STATUSES = ("completed", "refunded", "charged_back")


class Client(models.Model):
    """A payer, as the gateway knows them. They need not be the customer."""

    phone = models.CharField(max_length=20, unique=True)
    name = models.CharField(max_length=200, blank=True)
    email = models.CharField(max_length=254, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name = "payer"

    def __str__(self) -> str:
        return self.name or self.phone


class Payment(OwnedByCustomer, models.Model):
    customer = models.ForeignKey(Customer, models.PROTECT, "+", db_index=False)
    intent = models.ForeignKey(PaymentIntent, models.PROTECT, related_name="payments")
    # The first of each kind in the order; the intent has them all.
    token_plan = models.ForeignKey(TokenPlan, models.PROTECT, "+", null=True, blank=True)
    full_plan = models.ForeignKey(FullPlan, models.PROTECT, "+", null=True, blank=True)
    client = models.ForeignKey(Client, models.PROTECT, "payments", null=True, blank=True)

    status = models.CharField(max_length=12, choices=PaymentStatus, default=PaymentStatus.PENDING)
    status_detail = models.CharField(max_length=200, blank=True)
    # The order's total until the payment is paid, and then what really arrived.
    currency = models.CharField(max_length=3)
    amount_minor = models.PositiveBigIntegerField()
    # Money that arrived with figures that do not fit the order. Empty for any other payment.
    received_minor = models.PositiveBigIntegerField(null=True, blank=True)
    received_currency = models.CharField(max_length=3, blank=True, db_default="", default="")
    refunded_minor = models.PositiveBigIntegerField(default=0)
    fee_minor = models.BigIntegerField(null=True, blank=True)
    net_minor = models.BigIntegerField(null=True, blank=True)
    language = models.CharField(max_length=10, blank=True)
    metadata_1 = models.CharField(max_length=40, blank=True)
    metadata_2 = models.CharField(max_length=40, blank=True)
    masked_card = models.CharField(max_length=19, blank=True, db_default="", default="")
    # The seller's page that the result page leads to, in whichever browser the buyer returns.
    return_url = models.CharField(
        max_length=MAX_RETURN_URL_LENGTH, blank=True, db_default="", default=""
    )

    gateway = models.CharField(max_length=32)
    is_test = models.BooleanField("test payment", db_default=False, default=False)
    reference = models.CharField(max_length=40, unique=True, default=new_reference)
    idempotency_key = models.UUIDField(default=uuid.uuid4)
    gateway_id = models.CharField(max_length=128, blank=True, db_index=True)
    ref_id = models.CharField(max_length=128, blank=True, db_index=True)
    gateway_state = models.CharField(max_length=12, blank=True)
    next_action = models.JSONField(default=dict, blank=True)
    # Card and auth tokens: never shown or logged, and erased when the payment closes.
    private = models.JSONField(default=dict, blank=True, editable=False)

    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    updated_at = models.DateTimeField(default=timezone.now, db_index=True)
    expires_at = models.DateTimeField()
    paid_at = models.DateTimeField(null=True, blank=True, db_index=True)
    payable_until = models.DateTimeField(null=True, blank=True)
    capture_sent_at = models.DateTimeField(null=True, blank=True)
    checked_at = models.DateTimeField(null=True, blank=True)
    hinted_at = models.DateTimeField(null=True, blank=True)  # Last check for an unsigned webhook.
    next_check_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        permissions = [("refund_payment", "Can refund payments")]
        constraints = [
            models.UniqueConstraint(
                fields=["intent"], condition=Q(status="pending"), name="payment_one_open_per_intent"
            ),
            models.CheckConstraint(
                condition=Q(refunded_minor__lte=F("amount_minor")),
                name="payment_refunded_within_amount",
            ),
            models.CheckConstraint(
                condition=Q(status__in=PAID_STATUSES, paid_at__isnull=False)
                | (~Q(status__in=PAID_STATUSES) & Q(paid_at=None)),
                name="payment_paid_has_time",
            ),
        ]
        indexes = [
            models.Index(fields=["customer", "-id"], name="payment_by_customer"),
            models.Index(
                fields=["gateway", "next_check_at"],
                condition=Q(next_check_at__isnull=False),
                name="payment_due",
            ),
        ]

    def __str__(self) -> str:
        return f"Payment {self.pk}"

    def move_to(self, status: PaymentStatus) -> None:
        """Change the status, by the table of transitions. The caller saves."""
        if status not in TRANSITIONS[self.status]:
            raise ValueError(f"{self} cannot go from {self.status} to {status}.")
        self.status = status
        # Whatever was needed to finish the payment must not outlive it.
        self.private, self.next_action = {}, {}

    @property
    def is_pending(self) -> bool:
        return self.status == PaymentStatus.PENDING

    @property
    def is_paid(self) -> bool:
        """Whether money was taken, even if it has gone back since."""
        return self.status in PAID_STATUSES

    @property
    def amount(self) -> Money:
        return Money(self.amount_minor, self.currency)

    @property
    def received(self) -> Money | None:
        return Money(self.received_minor, self.received_currency) if self.received_minor else None

    @received.setter
    def received(self, money: Money | None) -> None:
        self.received_minor = money.amount_minor if money else None
        self.received_currency = money.currency if money else ""

    @property
    def overpaid_minor(self) -> int:
        """What was paid beyond the order's total. It bought no tokens."""
        if not self.received_minor or self.currency != self.intent.currency:
            return 0
        return max(self.amount_minor - self.intent.total_minor, 0)

    @property
    def refunded_amount(self) -> Money:
        return Money(self.refunded_minor, self.currency)

    @property
    def fee(self) -> Money | None:
        return None if self.fee_minor is None else Money(self.fee_minor, self.currency)

    @property
    def net_amount(self) -> Money | None:
        return None if self.net_minor is None else Money(self.net_minor, self.currency)
