"""Spends added up in the background, so that reading usage never walks a long history."""

from django.db import models

from billing.models.customers import Customer
from billing.models.metering import MAX_NAME_LENGTH
from billing.models.totals import LedgerPosition


class UsageGroup(models.TextChoices):
    FEATURE = "feature"
    MEMBER = "member"


class UsageTotal(models.Model):
    """One customer's UTC day for one feature, or for one member.

    Spends with no feature have the empty name, so a day's features add up to the whole day. Spends
    with no member have no member's row.
    """

    customer = models.ForeignKey(Customer, models.CASCADE, "+", db_index=False, db_constraint=False)
    group = models.CharField(max_length=7, choices=UsageGroup)
    day = models.DateField()
    name = models.CharField(max_length=MAX_NAME_LENGTH, blank=True)
    # Tokens by quarter of an hour, "0" to "95". Every time zone's midnight starts one of them.
    quarters = models.JSONField()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                fields=["customer", "group", "day", "name"], name="usage_total_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.day} {self.group} {self.name}"


class UsageState(LedgerPosition):
    """One row: which ledger entries the usage totals hold."""

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Usage up to entry {self.last_entry_id}"
