from django.db import models
from django.utils import timezone

from billing.models.customers import Customer

MAX_RETURN_URL_LENGTH = 2000


class CustomerSession(models.Model):
    """Lets a customer with no account use the shop for a while. Only its token's hash is stored."""

    customer = models.ForeignKey(Customer, models.CASCADE, related_name="+")
    digest = models.CharField(max_length=64, unique=True)
    # Where the shop opens. These bind nobody, so a plan may be deleted meanwhile.
    token_plan_id = models.BigIntegerField(null=True, blank=True)
    full_plan_id = models.BigIntegerField(null=True, blank=True)
    coupon = models.CharField(max_length=100, blank=True)
    return_url = models.CharField(max_length=MAX_RETURN_URL_LENGTH, blank=True)
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField(db_index=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Session {self.pk}"

    @property
    def is_expired(self) -> bool:
        return self.expires_at <= timezone.now()
