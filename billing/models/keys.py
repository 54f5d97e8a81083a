from django.db import models
from django.utils import timezone


class Scope(models.TextChoices):
    READ = "read", "Read customers, balances, payments and receipts"
    SPEND = "spend", "Spend and hold tokens"
    GRANT = "grant", "Give tokens without a payment"
    CUSTOMERS = "customers", "Create, change and erase customers"
    CHECKOUT = "checkout", "Start payments and open the shop for a customer"
    RATES = "rates", "Set the prices of features"


class ServiceKey(models.Model):
    """A credential of the seller's servers. Only its hash is stored."""

    name = models.CharField(max_length=100)
    prefix = models.CharField(max_length=12, editable=False)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    scopes = models.JSONField(default=list, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField(null=True, blank=True, editable=False)
    revoked_at = models.DateTimeField(null=True, blank=True, editable=False)
    last_used_at = models.DateTimeField(null=True, blank=True, editable=False)

    def __str__(self) -> str:
        return f"{self.name} ({self.prefix}…)"

    @property
    def is_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()
