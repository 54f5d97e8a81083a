"""Running totals for the dashboard. They are derived, so they can always be rebuilt."""

from django.db import models

from billing.models.metering import MAX_NAME_LENGTH


class Metric(models.TextChoices):
    # In minor units, keyed by currency.
    REVENUE = "revenue"
    FEES = "fees"
    REFUNDS = "refunds"
    # The same three, for test payments.
    TEST_REVENUE = "test_revenue"
    TEST_FEES = "test_fees"
    TEST_REFUNDS = "test_refunds"
    # Attempts by the day they began, keyed by gateway.
    PAID = "paid"
    FAILED = "failed"
    ABANDONED = "abandoned"
    # Keyed by "sold", "granted" or a kind of ledger entry.
    TOKENS = "tokens"
    # Tokens spent less those reversed, keyed by feature.
    FEATURE_TOKENS = "feature_tokens"
    # In minor units, keyed like "USD:full_plan:7".
    PLAN_REVENUE = "plan_revenue"
    TEST_PLAN_REVENUE = "test_plan_revenue"


class DailyTotal(models.Model):
    day = models.DateField()
    metric = models.CharField(max_length=24, choices=Metric)
    key = models.CharField(max_length=MAX_NAME_LENGTH)
    value = models.BigIntegerField()

    class Meta:
        verbose_name = verbose_name_plural = "dashboard"
        default_permissions = ("view",)
        constraints = [
            models.UniqueConstraint(fields=["day", "metric", "key"], name="daily_total_once")
        ]

    def __str__(self) -> str:
        return f"{self.day} {self.metric} {self.key}"


class LedgerPosition(models.Model):
    """How far some totals have read the ledger."""

    version = models.BigIntegerField(default=0)
    last_entry_id = models.BigIntegerField(default=0)
    # [first id, last id, Unix time when missed]: entries that may yet be committed.
    entry_gaps = models.JSONField(default=list)

    class Meta:
        abstract = True


class TotalsState(LedgerPosition):
    """One row: how far the totals have got, and the figures that belong to no day."""

    time_zone = models.CharField(max_length=64, blank=True)  # The one that the days are in.
    updated_at = models.DateTimeField(null=True)
    # Every change to a payment before this moment has been counted.
    payments_counted_until = models.DateTimeField(null=True)
    tokens_outstanding = models.BigIntegerField(default=0)
    active_full_plans = models.BigIntegerField(default=0)
    active_packs = models.BigIntegerField(default=0)
    snapshot = models.JSONField(default=dict)  # See `services.reports.snapshot`.

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Totals at {self.updated_at}"
