"""ATH Móvil spells one payment differently in each reply, event and report."""

import struct
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from typing import Any

from simulator.records import Payment, Refund
from simulator.wire import Response, matches, reply

ZONE = timezone(timedelta(hours=-4))
DATE_FORMAT = "%Y-%m-%d %H:%M:%S"
PAYER = {"name": "Test Buyer", "email": "buyer@example.com"}
MESSAGES = {
    "token.invalid.header": "No authorization header present.",
    "BTRA_0001": "The amount is below the minimum.",
    "BTRA_0004": "The amount is over the limit.",
    "BTRA_0006": "The request is malformed or incomplete.",
    "BTRA_0007": "The transaction does not exist.",
    "BTRA_0017": "The token is not valid.",
    "BTRA_0022": "There are no transactions to report.",
    "BTRA_0023": "The dates are not valid.",
    "BTRA_0025": "fromDate is after toDate.",
    "BTRA_0026": "The dates are too far apart.",
    "BTRA_0030": "The refund failed.",
    "BTRA_0031": "The ecommerceId does not exist.",
    "BTRA_0032": "The payment is not confirmed.",
    "BTRA_0035": "The payment is not in a valid state.",
    "BTRA_0037": "The payment was cancelled or failed.",
    "BTRA_0038": "The metadata is over 40 characters.",
    "BTRA_0039": "The payment timed out.",
    "BTRA_0040": "The message is over 50 characters.",
    "BTRA_0047": "fromDate is in the future.",
    "BTRA_0048": "toDate is in the future.",
}


def error(code: Any, status: int | None = None, field: str = "") -> Response:
    code = f"BTRA_{code:0>4}" if matches(r"\d{1,4}", str(code)) else str(code)
    message = MESSAGES.get(code, "The request could not be completed.")
    if status is None:
        bad_token = code.startswith(("token.", "BTRA_04", "BTRA_0017"))
        status = 401 if bad_token else 500 if code.startswith("BTRA_999") else 400
    message = f"{message} ({field})" if field else message
    return reply({"status": "error", "message": message, "errorcode": code, "data": None}, status)


def date(timestamp: float, zone: timezone = ZONE) -> str:
    return datetime.fromtimestamp(timestamp, zone).strftime(DATE_FORMAT)


def punctuated(payment: Payment) -> str:
    digits = payment.private["phone"]
    return f"({digits[:3]}) {digits[3:6]}-{digits[6:]}"


def _figures(payment: Payment, subtotal_key: str) -> dict[str, Decimal]:
    return {
        "total": payment.shown_amount,
        subtotal_key: Decimal(payment.request.get("subtotal") or 0),
        "tax": Decimal(payment.request.get("tax") or 0),
        "fee": payment.fee,
        "netAmount": payment.shown_amount - payment.fee if payment.paid_at else Decimal(0),
        "totalRefundedAmount": payment.refunded,
    }


def _order(payment: Payment) -> dict[str, Any]:
    return {
        "referenceNumber": payment.receipt,
        "metadata1": payment.shown_reference,
        "metadata2": payment.request["metadata2"],
        "items": payment.request["items"],
    }


def payment(record: Payment) -> dict[str, Any]:
    return {
        "ecommerceStatus": record.status,
        "ecommerceId": record.id,
        "businessCustomerId": "simulator",
        "transactionDate": date(record.paid_at) if record.paid_at else "",
        "dailyTransactionId": record.private.get("daily_id", ""),
        "businessName": "Simulator",
        "businessPath": "simulator",
        "industry": "COMPUTERS",
        **_figures(record, "subTotal"),
        # The real fee has passed through a 32-bit float: 0.56 reads 0.5600000023841858.
        "fee": struct.unpack("f", struct.pack("f", record.fee))[0],
        **_order(record),
        "isNonProfit": False,
    }


def event_a(record: Payment) -> dict[str, Any]:
    return {
        "transactionType": "ECOMMERCE",
        "status": record.status,
        "ecommerceId": record.id,
        "date": date(record.updated_at),
        "transactionDate": date(record.paid_at) if record.paid_at else "",
        "dailyTransactionId": record.private.get("daily_id", ""),
        **PAYER,
        "phoneNumber": int(record.private["phone"]) if record.paid_at else 0,
        "message": "",
        **_figures(record, "subTotal"),
        **_order(record),
        "businessName": "Simulator",
        "isNonProfit": False,
        "referenceTransactionId": "simulator",
    }


def event_b(record: Payment, status: str) -> dict[str, Any]:
    return {
        "transactionType": "ecommerce",
        "status": status,
        "date": date(record.updated_at) + ".0",
        "dailyTransactionID": record.private.get("daily_id", ""),
        **PAYER,
        "phoneNumber": record.private["phone"] if record.paid_at else "",
        "message": "",
        **{name: f"{value:.2f}" for name, value in _figures(record, "subtotal").items()},
        **_order(record),
    }


def refund_reference(refund: Refund) -> str:
    return f"{refund.id}-refund"


def refund_event(record: Payment, refund: Refund) -> dict[str, Any]:
    return event_b(record, "completed") | {
        "transactionType": "refund",
        "referenceNumber": refund_reference(refund),
        "total": f"{refund.amount:.2f}",
        "fee": "0.00",
        "netAmount": f"{refund.amount:.2f}",
    }


def row(record: Payment, zone: timezone = ZONE) -> dict[str, Any]:
    return {
        "transactionType": record.private.get("kind", "ecommerce").upper(),
        "status": "COMPLETED",
        "date": date(record.paid_at or record.created_at, zone) + ".0",
        "dailyTransactionID": int(record.private["daily_id"]),
        **PAYER,
        "phoneNumber": punctuated(record),
        "message": record.private.get("message", ""),
        **_figures(record, "subtotal"),
        **_order(record),
    }


def refund_reply(record: Payment, refund: Refund) -> dict[str, Any]:
    daily_id = record.private["daily_id"]
    return {
        "refund": {
            "transactionType": "REFUND",
            "status": "COMPLETED",
            "refundedAmount": refund.amount,
            "date": str(int(refund.created_at * 1000)),
            "referenceNumber": refund_reference(refund),
            "dailyTransactionID": daily_id,
            **PAYER,
            "phoneNumber": punctuated(record),
        },
        "originalTransaction": row(record)
        | {"date": str(int((record.paid_at or 0) * 1000)), "dailyTransactionID": daily_id},
    }
