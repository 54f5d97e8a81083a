"""The JSON that Mercado Pago answers with."""

from datetime import datetime, timedelta, timezone
from typing import Any

from simulator.records import Payment, Refund
from simulator.wire import Response, matches, reply

USER_ID = 424242
ZONE = timezone(timedelta(hours=-4))
REFUND_STATUSES = {"approved": "approved", "pending": "in_process", "rejected": "rejected"}
CAUSES = {
    8: "The name of the following parameters is wrong",
    2000: "Payment not found",
    2001: "Already posted the same request in the last minute",
    2006: "Card Token not found",
    2024: "Payment too old to be refunded",
    2017: "Invalid transaction_amount for update",
    2063: "The action requested is not valid for the current payment state",
    3003: "Invalid card_token_id",
    3024: "Partial refund unsupported for this transaction",
    4001: "payment_method_id can't be null",
    4033: "Invalid installments",
    4037: "Invalid transaction_amount",
    4040: "Invalid refund amount",
    4050: "payer.email must be a valid email",
    4292: "Header X-Idempotency-Key can't be null",
}
ERROR_NAMES = {400: "bad_request", 403: "forbidden", 404: "not_found", 409: "conflict"}


def error(code: Any, status: int | None = None, message: str = "") -> Response:
    if matches(r"\d{1,6}", code):
        code = int(code)
    cause = code if isinstance(code, int) else 0
    status = status or (404 if cause in (2000, 2024, 3024, 15016) else 400 if code else 500)
    message = message or CAUSES.get(cause, "The request was refused")
    body = {
        "status": status,
        "error": ERROR_NAMES.get(status, "error"),
        "message": message,
        "cause": [{"code": code, "description": message}] if code else [],
    }
    response = reply(
        {"code": "unauthorized", "message": message} if status == 401 else body, status
    )
    if status == 429:
        response.headers["Retry-After"] = "1"
    return response


def moment(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, ZONE).isoformat(timespec="milliseconds")


def number(record: Payment) -> int:
    """The id in the Payments API, which the payment inside an order has too."""
    return int(record.private.get("number", record.id))


def refund(payment: Payment, record: Refund) -> dict[str, Any]:
    return {
        "id": int(record.id),
        "payment_id": number(payment),
        "amount": record.amount,
        "status": REFUND_STATUSES.get(record.status, record.status),
        "date_created": moment(record.created_at),
    }


def payment(record: Payment) -> dict[str, Any]:
    paid = record.paid_at is not None
    fee = {"type": "mercadopago_fee", "fee_payer": "collector", "amount": record.fee}
    echoed = ("payment_method_id", "installments", "issuer_id", "description", "payer", "metadata")
    body = {
        "id": number(record),
        "status": record.status,
        "status_detail": record.detail,
        "live_mode": False,
        "collector_id": USER_ID,
        "currency_id": record.shown_currency,
        "transaction_amount": record.shown_amount,
        "transaction_amount_refunded": record.refunded,
        "external_reference": record.shown_reference,
        "date_created": moment(record.created_at),
        "date_approved": record.paid_at and moment(record.paid_at),
        "date_last_updated": moment(record.updated_at),
        "payment_type_id": "credit_card",
        "operation_type": record.private.get("operation_type", "regular_payment"),
        **{name: record.request.get(name) for name in echoed},
        "fee_details": [fee] if paid else [],
        "transaction_details": {
            "net_received_amount": record.shown_amount - record.fee if paid else 0,
            "total_paid_amount": record.shown_amount,
        },
        "refunds": [refund(record, each) for each in record.refunds],
    }
    if record.detail == "pending_challenge":
        body["three_ds_info"] = record.private["three_ds_info"]
    return body


def chargeback(record: Payment, as_list: bool) -> dict[str, Any]:
    return {
        "id": record.private["chargeback_id"],
        **({"payments": [number(record)]} if as_list else {"payment_id": number(record)}),
        "amount": record.amount - record.refunded,
        "currency": record.currency,
        "coverage_applied": {"won": True, "lost": False}.get(str(record.chargeback)),
        "live_mode": False,
    }
