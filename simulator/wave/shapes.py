"""Wave's sessions and errors, as its replies and events show them."""

from datetime import UTC, datetime
from typing import Any

from simulator.gateway import Gateway
from simulator.records import Payment
from simulator.wire import Response, reply

LIFETIME_SECONDS = 30 * 60

STATUSES = {
    **dict.fromkeys(("missing-auth-header", "invalid-auth", "api-key-not-provided"), 401),
    **dict.fromkeys(("no-matching-api-key", "api-key-revoked", "unauthorized-wallet"), 401),
    **dict.fromkeys(("missing-signature", "invalid-signature", "invalid-signature-format"), 401),
    **dict.fromkeys(("invalid-signature-timestamp", "expired-signature-timestamp"), 401),
    **dict.fromkeys(("invalid-wallet", "disabled-wallet", "ip-not-allowed"), 403),
    **dict.fromkeys(("checkout-session-not-found", "not-found"), 404),
    "checkout-session-conflict": 409,
    "too-many-requests": 429,
    "internal-server-error": 500,
    "service-unavailable": 503,
}


def error(code: str, status: int | None = None, **extra: Any) -> Response:
    status = status or STATUSES.get(code, 400)
    body = {"code": code, "message": code.replace("-", " ").capitalize(), **extra}
    nested = code == "ip-not-allowed"
    return reply({"error": {**body, "httpcode": status}} if nested else body, status)


def iso_time(timestamp: float) -> str:
    return f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%dT%H:%M:%SZ}"


def session(gateway: Gateway, payment: Payment) -> dict[str, Any]:
    closed = payment.status != "open"
    return {
        "id": payment.id,
        "amount": str(payment.shown_amount),
        "currency": payment.shown_currency,
        "checkout_status": payment.status,
        "payment_status": payment.detail,
        "client_reference": payment.shown_reference,
        "business_name": "Simulator",
        "success_url": payment.request["success_url"],
        "error_url": payment.request["error_url"],
        "wave_launch_url": f"{gateway.url}/c/{payment.id}",
        "transaction_id": payment.receipt or None,
        "last_payment_error": payment.private.get("last_payment_error"),
        "when_completed": iso_time(payment.paid_at or payment.updated_at) if closed else None,
        "when_created": iso_time(payment.created_at),
        "when_expires": iso_time(payment.created_at + LIFETIME_SECONDS),
    }
