from django.db import models
from django.db.models import Q

from billing.money import Money


class OutsidePayment(models.Model):
    """Money in a gateway's own report that no checkout of ours asked for. It grants nothing."""

    gateway = models.CharField(max_length=32)
    ref_id = models.CharField("gateway's receipt number", max_length=128)
    kind = models.CharField(max_length=64, blank=True)
    currency = models.CharField(max_length=3)
    amount_minor = models.PositiveBigIntegerField()
    refunded_minor = models.PositiveBigIntegerField(default=0)
    fee_minor = models.BigIntegerField(null=True, blank=True)
    paid_at = models.DateTimeField(db_index=True)
    # Written once, so that reading the report again cannot undo an erasure.
    payer_name = models.CharField(max_length=200, blank=True)
    payer_phone = models.CharField(max_length=20, blank=True)
    payer_email = models.CharField("payer e-mail", max_length=254, blank=True)
    message = models.CharField(max_length=200, blank=True)
    reference = models.CharField("metadata", max_length=128, blank=True)

    class Meta:
        default_permissions = ("view", "change")
        constraints = [
            models.UniqueConstraint(fields=["gateway", "ref_id"], name="outside_payment_once"),
            models.CheckConstraint(condition=~Q(ref_id=""), name="outside_payment_has_number"),
        ]

    def __str__(self) -> str:
        return f"Outside payment {self.pk}"

    @property
    def amount(self) -> Money:
        return Money(self.amount_minor, self.currency)

    @property
    def refunded_amount(self) -> Money:
        return Money(self.refunded_minor, self.currency)

    @property
    def fee(self) -> Money | None:
        return None if self.fee_minor is None else Money(self.fee_minor, self.currency)
