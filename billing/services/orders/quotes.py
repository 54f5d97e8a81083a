"""A price that the seller's server sets for one plan and one buyer, signed to cross a browser."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.core import signing
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest

LIFETIME = timedelta(hours=1)
MAX_LINES = 20
MAX_SIGNED_LENGTH = 40_000

_SALT = "billing.quote"


@dataclass(frozen=True)
class Quote:
    currency: str
    subtotal_minor: int
    tax_minor: int
    # Each has name, description, quantity and price_minor. They add up to the subtotal.
    lines: list[dict[str, Any]]


def quote_sign(quote: Quote, user_id: object, order: dict[str, Any]) -> str:
    return signing.dumps(vars(quote), salt=_salt(user_id, order), compress=True)


def quote_read(signed: str, user_id: object, order: dict[str, Any]) -> Quote:
    """`order` is the request's fields. Another buyer's quote, or another plan's, is refused."""
    if order.get("coupon"):
        message = _("This order's total is fixed. Start a new order to use this coupon.")
        raise InvalidRequest(message, code="coupon_not_applicable", attr="coupon")
    try:
        if user_id is not None:
            return Quote(**signing.loads(signed, salt=_salt(user_id, order), max_age=LIFETIME))
    except signing.BadSignature:
        pass
    message = _("This price is no longer on offer. Reload the page.")
    raise InvalidRequest(message, code="quote_invalid", attr="quote")


def _salt(user_id: object, order: dict[str, Any]) -> str:
    return f"{_SALT}:{order.get('token_plan_id')}:{order.get('full_plan_id')}:{user_id}"
