"""The JSON of the Orders API. An order is kept in the Payments API's words, and shown in these."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from simulator.mercadopago.shapes import USER_ID
from simulator.records import Payment, Refund
from simulator.wire import Response, reply

REFUND_STATUSES = {"approved": "processed", "pending": "processing", "rejected": "failed"}
REASONS = {
    "other_reason": "rejected_by_issuer",
    "call_for_authorize": "required_call_for_authorize",
    "duplicated_payment": "processing_error",
    "card_type_not_allowed": "rejected_by_issuer",
    "max_attempts": "max_attempts_exceeded",
    "blacklist": "high_risk",
    "3ds_challenge": "3ds_challenge_failed",
    "3ds_mandatory": "rejected_by_issuer",
}
# The vendor's older pages on orders use these two words the other way round from Payments.
CLOSED_CASES = {"settled": "reimbursed", "reimbursed": "settled"}


def error(code: Any, status: int | None = None, *details: str, **more: Any) -> Response:
    problem = {"code": code or "internal_error", "message": "Refused", "details": list(details)}
    return reply({"errors": [problem], **more}, status or (400 if code else 500))


def is_order(record: Payment) -> bool:
    return record.id.startswith("ORD")


def is_hosted(record: Payment) -> bool:
    return is_order(record) and record.request["processing_mode"] == "manual"


def transaction_id(record: Payment) -> str:
    return "PAY" + record.id.removeprefix("ORDTST")


def reason(detail: str) -> str:
    detail = detail.removeprefix("cc_rejected_")
    return "bad_filled_card_data" if "bad_filled" in detail else REASONS.get(detail, detail)


def status(record: Payment) -> tuple[str, str]:
    match record.status, record.detail:
        case "pending", "created":
            return "created", "created"
        case "pending", detail:
            return "action_required", detail
        case "in_process", _:
            return "processing", "in_process"
        case "approved", detail:
            return "processed", detail
        case "refunded", _:
            return "processed" if is_hosted(record) else "refunded", "refunded"
        case "rejected", _:
            return "failed", "failed"
        case "cancelled", detail:
            return "canceled", "expired" if detail == "expired" else "canceled"
        case "charged_back", detail:
            return "charged_back", CLOSED_CASES.get(detail, detail)
    return record.status, record.detail


def _text(record: Payment, amount: Decimal) -> str:
    return f"{amount:.{0 if record.currency in ('CLP', 'COP') else 2}f}"


def _moment(timestamp: float) -> str:
    moment = datetime.fromtimestamp(timestamp, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def refund(record: Payment, made: Refund) -> dict[str, Any]:
    return {
        "id": f"REF{made.id}",
        "transaction_id": transaction_id(record),
        "amount": _text(record, made.amount),
        "status": REFUND_STATUSES.get(made.status, made.status),
    }


def _payments(record: Payment) -> list[dict[str, Any]]:
    amount = _text(record, record.shown_amount)
    tries = [
        {"id": f"PAYTRY{number}", "amount": amount, "status": "failed", "status_detail": reason(d)}
        for number, d in enumerate(record.private.get("declines", []), 1)
    ]
    if record.detail in ("created", "waiting_retry"):
        return tries
    state, detail = status(record)
    method = {"id": "account_money", "type": "account_money"}
    if not is_hosted(record):
        method = dict(record.request["transactions"]["payments"][0]["payment_method"])
    if record.detail == "pending_challenge":
        info = record.private["three_ds_info"]
        url = f"{info['external_resource_url']}?creq={info['creq']}"
        method["transaction_security"] = {"url": url}  # type: ignore[assignment]
    payment = {
        "id": transaction_id(record),
        "reference_id": record.private["number"] if is_hosted(record) else "000abc",
        "amount": amount,
        "paid_amount": amount,
        "status": state,
        "status_detail": reason(record.detail) if state == "failed" else detail,
        "payment_method": method,
    }
    if record.refunded:
        payment["refunded_amount"] = _text(record, record.refunded)
    return [*tries, payment]


def order(record: Payment) -> dict[str, Any]:
    state, detail = status(record)
    case = {"id": "CBK1", "transaction_id": transaction_id(record), "status": detail}
    transactions = {
        "payments": _payments(record),
        "refunds": [refund(record, made) for made in record.refunds],
        "chargebacks": [{**case, "case_id": record.private["chargeback_id"]}]
        if record.chargeback
        else [],
    }
    body = {
        "id": record.id,
        "type": "online",
        "processing_mode": record.request["processing_mode"],
        "status": state,
        "status_detail": None if state == "created" else detail,
        "external_reference": record.shown_reference,
        "user_id": str(USER_ID),
        "currency": record.shown_currency,
        "total_amount": _text(record, record.shown_amount),
        "total_paid_amount": _text(record, record.shown_amount),  # Also when it was declined.
        "created_date": _moment(record.created_at),
        "last_updated_date": _moment(record.updated_at),
        "checkout_url": record.private.get("checkout_url"),
        "transactions": {name: rows for name, rows in transactions.items() if rows},
    }
    return {name: value for name, value in body.items() if value}
