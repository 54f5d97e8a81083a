"""Every movement of tokens. Triggers refuse to update or delete an entry."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.customers import Customer, OwnedByCustomer
from billing.models.metering import MAX_NAME_LENGTH, Spend
from billing.models.subscriptions import Subscription


class HoldStatus(models.TextChoices):
    OPEN = "open"
    SETTLED = "settled"
    RELEASED = "released"
    EXPIRED = "expired"


class Hold(models.Model):
    """Tokens set aside for work of unknown cost. Its entries say where they came from."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    status = models.CharField(max_length=10, choices=HoldStatus, default=HoldStatus.OPEN)
    amount = models.PositiveBigIntegerField()
    tokens_spent = models.PositiveBigIntegerField(default=0)
    shortfall = models.PositiveBigIntegerField(default=0)
    description = models.CharField(max_length=200, blank=True)
    feature = models.CharField(max_length=MAX_NAME_LENGTH, blank=True)
    prices = models.JSONField(default=dict, blank=True)  # The feature's rate when it was opened.
    member = models.CharField(max_length=MAX_NAME_LENGTH, blank=True)
    metadata = models.JSONField(default=dict, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["customer", "expires_at"], condition=Q(status="open"), name="hold_open"
            ),
            models.Index(fields=["expires_at"], condition=Q(status="open"), name="hold_due"),
        ]

    def __str__(self) -> str:
        return f"Hold {self.pk}"


class EntryKind(models.TextChoices):
    GRANT = "grant"
    SPEND = "spend"
    HOLD = "hold"
    RELEASE = "release"
    EXPIRY = "expiry"
    REVOCATION = "revocation"  # Positive when a refund fails or a chargeback is won.
    ADJUSTMENT = "adjustment"
    REVERSAL = "reversal"
    ROLLOVER = "rollover"  # In pairs: out of one plan, and into another.


class LedgerEntry(OwnedByCustomer, models.Model):
    # The subscription's own key already holds the customer in place, so spends skip that check.
    customer = models.ForeignKey(Customer, models.PROTECT, "+", db_index=False, db_constraint=False)
    subscription = models.ForeignKey(Subscription, models.PROTECT, related_name="entries")
    hold = models.ForeignKey(Hold, models.PROTECT, "entries", null=True, blank=True, db_index=False)
    # A spend's entries share its customer and time, so `entry_usage` finds them.
    spend = models.ForeignKey(
        Spend, models.PROTECT, "+", null=True, blank=True, db_index=False, db_constraint=False
    )
    kind = models.CharField(max_length=10, choices=EntryKind)
    amount = models.BigIntegerField()
    description = models.CharField(max_length=200, blank=True)
    actor = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        verbose_name_plural = "ledger"
        constraints = [
            models.CheckConstraint(
                condition=Q(kind__in=("grant", "release", "revocation", "adjustment"), amount__gt=0)
                | Q(kind__in=("reversal", "rollover"), amount__gt=0)
                | Q(kind="rollover", amount__lt=0)
                | Q(kind__in=("spend", "hold", "expiry", "revocation", "adjustment"), amount__lt=0),
                name="entry_sign_fits_kind",
            )
        ]
        indexes = [
            models.Index(fields=["customer", "-id"], name="entry_by_customer"),
            models.Index(
                fields=["customer", "created_at"], condition=Q(kind="spend"), name="entry_usage"
            ),
            models.Index(fields=["hold"], condition=Q(hold__isnull=False), name="entry_by_hold"),
            models.Index(fields=["spend"], condition=Q(kind="reversal"), name="entry_reversal"),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.amount:+}"
