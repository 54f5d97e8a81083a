"""Checking what the card form sends."""

import re
from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.gateways.mercadopago import account
from billing.text import ascii_digits

CARD_TYPES = ("credit_card", "debit_card", "prepaid_card")


def prepare(details: Mapping[str, Any]) -> dict[str, Any]:
    card: dict[str, Any] = {
        "token": token(details),
        "payment_method_id": _required(
            details.get("payment_method_id"), "payment_method_id", r"[\w-]{1,64}"
        ).lower(),
        "installments": _installments(details.get("installments")),
        "payer": payer(details.get("payer")),
    }
    if details.get("issuer_id") not in (None, ""):
        card["issuer_id"] = _required(details["issuer_id"], "issuer_id", r"[\w-]{1,32}")
    if details.get("device_id"):
        card["device_id"] = _required(details["device_id"], "device_id", r"[!-~]{1,1024}")
    return card


def token(details: Mapping[str, Any]) -> str:
    return _required(details.get("token"), "token", r"[\w-]{1,128}")


def card_type(details: Mapping[str, Any]) -> str:
    given = details.get("payment_type_id") or CARD_TYPES[0]
    if (kind := _required(given, "payment_type_id", r"\w{1,32}").lower()) not in CARD_TYPES:
        raise _invalid("payment_type_id")
    return kind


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
    most = account.installments_cap() or account.MAX_INSTALLMENTS
    if not 1 <= count <= most:
        detail = _("Choose from 1 to %(most)d installments.") % {"most": most}
        raise InvalidRequest(detail, attr="installments")
    return count


def _mapping(value: object, attr: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise _invalid(attr)
    return value or {}


def payer(value: object) -> dict[str, Any]:
    given = _mapping(value, "payer")
    found: dict[str, Any] = {}
    if given.get("email"):
        found["email"] = _required(given["email"], "payer.email", r"[!-~]{3,254}")
        try:
            validate_email(found["email"])
        except ValidationError:
            raise _invalid("payer.email") from None
    document = _mapping(given.get("identification"), "payer.identification")
    if document.get("number"):
        found["identification"] = {
            key: _required(document.get(key), f"payer.identification.{key}", r"[\w ./-]{1,32}")
            for key in ("type", "number")
        }
    return found
