"""Each purchase or grant, holding its own tokens."""

from datetime import datetime

from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from billing.models.customers import Customer, OwnedByCustomer
from billing.models.intents import IntentItem
from billing.models.payments import Payment
from billing.models.plans import PlanCopy


class SubscriptionStatus(models.TextChoices):
    ACTIVE = "active"
    QUEUED = "queued"
    USED_UP = "used_up"
    EXPIRED = "expired"
    REFUNDED = "refunded"
    REVOKED = "revoked"  # A gift that was taken back.


LIVE_STATUSES = ("active", "queued")


class Subscription(OwnedByCustomer, PlanCopy):
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    payment = models.ForeignKey(Payment, models.PROTECT, "subscriptions", null=True, blank=True)
    # Unique: the database itself refuses to deliver one line of an order twice.
    item = models.OneToOneField(IntentItem, models.PROTECT, null=True, blank=True, related_name="+")
    status = models.CharField(max_length=10, choices=SubscriptionStatus)
    queue_position = models.BigIntegerField(default=0)  # Of a full plan. Packs go by age.
    # A spare waits behind the paid plans. It stays one if it starts only because none is left.
    is_spare = models.BooleanField(default=False)
    was_used_up = models.BooleanField(default=False)  # When it last became a spare.
    is_imported = models.BooleanField(default=False)  # A full plan from another system.
    tokens_remaining = models.BigIntegerField(default=0)
    tokens_held = models.PositiveBigIntegerField(default=0)
    # A stretch of the default plan. It is outside the queue, and `queued` while another plan runs.
    is_default = models.BooleanField(default=False)
    # It began to run, or began a period, with so few tokens that the default plan gives its own.
    has_free_tokens = models.BooleanField(default=False)
    is_spendable = models.BooleanField(default=False)  # Kept by `services.tokens.spend_order`.
    # When its present tokens expire: a gift's date, or the end of a running plan's period.
    expires_at = models.DateTimeField(null=True, blank=True)
    periods_begun = models.PositiveSmallIntegerField(default=1)
    tokens_to_come = models.PositiveBigIntegerField(default=0)
    # The last refill, and how many tokens that were held across it may still be kept.
    refilled_at = models.DateTimeField(null=True, blank=True)
    rollover_room = models.PositiveBigIntegerField(default=0)
    # The copy of the same plan that followed it at once, and the tokens that moved on to that.
    successor = models.ForeignKey(
        "self", models.PROTECT, "+", null=True, blank=True, db_index=False
    )
    tokens_rolled_over = models.PositiveBigIntegerField(default=0)
    # The refunded share of the purchase, and how much of that has been taken back.
    tokens_to_revoke = models.PositiveBigIntegerField(default=0)
    tokens_revoked = models.PositiveBigIntegerField(default=0)
    # The part of those that belonged to periods to come, and so never reached the ledger.
    tokens_cancelled = models.PositiveBigIntegerField(default=0)
    # A full plan's length, in two parts, as of its last start or stop. None is used until it runs.
    time_left = models.DurationField(null=True, blank=True)
    time_used = models.DurationField(null=True, blank=True)
    displaced_by_hand = models.BooleanField(default=False)
    start_date = models.DateTimeField(null=True, blank=True)
    end_date = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        permissions = [("grant_tokens", "Can grant and adjust tokens")]
        constraints = [
            models.UniqueConstraint(
                fields=["customer", "is_default"],
                condition=Q(status="active"),
                name="subscription_one_active",
            ),
            models.UniqueConstraint(
                fields=["customer", "end_date"],
                condition=Q(is_default=True),
                name="subscription_stretch_once",
            ),
            models.CheckConstraint(
                condition=Q(tokens_remaining__gte=0), name="subscription_never_negative"
            ),
            models.CheckConstraint(
                condition=Q(status__in=LIVE_STATUSES) | Q(tokens_remaining=0, tokens_to_come=0),
                name="subscription_ended_is_empty",
            ),
            models.CheckConstraint(
                condition=Q(tokens_revoked__lte=F("tokens_to_revoke"))
                & Q(tokens_to_revoke__lte=F("tokens_included")),
                name="subscription_revoked_within_grant",
            ),
        ]
        # No index mentions tokens_remaining, so PostgreSQL updates it without touching any.
        indexes = [
            models.Index(
                fields=["customer"], condition=Q(status__in=LIVE_STATUSES), name="subscription_live"
            ),
            models.Index(
                fields=["expires_at"],
                condition=Q(status__in=LIVE_STATUSES, is_default=False, expires_at__isnull=False),
                name="subscription_due",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.pk})"

    @property
    def is_live(self) -> bool:
        return self.status in LIVE_STATUSES

    @property
    def is_gift(self) -> bool:
        return self.payment_id is None

    @property
    def counts_as_paid(self) -> bool:
        return self.is_imported or not self.is_gift

    @property
    def is_nearly_empty(self) -> bool:
        """It has under a tenth of one period's tokens."""
        return 10 * self.periods * (self.tokens_remaining + self.tokens_held) < self.tokens_included

    @property
    def is_used_up(self) -> bool:
        return self.is_nearly_empty and not self.tokens_to_come

    @property
    def is_empty(self) -> bool:
        return not (self.tokens_remaining or self.tokens_held or self.tokens_to_come)

    @property
    def next_refill_at(self) -> datetime | None:
        is_running = self.status == SubscriptionStatus.ACTIVE
        return self.expires_at if is_running and (self.is_default or self.tokens_to_come) else None

    @property
    def refund_pending(self) -> bool:
        """A full plan whose whole price is on its way back. Its clock stands still meanwhile."""
        return self.is_live and not self.is_pack and self.tokens_to_revoke == self.tokens_included

    @property
    def has_run(self) -> bool:
        return self.time_used is not None
