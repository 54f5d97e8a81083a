"""Why a card was declined, on either API, and what to tell the buyer."""

import re

from django.utils.translation import gettext as _

from billing.gateways.mercadopago import wire
from billing.gateways.replies import Reply

SPENT_TOKEN = "invalid_card_token"

# Errors that the buyer can put right: our detail, its codes, and words that name it.
_BUYER_FAULTS: tuple[tuple[str, set[str], str], ...] = (
    (SPENT_TOKEN, {"2006", "2062", "3003"}, r"card.?token|payment_method\.token"),
    ("bad_filled_card_number", {"3016", "3034"}, r"card.?number"),
    ("bad_filled_date", {"3029", "3030"}, r"expiration.(month|year)"),
    ("bad_filled_security_code", {"3032"}, r"security.code"),
    ("invalid_users_involved", {"2034", "2060"}, r"users.involved"),
    ("invalid_payer_email", {"4050", "4390", "invalid_email_for_sandbox"}, r"e-?mail"),
    ("invalid_installments", {"4033"}, r"installments"),
    ("invalid_identification", {"3021"}, r"identification"),
    ("invalid_payment_method", set(), r"payment.method|issuer"),
)
# A field that Mercado Pago does not know is our fault, whatever its name.
_UNKNOWN_FIELD = {"8", "unsupported_properties"}
_ORDERS_WORDS = {
    "bad_filled_card_data": "bad_filled_other",
    "required_call_for_authorize": "call_for_authorize",
    "max_attempts_exceeded": "max_attempts",
    "card_insufficient_amount": "insufficient_amount",
    "amount_limit_exceeded": "cc_amount_rate_limit_exceeded",
    "3ds_challenge_expired": "3ds_challenge",
    "3ds_challenge_failed": "3ds_challenge",
    **dict.fromkeys(("failed", "high_risk", "processing_error"), "bank_error"),
}


def buyer_fault(reply: Reply) -> str:
    """The detail for an error that is about the buyer's input, else ""."""
    codes = set(wire.error_codes(reply))
    if reply.status not in (400, 403) or not wire.is_refusal(reply) or codes & _UNKNOWN_FIELD:
        return ""
    by_code = [detail for detail, known, _pattern in _BUYER_FAULTS if known & codes]
    if by_code or reply.status == 403:
        return next(iter(by_code), "")
    texts = [c.text(key, 300) for c in wire.causes(reply) for key in ("description", "message")]
    words = " ".join([*texts, *wire.error_details(reply)])
    for detail, _known, pattern in _BUYER_FAULTS:
        if re.search(pattern, words, re.IGNORECASE):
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
        "invalid_users_involved": _(
            "You cannot pay with the seller's own account, or mix test and real accounts."
        ),
        "waiting_transfer": _("Mercado Pago is waiting for your transfer."),
        "in_review": in_review,
        "pending_contingency": in_review,
        "pending_review_manual": in_review,
        "pending_challenge": _("Your bank needs you to confirm this payment."),
    }
    general = declined if "rejected" in detail else ""
    reason = detail.removeprefix("cc_rejected_")
    return reasons.get(_ORDERS_WORDS.get(reason, reason), general)
