"""ATH Móvil's payment calls. Their HTTP statuses are undocumented, so the body decides."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from billing.conf import setting
from billing.gateways import http
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import GatewayError
from billing.text import ascii_digits

NAME = "athmovil"
CURRENCY = "USD"


def codes(*numbers: int) -> set[str]:
    return {f"BTRA_{number:04}" for number in numbers}


TOKEN_ERRORS = {"token.invalid.header", "token.expired", *codes(17, 401, 402, 403)}
# Communication and internal faults, after which the work may or may not have been done.
FAULTS = codes(15, 16, 33, 34, 9998, 9999)
# The payment is not in the state that the call needs, which may mean "already done".
WRONG_STATE = codes(32, 35)
# The payment was cancelled, or ran out of time.
ENDED = codes(37, 39)
# The buyer's account, card, limits or phone number.
BUYER_FAULTS = codes(2, 3, 4, 5, 12, 41, 44, 45, 49)
# The vendor's list runs from 0001 to 0053, and all the rest of it are definite refusals.
REFUSALS = {*TOKEN_ERRORS, *codes(*range(1, 54))} - FAULTS


def base_url() -> str:
    return setting("ATHM_API_URL").rstrip("/")


def public_token() -> dict[str, str]:
    return {"publicToken": setting("DJANGO_ATHM_PUBLIC_TOKEN")}


def both_tokens() -> dict[str, str]:
    return {**public_token(), "privateToken": setting("DJANGO_ATHM_PRIVATE_TOKEN")}


def plain(text: str) -> str:
    """Only letters, digits and spaces, which is all that the vendor's SDKs allow."""
    text = unicodedata.normalize("NFKD", ascii_digits(text))
    text = re.sub(r"[\u0300-\u036f'’]|(?<=[0-9]),(?=[0-9]{3})", "", text)
    return " ".join(re.findall(r"[A-Za-z0-9]+", text))


def reference_in(record: Fields) -> str:
    """Our reference, whose underscore travels as a space."""
    return re.sub(r"^pay ", "pay_", record.text("metadata1"))


def post(call: str, path: str, body: Mapping[str, Any] | None, auth_token: str = "") -> Reply:
    return http.call(
        NAME,
        call,
        "POST",
        f"{base_url()}/api/business-transaction/ecommerce/{path}",
        body=b"" if body is None else http.encode(body),
        headers={"Authorization": f"Bearer {auth_token}"} if auth_token else None,
    )


def succeeded(reply: Reply) -> bool:
    return reply.ok and reply.fields.text("status").lower() == "success"


def error_code(reply: Reply) -> str:
    return reply.fields.text("errorcode") or reply.fields.text("errorCode")


def error(reply: Reply) -> GatewayError:
    code = error_code(reply)
    return reply.refused(code) if code in REFUSALS else reply.unknown(code)


def find_payment(ecommerce_id: str, auth_token: str = "") -> Fields:
    body = {"ecommerceId": ecommerce_id, **public_token()}
    reply = post("find", "business/findPayment", body, auth_token)
    if auth_token and error_code(reply) in TOKEN_ERRORS:
        # The vendor's sample sends a bearer and working clients send none; ours may have expired.
        return find_payment(ecommerce_id)
    if not succeeded(reply):
        raise reply.unknown(error_code(reply))
    return reply.fields.child("data")
