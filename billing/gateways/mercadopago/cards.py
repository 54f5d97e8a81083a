"""The buyer's side of a card payment: what the card form sends, and why a card was declined."""

import re
from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.gateways.mercadopago import wire
from billing.gateways.replies import Reply
from billing.text import ascii_digits

MAX_INSTALLMENTS = 48

# A 400 that the buyer can put right: our detail, its cause codes, and words that name it.
_BUYER_FAULTS: tuple[tuple[str, set[str], str], ...] = (
    ("invalid_card_token", {"2006", "2062", "3003"}, r"card.?token"),
    ("invalid_payer_email", {"4050"}, r"e-?mail"),
    ("invalid_installments", set(), r"installments"),
    ("invalid_identification", set(), r"identification"),
    ("invalid_payment_method", set(), r"payment.method|issuer"),
)


def prepare(details: Mapping[str, Any]) -> dict[str, Any]:
    card: dict[str, Any] = {
        "token": _required(details.get("token"), "token", r"[\w-]{1,128}"),
        "payment_method_id": _required(
            details.get("payment_method_id"), "payment_method_id", r"[\w-]{1,64}"
        ).lower(),
        "installments": _installments(details.get("installments")),
        "payer": _payer(details.get("payer")),
    }
    if details.get("issuer_id") not in (None, ""):
        card["issuer_id"] = _required(details["issuer_id"], "issuer_id", r"[\w-]{1,32}")
    return card


def _required(value: object, attr: str, pattern: str) -> str:
    if value is None or value == "":
        detail = _("%(field)s is required for a card payment.") % {"field": attr}
        raise InvalidRequest(detail, code="required", attr=attr)
    is_text = isinstance(value, str | int) and not isinstance(value, bool)
    text = ascii_digits(str(value)).strip() if is_text else ""
    if not re.fullmatch(pattern, text, re.ASCII):
        raise _invalid(attr)
    return text


def _invalid(attr: str) -> InvalidRequest:
    detail = _("%(field)s is not valid. Send it as the card form gave it.") % {"field": attr}
    return InvalidRequest(detail, attr=attr)


def _installments(value: object) -> int:
    count = 1 if value in (None, "") else int(_required(value, "installments", r"\d{1,9}"))
    if not 1 <= count <= MAX_INSTALLMENTS:
        detail = _("Choose from 1 to %(most)d installments.") % {"most": MAX_INSTALLMENTS}
        raise InvalidRequest(detail, attr="installments")
    return count


def _mapping(value: object, attr: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise _invalid(attr)
    return value or {}


def _payer(value: object) -> dict[str, Any]:
    given = _mapping(value, "payer")
    payer: dict[str, Any] = {}
    if given.get("email"):
        payer["email"] = _required(given["email"], "payer.email", r"[!-~]{3,254}")
        try:
            validate_email(payer["email"])
        except ValidationError:
            raise _invalid("payer.email") from None
    document = _mapping(given.get("identification"), "payer.identification")
    if document.get("number"):
        payer["identification"] = {
            key: _required(document.get(key), f"payer.identification.{key}", r"[\w ./-]{1,32}")
            for key in ("type", "number")
        }
    return payer


def buyer_fault(reply: Reply) -> str:
    """The detail for an error that is about the buyer's input, else ""."""
    if reply.status != 400 or not wire.is_refusal(reply):
        return ""
    codes = wire.error_codes(reply)
    words = " ".join(
        cause.text(key, 300) for cause in wire.causes(reply) for key in ("description", "message")
    )
    for detail, known_codes, pattern in _BUYER_FAULTS:
        if known_codes.intersection(codes) or re.search(pattern, words, re.IGNORECASE):
            return detail
    return ""


def explain(detail: str) -> str:
    # Fraud screening gets the general wording: naming it would teach card testers.
    declined = _("The card was declined. Try another card.")
    installments = _("This card does not take that number of installments.")
    unverified = _("Your bank could not confirm that it was you. Try again or use another card.")
    in_review = _("The payment is being reviewed. This can take up to two working days.")
    reasons = {
        "bad_filled_card_number": _("Check the card number."),
        "bad_filled_date": _("Check the card's expiry date."),
        "bad_filled_security_code": _("Check the card's security code."),
        "bad_filled_other": _("Check the card's details."),
        "call_for_authorize": _("Call your bank to approve this payment, then try again."),
        "card_disabled": _("This card is not active. Call your bank or use another card."),
        "card_type_not_allowed": _("This type of card is not accepted. Try another card."),
        "duplicated_payment": _("You have just made a payment of this amount with this card."),
        "insufficient_amount": _("The card has insufficient funds."),
        "cc_amount_rate_limit_exceeded": _("The amount is over this card's limit."),
        "max_attempts": _("Too many tries with this card. Try another card."),
        "invalid_installments": installments,
        "3ds_challenge": unverified,
        "3ds_mandatory": unverified,
        "bank_error": declined,
        "invalid_card_token": _("The card's details have expired. Enter them again."),
        "invalid_payer_email": _("Mercado Pago did not accept this e-mail address."),
        "invalid_identification": _("Check the number of your identity document."),
        "invalid_payment_method": _("This type of card is not accepted. Try another card."),
        "pending_contingency": in_review,
        "pending_review_manual": in_review,
        "pending_challenge": _("Your bank needs you to confirm this payment."),
    }
    general = declined if "rejected" in detail else ""
    return reasons.get(detail.removeprefix("cc_rejected_"), general)
