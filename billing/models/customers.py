"""Who pays and owns tokens."""

import secrets
from typing import Any

from django.conf import settings
from django.db import models
from django.utils import timezone

COMPANY_FIELDS = ("company", "address", "tax_id")


def new_external_id() -> str:
    return f"cus_{secrets.token_hex(12)}"


class Customer(models.Model):
    """A person or a team. This row's lock orders every write to their payments and tokens."""

    # The API calls this `customer_id`. On other rows, Django gives that name to our own key.
    external_id = models.CharField(  # noqa: DJ001  Null once erased, as it must stay unique.
        "customer id", max_length=200, unique=True, null=True, default=new_external_id
    )
    user = models.OneToOneField(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True, related_name="+"
    )
    # A linked user's own details take the place of these three.
    email = models.CharField("e-mail", max_length=254, blank=True)
    name = models.CharField(max_length=200, blank=True)
    language = models.CharField(max_length=10, blank=True)
    # For receipts.
    company = models.CharField(max_length=200, blank=True, default="", db_default="")
    address = models.CharField(max_length=200, blank=True, default="", db_default="")
    tax_id = models.CharField("tax number", max_length=200, blank=True, default="", db_default="")
    metadata = models.JSONField(default=dict, blank=True)
    is_active = models.BooleanField("active", default=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    erased_at = models.DateTimeField(null=True, blank=True, editable=False)

    tokens_held = models.PositiveBigIntegerField(default=0, editable=False)
    # Set once the customer has been told of a low balance, or needs no telling; cleared
    # when the balance rises again.
    low_balance_noted = models.BooleanField(default=False, editable=False)

    def __str__(self) -> str:
        if self.user:
            return self.user.get_username()
        return self.email or self.name or self.external_id or f"Erased customer {self.pk}"

    @property
    def contact_email(self) -> str:
        user = self.user
        return (getattr(user, user.get_email_field_name(), "") or "") if user else self.email

    @property
    def contact_name(self) -> str:
        return str(getattr(self.user, "get_full_name", str)() or "") if self.user else self.name

    @property
    def contact_language(self) -> str:
        return str(getattr(self.user, "language", "") or self.language)

    @property
    def is_enabled(self) -> bool:
        """Whether both the customer and any linked user are active."""
        return self.is_active and bool(getattr(self.user, "is_active", True))


class KnownAddress(models.Model):
    """An e-mail address at which a customer got free tokens or a coupon. It outlives erasure."""

    customer = models.ForeignKey(Customer, models.CASCADE, related_name="+", db_index=False)
    digest = models.CharField(max_length=64, db_index=True)

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["customer", "digest"], name="known_address_once")
        ]

    def __str__(self) -> str:
        return f"Address {self.pk}"


class OwnedByCustomer:
    """`user` and `user_id` are public on the rows that reach signals and `billing.tokens`."""

    customer: Any

    @property
    def user(self) -> Any:
        return self.customer.user

    @property
    def user_id(self) -> Any:
        return self.customer.user_id
