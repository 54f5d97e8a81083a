"""A buyer's consent to be charged again, and the periods that it has been charged for."""

import secrets
from datetime import timedelta

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.customers import Customer, OwnedByCustomer
from billing.models.intents import PaymentIntent
from billing.models.plans import PlanCopy
from billing.models.sessions import MAX_RETURN_URL_LENGTH
from billing.money import Money


def new_agreement_reference() -> str:
    return f"agr_{secrets.token_hex(16)}"


class AgreementStatus(models.TextChoices):
    PENDING = "pending"
    ACTIVE = "active"
    PAST_DUE = "past_due"
    CANCELLED = "cancelled"


RENEWING_STATUSES = ("active", "past_due")
OPEN_STATUSES = ("pending", *RENEWING_STATUSES)


class CancelReason(models.TextChoices):
    REQUESTED = "requested", "Cancelled on request"
    NOT_COMPLETED = "not_completed", "The buyer did not finish agreeing"
    PAYMENT_FAILED = "payment_failed", "The charge kept failing"
    AT_GATEWAY = "at_gateway", "Stopped at the gateway"
    EXPIRED = "expired", "The contract ran out"
    PLAN_RETIRED = "plan_retired", "The plan was retired"
    CUSTOMER_INACTIVE = "customer_inactive", "The customer was deactivated"
    CUSTOMER_ERASED = "customer_erased", "The customer was erased"
    CHARGEBACK = "chargeback", "A payment was charged back"
    TEST_ENDED = "test_ended", "It was a test, and the site is now live"


class Agreement(OwnedByCustomer, PlanCopy):
    """The plan's terms and price stay as they were agreed. The customer's lock covers this row."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    status = models.CharField(
        max_length=10, choices=AgreementStatus, default=AgreementStatus.PENDING
    )
    currency = models.CharField(max_length=3)
    amount_minor = models.PositiveBigIntegerField()
    language = models.CharField(max_length=10, blank=True)
    return_url = models.CharField(max_length=MAX_RETURN_URL_LENGTH, blank=True)

    gateway = models.CharField(max_length=32)
    is_test = models.BooleanField("test agreement", default=False)
    reference = models.CharField(max_length=40, unique=True, default=new_agreement_reference)
    gateway_id = models.CharField(max_length=128, blank=True, db_index=True)
    next_action = models.JSONField(default=dict, blank=True)
    # What finds it at the gateway after a lost reply. Emptied once `gateway_id` is known.
    private = models.JSONField(default=dict, blank=True, editable=False)
    # Encrypted, since it can take money. Emptied once the gateway has closed the agreement.
    secret = models.TextField(blank=True, editable=False)
    # The gateway may have made it active, and we have not found it yet.
    is_unconfirmed = models.BooleanField(default=False)
    is_paused = models.BooleanField(default=False)  # By us, while the next period is paid for.

    created_at = models.DateTimeField(default=timezone.now)
    activated_at = models.DateTimeField(null=True, blank=True)
    # The next period begins no sooner, however fast its tokens are spent.
    due_at = models.DateTimeField()
    # When the plans that put a renewal off will have ended. See `services.renewals.due_dates`.
    covered_until = models.DateTimeField(null=True, blank=True)
    # All that refunds and early ends had taken from the customer's plans, at the last look.
    time_removed = models.DurationField(default=timedelta)
    notice_ends_at = models.DateTimeField(null=True, blank=True)  # No charge comes sooner.
    next_charge_at = models.DateTimeField(null=True, blank=True)
    failures = models.PositiveSmallIntegerField(default=0)  # Of the period that is being charged.
    expires_at = models.DateTimeField(null=True, blank=True)
    expiry_announced = models.BooleanField(default=False)
    cancelled_at = models.DateTimeField(null=True, blank=True)
    cancel_reason = models.CharField(max_length=20, choices=CancelReason, blank=True)
    closed_at = models.DateTimeField(null=True, blank=True)  # When the gateway confirmed the end.
    checked_at = models.DateTimeField(null=True, blank=True)
    next_check_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        default_permissions = ("view",)
        permissions = [("cancel_agreement", "Can cancel automatic renewals")]
        constraints = [
            models.UniqueConstraint(
                fields=["customer"],
                condition=Q(status__in=OPEN_STATUSES),
                name="agreement_one_open",
            ),
            models.CheckConstraint(
                condition=Q(status="cancelled", cancelled_at__isnull=False)
                | Q(status__in=OPEN_STATUSES, cancelled_at=None, closed_at=None),
                name="agreement_cancelled_has_time",
            ),
        ]
        indexes = [
            models.Index(
                fields=["gateway", "next_check_at"],
                condition=Q(next_check_at__isnull=False),
                name="agreement_due",
            )
        ]

    def __str__(self) -> str:
        return f"Agreement {self.pk}"

    @property
    def amount(self) -> Money:
        return Money(self.amount_minor, self.currency)

    @property
    def interval(self) -> timedelta:
        return timedelta(days=self.duration_days or 0)

    @property
    def is_renewing(self) -> bool:
        return self.status in RENEWING_STATUSES

    @property
    def is_cancelled(self) -> bool:
        return self.status == AgreementStatus.CANCELLED


class Renewal(models.Model):
    """One period's order. Each try to charge for it is a payment of that order."""

    agreement = models.ForeignKey(Agreement, models.PROTECT, "renewals", db_index=False)
    period = models.PositiveIntegerField()
    intent = models.OneToOneField(PaymentIntent, models.PROTECT, related_name="renewal")
    invoice_id = models.CharField(max_length=128, blank=True)  # Where the gateway charges.
    due_at = models.DateTimeField()
    is_paid = models.BooleanField(default=False)  # The agreement has moved on to the next period.
    is_dropped = models.BooleanField(default=False)  # The buyer paid another way.

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["agreement", "period"], name="renewal_once"),
            models.UniqueConstraint(
                fields=["agreement", "invoice_id"],
                condition=~Q(invoice_id=""),
                name="renewal_invoice_once",
            ),
        ]

    def __str__(self) -> str:
        return f"Renewal {self.period} of agreement {self.agreement_id}"
