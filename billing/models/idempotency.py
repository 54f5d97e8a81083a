from django.db import models
from django.utils import timezone

from billing.models.customers import Customer


class IdempotencyKey(models.Model):
    """A request's first result, written in the same transaction as its effect."""

    customer = models.ForeignKey(Customer, models.CASCADE, "+", db_index=False, db_constraint=False)
    caller = models.CharField(max_length=64)
    key = models.CharField(max_length=255)
    fingerprint = models.CharField(max_length=64)
    result = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["customer", "caller", "key"], name="idempotency_key_once"
            )
        ]

    def __str__(self) -> str:
        return self.key
