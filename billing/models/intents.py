"""The order: what is being bought, copied from the database when it is made."""

import secrets
from typing import Any

from django.db import models
from django.db.models import Q
from django.utils import timezone

from billing.models.coupons import Coupon
from billing.models.customers import Customer
from billing.models.plans import PlanCopy
from billing.money import Money


def new_intent_id() -> str:
    return f"pi_{secrets.token_hex(12)}"


def line_label(line: dict[str, Any]) -> str:
    """The name of one of an order's `seller_lines`."""
    return str(line["name"] if line["quantity"] == 1 else f"{line['quantity']} × {line['name']}")


class IntentStatus(models.TextChoices):
    PENDING = "pending"  # Payable, also after a decline.
    PROCESSING = "processing"  # An attempt is under way.
    SUCCEEDED = "succeeded"
    FAILED = "failed"  # Ran out of time after a failed attempt.
    CANCELLED = "cancelled"  # Ran out of time otherwise.


class PaymentIntent(models.Model):
    id = models.CharField(primary_key=True, max_length=32, default=new_intent_id, editable=False)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    status = models.CharField(max_length=12, choices=IntentStatus, default=IntentStatus.PENDING)
    currency = models.CharField(max_length=3)
    total_minor = models.PositiveBigIntegerField()
    discount_minor = models.PositiveBigIntegerField(default=0)
    # Both come from a seller's quote. The lines describe the order; its items are what it delivers.
    tax_minor = models.PositiveBigIntegerField(default=0, db_default=0)
    seller_lines = models.JSONField(null=True, blank=True)
    coupon = models.ForeignKey(Coupon, models.PROTECT, "intents", null=True, blank=True)
    coupon_code = models.CharField(max_length=40, blank=True)
    start_now = models.BooleanField(default=False)  # For the order's first full plan.
    is_renewal = models.BooleanField(default=False, db_default=False)
    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    expires_at = models.DateTimeField()

    class Meta:
        verbose_name = "order"
        indexes = [
            models.Index(fields=["expires_at"], condition=Q(status="pending"), name="intent_open")
        ]

    def __str__(self) -> str:
        return self.id

    @property
    def total(self) -> Money:
        return Money(self.total_minor, self.currency)

    @property
    def discount(self) -> Money:
        return Money(self.discount_minor, self.currency)

    @property
    def tax(self) -> Money:
        return Money(self.tax_minor, self.currency)

    @property
    def subtotal(self) -> Money:
        return Money(self.total_minor + self.discount_minor - self.tax_minor, self.currency)


class IntentItem(PlanCopy):
    intent = models.ForeignKey(PaymentIntent, models.PROTECT, related_name="items")
    price_minor = models.PositiveBigIntegerField()

    class Meta:
        ordering = ("id",)

    def __str__(self) -> str:
        return self.name

    @property
    def price(self) -> Money:
        return Money(self.price_minor, self.intent.currency)
