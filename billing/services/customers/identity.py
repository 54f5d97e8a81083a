"""What billing needs from the user model, whichever one the project has."""

from functools import cache
from typing import Any
from uuid import UUID

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from billing.errors import BillingError, Forbidden, InvalidRequest, NotFound
from billing.models import Wallet
from billing.text import ascii_digits


@cache
def _key_field() -> Any:
    field: Any = get_user_model()._meta.pk
    # With an inherited user model the key is a link to the parent, which knows no range.
    while field.is_relation:
        field = field.target_field
    return field


def customer_id_parse(value: object) -> Any:
    """A `user_id` from outside, as a value of the user model's primary key."""
    field = _key_field()
    try:
        if isinstance(value, bool) or not isinstance(value, int | str | UUID):
            raise ValueError
        text = str(value)
        text = (text if text.isascii() else ascii_digits(text[:256])).strip()
        if not text or len(text) > 255 or not text.isprintable():
            raise ValueError
        user_id = field.to_python(text)
        field.run_validators(user_id)
    except (ValidationError, ValueError):
        raise InvalidRequest(_("Name the customer with a valid user_id."), attr="user_id") from None
    return user_id


def customer_get(user_id: Any) -> Any:
    try:
        return get_user_model()._default_manager.get(pk=user_id)
    except get_user_model().DoesNotExist:
        raise NotFound(_("There is no such customer."), attr="user_id") from None


def customer_require_active(user_id: Any) -> None:
    if not getattr(customer_get(user_id), "is_active", True):
        raise Forbidden(
            _("This customer is deactivated."), code="customer_inactive", attr="user_id"
        )


def customer_refusal(user_id: Any) -> BillingError | None:
    """Why this customer can make no new request. Raise it only after looking for a first result,
    which a retry still gets. Someone who was never a customer is refused at once."""
    try:
        customer_require_active(user_id)
    except Forbidden as refusal:
        return refusal
    except NotFound as refusal:
        # Some projects deactivate a user by hiding them from the default manager.
        if Wallet.objects.filter(pk=user_id).exists():
            return refusal
        raise
    return None


def customer_email(user: Any) -> str:
    return getattr(user, user.get_email_field_name(), "") or ""
