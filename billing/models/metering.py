"""What features cost, what each spend was for, and how much a team's members may spend."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.customers import Customer

MAX_NAME_LENGTH = 200


class Rate(models.Model):
    feature = models.CharField(max_length=MAX_NAME_LENGTH, unique=True)
    prices = models.JSONField()  # Tokens for each unit, as decimal strings.
    updated_at = models.DateTimeField(auto_now=True)

    def __str__(self) -> str:
        return self.feature


class Spend(models.Model):
    """One spend or settlement, however many subscriptions paid for it."""

    # As on the ledger, the keys have no constraints: each would cost every spend a query.
    customer = models.ForeignKey(Customer, models.PROTECT, "+", db_index=False, db_constraint=False)
    hold = models.ForeignKey(
        "Hold", models.PROTECT, "+", null=True, blank=True, db_index=False, db_constraint=False
    )
    amount = models.PositiveBigIntegerField()
    feature = models.CharField(max_length=MAX_NAME_LENGTH, blank=True)
    quantities = models.JSONField(default=dict, blank=True)
    member = models.CharField(max_length=MAX_NAME_LENGTH, blank=True)
    metadata = models.JSONField(default=dict, blank=True)
    description = models.CharField(max_length=200, blank=True)
    actor = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    reversed_at = models.DateTimeField(null=True, blank=True)
    reversal_reason = models.CharField(max_length=200, blank=True)
    # What the reversal left the customer with: `amount`, less what had expired or been refunded.
    tokens_returned = models.BigIntegerField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["hold"], condition=Q(hold__isnull=False), name="spend_settles_once"
            )
        ]
        indexes = [
            models.Index(fields=["customer", "-id"], name="spend_by_customer"),
            models.Index(
                fields=["customer", "member", "created_at"],
                condition=~Q(member=""),
                name="spend_by_member",
            ),
        ]

    def __str__(self) -> str:
        return f"Spend {self.pk}"


class LimitPeriod(models.TextChoices):
    DAY = "day"
    WEEK = "week"
    MONTH = "month"


class Member(models.Model):
    """Someone who spends a customer's tokens.

    The row is made on their first spend, even with no limit. Every later spend locks it, so a
    limit that is set while they spend misses nothing.
    """

    customer = models.ForeignKey(Customer, models.PROTECT, "+", db_index=False)
    name = models.CharField(max_length=MAX_NAME_LENGTH)
    token_limit = models.PositiveBigIntegerField(null=True, blank=True)
    per = models.CharField(max_length=5, choices=LimitPeriod, default=LimitPeriod.MONTH)
    # The period that `tokens_spent` counts. The first use after its end moves it on.
    period_start = models.DateTimeField()
    period_end = models.DateTimeField()
    tokens_spent = models.PositiveBigIntegerField(default=0)
    tokens_held = models.PositiveBigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer", "name"], name="member_once")]

    def __str__(self) -> str:
        return self.name
