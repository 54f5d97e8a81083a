"""Mercado Pago's calls, and which of its errors are certain."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from billing.conf import setting
from billing.gateways import http
from billing.gateways.mercadopago import account
from billing.gateways.replies import Fields, Reply, as_text
from billing.gateways.types import GatewayError, GatewayUnknown

NAME = "mercadopago"
PAGE_SIZE = 100
MAX_PAGES = 500

_REPEATED_WITHIN_A_MINUTE = "2001"


class NotAllowed(GatewayUnknown):
    """Mercado Pago does not let this token read what was asked for."""


def moment(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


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
    headers: Mapping[str, str] | None = None,
    token: str = "",
    version: str = "/v1",
) -> Reply:
    headers = {"Authorization": f"Bearer {token or account.payments_token()}", **(headers or {})}
    if idempotency_key:
        headers["X-Idempotency-Key"] = idempotency_key
    content = None if body is None else http.encode(body)
    url = f"{base_url()}{version}/{path}"
    most = http.MAX_STATEMENT_BYTES if query else http.MAX_REPLY_BYTES
    return http.call(
        NAME, call, method, url, body=content, headers=headers, query=query, max_bytes=most
    )


def read(reply: Reply) -> Fields:
    """The reply to a status check. A check that fails says nothing about the payment."""
    # A proxy's error page can come with a 200.
    if reply.ok and (reply.fields or isinstance(reply.json, list)):
        return reply.fields
    unknown = reply.unknown(error_codes(reply)[0])
    if reply.status in (401, 403):
        raise NotAllowed(str(unknown), code=unknown.code, http_status=reply.status)
    raise unknown


def get_payment(payment_id: str) -> Reply:
    return send("get", "GET", f"payments/{payment_id}")


def get_chargeback(case_id: str, seller_id: str, token: str = "") -> Reply:
    # The reference asks for the seller's user id, and the guide does not.
    headers = {"X-Caller-Id": seller_id} if seller_id.isascii() and seller_id.isdigit() else {}
    return send("chargeback", "GET", f"chargebacks/{case_id}", headers=headers, token=token)


def causes(reply: Reply) -> list[Fields]:
    """Orders lists them as `errors` and Payments as `cause`, and either may give just one."""
    body = reply.fields
    return [*body.children("errors"), *body.children("cause"), body.child("cause"), body]


def error_details(reply: Reply) -> list[str]:
    lists = [cause.raw.get("details") for cause in causes(reply)]
    return [as_text(text, 300) for texts in lists if isinstance(texts, list) for text in texts]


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
