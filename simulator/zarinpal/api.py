"""Zarinpal's v4 payment API."""

import hashlib
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from typing import Any

from simulator.gateway import Gateway
from simulator.records import Payment, random_text
from simulator.wire import Refusal, Request, Response, host_of, is_text, matches, reply

MERCHANT_ID = "51a00000-0000-4000-8000-000000000001"
MIN_RIALS = 10_000
MAX_RIALS = 1_000_000_000
REVERSE_WINDOW_SECONDS = 30 * 60
TEHRAN = timezone(timedelta(hours=3, minutes=30))
CARD_PAN = "603799******0042"

MESSAGES = {
    -9: "The input params invalid, validation error.",
    -10: "Terminal is not valid, please check merchant_id or ip address.",
    -12: "Too many attempts, please try again later.",
    -41: "The amount is above the maximum.",
    -50: "Session is not valid, amounts values is not the same.",
    -51: "Session is not valid, session is not active paid try.",
    -52: "Unexpected error, please contact support.",
    -54: "Invalid authority.",
    -60: "Session can not be reversed with bank.",
    -61: "Session is not in success status.",
    -63: "Maximum time for reversing this session has expired.",
}
# No status table is published, and errors have been seen under 200. A mix keeps clients honest.
STATUSES = {-9: 422, -10: 401, -12: 429, -50: 401, -51: 401, -52: 200}
METADATA = {"mobile": r"09\d{9}", "email": r"[^@\s]+@[^@\s]+", "order_id": r".*\S.*"}


def error(call: str, code: Any, status: int | None = None, field: str = "") -> Response:
    code = int(code) if matches(r"-?\d{1,4}", str(code)) else str(code)
    message = MESSAGES.get(code, "The request was refused.")
    body: dict[str, Any]
    if call == "status":
        body = {"message": message, "errors": {field or "authority": [message, str(code)]}}
    else:
        validations = [{field: f"The {field} field is invalid."}] if field else []
        errors = {"code": code, "message": message, "validations": validations}
        body = {"data": {} if call == "reverse" else [], "errors": errors}
    return reply(body, status or STATUSES.get(code, 400))


def local_time(timestamp: float) -> datetime:
    return datetime.fromtimestamp(int(timestamp), TEHRAN)


def success(did_work: bool = False, **data: Any) -> Response:
    data = {"code": 100, "message": "Success", **data}
    return reply({"data": data, "errors": []}, did_work=did_work)


def require(call: str, field: str, valid: object) -> None:
    if not valid:
        raise Refusal(error(call, -9, field=field))


def merchant_body(call: str, request: Request) -> dict[str, Any]:
    require(call, "Accept", request.accepts_json)
    body = (request.json() if request.sends_json else None) or {}
    merchant = body.get("merchant_id")
    require(call, "merchant_id", matches(r"(?i)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", merchant))
    if str(merchant).lower() != MERCHANT_ID:
        raise Refusal(error(call, -10, field="merchant_id" if call == "status" else ""))
    return body


def _payment(call: str, gateway: Gateway, body: dict[str, Any]) -> Payment:
    require(call, "authority", is_text(body.get("authority"), 100))
    payment = gateway.find(body["authority"])
    if payment is None:
        raise Refusal(error(call, -54))
    return payment


def _rials(call: str, body: dict[str, Any]) -> Decimal:
    require(call, "currency", body.get("currency", "IRR") in ("IRR", "IRT"))
    require(call, "amount", type(body.get("amount")) is int)
    rials = body["amount"] * (10 if body.get("currency") == "IRT" else 1)
    require(call, "amount", MIN_RIALS <= rials <= MAX_RIALS)
    return Decimal(rials)


def create(gateway: Gateway, request: Request) -> Response:
    body = merchant_body("create", request)
    rials = _rials("create", body)
    require("create", "description", is_text(body.get("description"), 500))
    require("create", "callback_url", host_of(body.get("callback_url")))
    metadata = body.get("metadata", {})
    require("create", "metadata", isinstance(metadata, dict))
    for name, value in metadata.items():
        if name == "auto_verify":
            valid = isinstance(value, bool)
        else:
            valid = matches(METADATA.get(name, r".*\S.*"), value)
        require("create", f"metadata.{name}", valid)
    authority = "S" + random_text(12).rjust(35, "0")
    gateway.add(Payment(authority, metadata.get("order_id"), rials, "IRR", "IN_BANK", body))
    fee = round(rials * gateway.fee_rate)
    return success(True, authority=authority, fee_type="Merchant", fee=fee)


def verify(gateway: Gateway, request: Request) -> Response:
    body = merchant_body("verify", request)
    require("verify", "amount", type(body.get("amount")) is int)
    payment = _payment("verify", gateway, body)
    if payment.status not in ("PAID", "VERIFIED"):
        return error("verify", -51)
    # Verify has no currency field, so a tampered currency can only show as a wrong amount.
    if body["amount"] != payment.shown_amount or payment.shown_currency != "IRR":
        return error("verify", -50)
    first = payment.status == "PAID"
    payment.move("VERIFIED")
    return success(
        first,
        code=100 if first else 101,
        message="Paid" if first else "Verified",
        ref_id=int(payment.receipt),
        card_pan=CARD_PAN,
        card_hash=hashlib.sha256(CARD_PAN.encode()).hexdigest().upper(),
        fee_type="Merchant",
        fee=payment.fee,
        shaparak_fee="1200" if first else 1200,
        order_id=payment.shown_reference,
        wages=None,
    )


def inquiry(gateway: Gateway, request: Request) -> Response:
    return success(status=_payment("status", gateway, merchant_body("status", request)).status)


def unverified(gateway: Gateway, request: Request) -> Response:
    merchant_body("unverified", request)
    waiting = [payment for payment in gateway.payments() if payment.status == "PAID"]
    authorities = [
        {
            "authority": payment.id,
            "amount": payment.shown_amount,
            "callback_url": payment.request["callback_url"],
            "referer": payment.request["callback_url"],
            "date": f"{local_time(payment.created_at):%Y-%m-%d %H:%M:%S}",
        }
        for payment in reversed(waiting[-100:])
    ]
    return success(code="100", authorities=authorities)


def reverse(gateway: Gateway, request: Request) -> Response:
    payment = _payment("reverse", gateway, merchant_body("reverse", request))
    if payment.status not in ("PAID", "VERIFIED") or payment.refundable != payment.amount:
        return error("reverse", -61)
    if payment.seconds_since_paid > REVERSE_WINDOW_SECONDS:
        return error("reverse", -63)
    if gateway.refund_outcome() == "rejected":
        return error("reverse", -60)
    gateway.give_back(payment, payment.amount, "approved", "reverse")
    payment.move("REVERSED")
    return success(True, message="Reversed")


def fee(gateway: Gateway, request: Request) -> Response:
    rials = _rials("fee", merchant_body("fee", request))
    charge = round(rials * gateway.fee_rate)
    return success(amount=rials, fee=charge, fee_type="Merchant", suggested_amount=rials + charge)


CALLS = {
    "create": ("request", create),
    "verify": ("verify", verify),
    "status": ("inquiry", inquiry),
    "unverified": ("unVerified", unverified),
    "reverse": ("reverse", reverse),
    "fee": ("feeCalculation", fee),
}
