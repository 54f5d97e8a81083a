"""Mercado Pago's calls, and which of its errors are certain."""

from collections.abc import Mapping
from typing import Any

from billing.conf import setting
from billing.gateways import http
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import GatewayError

NAME = "mercadopago"

_REPEATED_WITHIN_A_MINUTE = "2001"


def base_url() -> str:
    return setting("MERCADOPAGO_API_URL").rstrip("/")


def send(
    call: str,
    method: str,
    path: str,
    body: Mapping[str, Any] | None = None,
    *,
    idempotency_key: str = "",
    query: Mapping[str, str] | None = None,
) -> Reply:
    headers = {"Authorization": f"Bearer {setting('MERCADOPAGO_ACCESS_TOKEN')}"}
    if idempotency_key:
        headers["X-Idempotency-Key"] = idempotency_key
    content = None if body is None else http.encode(body)
    url = f"{base_url()}/v1/{path}"
    return http.call(NAME, call, method, url, body=content, headers=headers, query=query)


def read(reply: Reply) -> Fields:
    """The reply to a status check. A check that fails says nothing about the payment."""
    if not reply.ok:
        raise reply.unknown(error_codes(reply)[0])
    return reply.fields


def get_payment(payment_id: str) -> Reply:
    return send("get", "GET", f"payments/{payment_id}")


def causes(reply: Reply) -> list[Fields]:
    return [*reply.fields.children("cause"), reply.fields.child("cause"), reply.fields]


def error_codes(reply: Reply) -> list[str]:
    """Never empty; the most exact comes first."""
    codes = [cause.text("code") for cause in causes(reply)]
    return [*filter(None, codes), reply.fields.text("error")]


def is_refusal(reply: Reply) -> bool:
    """409, 423, 424 and cause 2001 all mean that another copy of the call may be at work."""
    return (
        reply.status in (400, 401, 402, 403, 404, 422, 429)
        and bool(reply.fields)
        and _REPEATED_WITHIN_A_MINUTE not in error_codes(reply)
    )


def error(reply: Reply) -> GatewayError:
    code = error_codes(reply)[0]
    return reply.refused(code) if is_refusal(reply) else reply.unknown(code)
