"""ATH Móvil's payment calls. Their HTTP statuses are undocumented, so the body decides."""

from collections.abc import Mapping
from typing import Any

from billing.conf import setting
from billing.gateways import http
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import GatewayError

NAME = "athmovil"
CURRENCY = "USD"


def codes(*numbers: int) -> set[str]:
    return {f"BTRA_{number:04}" for number in numbers}


TOKEN_ERRORS = {"token.invalid.header", "token.expired", *codes(17, 401, 402, 403)}
# The payer, the card or the business cannot make this payment.
DECLINES = codes(1, 2, 3, 4, 5, 9, 10, 12, 13, 28, 44, 45)
# Every documented code but the four for communication and internal faults.
_REFUSALS = {
    *TOKEN_ERRORS,
    *DECLINES,
    *codes(6, 7, 8, 14, 18, 19, 20, 23, 24, 25, 26, 29, 30, 31, 32, 35, 37, 38, 39, 40, 41, 43),
    *codes(47, 48, 53),
}


def base_url() -> str:
    return setting("ATHM_API_URL").rstrip("/")


def public_token() -> dict[str, str]:
    return {"publicToken": setting("DJANGO_ATHM_PUBLIC_TOKEN")}


def both_tokens() -> dict[str, str]:
    return {**public_token(), "privateToken": setting("DJANGO_ATHM_PRIVATE_TOKEN")}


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
    return reply.refused(code) if code in _REFUSALS else reply.unknown(code)


def find_payment(ecommerce_id: str, auth_token: str = "") -> Fields:
    body = {"ecommerceId": ecommerce_id, **public_token()}
    reply = post("find", "business/findPayment", body, auth_token)
    if auth_token and error_code(reply) in TOKEN_ERRORS:
        # The vendor's sample sends a bearer and working clients send none; ours may have expired.
        return find_payment(ecommerce_id)
    if not succeeded(reply):
        raise reply.unknown(error_code(reply))
    return reply.fields.child("data")
