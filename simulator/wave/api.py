"""Wave's checkout and balance APIs."""

import time
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from simulator.gateway import Route
from simulator.records import Payment, random_text
from simulator.wave.gateway import API_KEY, SIGNING_SECRET, Wave
from simulator.wave.shapes import error, iso_time, session
from simulator.wire import Refusal, Request, Response, is_secure, is_text, matches, reply, sign

REQUIRED = ("amount", "currency", "success_url", "error_url")
FIELDS: dict[str, Callable[[Any], bool]] = {
    "amount": partial(matches, r"[1-9]\d{0,11}"),
    "currency": partial(matches, "XOF"),
    "success_url": is_secure,
    "error_url": is_secure,
    "client_reference": lambda value: value is None or is_text(value, 255),
    "restrict_payer_mobile": lambda value: value is None or matches(r"\+[1-9]\d{7,14}", value),
}


def _require(field: str, valid: object, message: str = "invalid value") -> None:
    if not valid:
        details = [{"loc": [field], "msg": message, "type": "value_error"}]
        raise Refusal(error("request-validation-error", details=details))


def _key_problem(request: Request) -> str | None:
    if "authorization" not in request.headers:
        return "missing-auth-header"
    if request.bearer is None:
        return "invalid-auth"
    if not request.bearer:
        return "api-key-not-provided"
    return None if request.bearer == API_KEY else "no-matching-api-key"


def _signature_problem(request: Request) -> str | None:
    header = request.headers.get("wave-signature")
    if header is None:
        return "missing-signature"
    if not matches(r"t=[^,]*(,v1=[^,]+)+", header):
        return "invalid-signature-format"
    stamp, *signatures = header.removeprefix("t=").split(",v1=")
    if not matches(r"\d{1,15}", stamp):
        return "invalid-signature-timestamp"
    if not -30 <= time.time() - int(stamp) <= 300:
        return "expired-signature-timestamp"
    expected = sign(SIGNING_SECRET, stamp.encode() + request.body)
    return None if expected in signatures else "invalid-signature"


def _guarded(
    handler: Callable[..., Response], gateway: Wave, request: Request, *arguments: str
) -> Response:
    problem = _key_problem(request) or (gateway.signing_required and _signature_problem(request))
    return error(problem) if problem else handler(gateway, request, *arguments)


def _found(payment: Payment | None) -> Payment:
    if payment is None:
        raise Refusal(error("checkout-session-not-found"))
    return payment


def create(gateway: Wave, request: Request) -> Response:
    body = (request.json() if request.sends_json else None) or {}
    for name in REQUIRED:
        _require(name, name in body, "field required")
    for name, value in body.items():
        _require(name, name in FIELDS, "extra fields not permitted")
        _require(name, FIELDS[name](value))
    id = "cos-" + random_text(14).lower()
    reference, amount = body.get("client_reference"), Decimal(body["amount"])
    payment = gateway.add(Payment(id, reference, amount, "XOF", "open", body, "processing"))
    return reply(session(gateway, payment), did_work=True)


def status(gateway: Wave, request: Request, id: str) -> Response:
    return reply(session(gateway, _found(gateway.find(id))))


def by_transaction(gateway: Wave, request: Request) -> Response:
    _require("transaction_id", "transaction_id" in request.query, "field required")
    return reply(session(gateway, _found(gateway.find_by_receipt(request.query["transaction_id"]))))


def search(gateway: Wave, request: Request) -> Response:
    reference = request.query.get("client_reference")
    _require("client_reference", reference, "field required")
    found = [session(gateway, p) for p in gateway.payments() if p.shown_reference == reference]
    return reply({"result": found})


def expire(gateway: Wave, request: Request, id: str) -> Response:
    if _found(gateway.find(id)).status != "open":
        return error("checkout-session-conflict")
    gateway.expire(id)
    return Response(did_work=True)


def refund(gateway: Wave, request: Request, id: str) -> Response:
    # Any body is ignored: asking for part of the amount refunds all of it.
    payment = _found(gateway.find(id) or gateway.find_by_receipt(id))
    if payment.refunded:
        return Response()
    if payment.paid_at is None or gateway.refund_outcome() == "rejected":
        return error("checkout-refund-failed")
    gateway.give_back(payment, payment.amount, "approved", "api")
    return Response(did_work=True)


def _line(payment: Payment, moment: float, direction: int) -> dict[str, Any]:
    return {
        "timestamp": iso_time(moment),
        "transaction_id": payment.receipt,
        "transaction_type": "api_checkout",
        "amount": str(direction * (payment.shown_amount - payment.fee)),
        "fee": str(direction * payment.fee),
        "currency": payment.shown_currency,
        "client_reference": payment.shown_reference,
        "checkout_api_session_id": payment.id,
        "counterparty_mobile": payment.request.get("restrict_payer_mobile") or "+221770000001",
    }


def _movements(gateway: Wave) -> list[dict[str, Any]]:
    movements = []
    for payment in gateway.payments():
        if payment.paid_at is None:
            continue
        movements.append((payment.paid_at, _line(payment, payment.paid_at, 1)))
        for made in payment.refunds:
            line = _line(payment, made.created_at, -1) | {"is_reversal": True}
            line["transaction_type"] = "api_checkout_refund"
            if made.source == "dashboard":
                line["transaction_type"] = "merchant_payment_refund"
                del line["checkout_api_session_id"], line["client_reference"]
            movements.append((made.created_at, line))
    return [item for _, item in sorted(movements, key=lambda movement: movement[0])]


def transactions(gateway: Wave, request: Request) -> Response:
    day = request.query.get("date", iso_time(time.time())[:10])
    first, after = request.query.get("first", "100"), request.query.get("after", "cursor-0")
    _require("date", matches(r"\d{4}-\d\d-\d\d", day))
    _require("first", matches(r"[1-9]\d{0,3}", first))
    _require("after", matches(r"cursor-\d{1,9}", after))
    items = [item for item in _movements(gateway) if item["timestamp"].startswith(day)]
    start = int(after.removeprefix("cursor-"))
    end = min(start + int(first), len(items))
    page_info = {"end_cursor": f"cursor-{end}", "has_next_page": end < len(items)}
    return reply({"date": day, "items": items[start:end], "page_info": page_info})


def balance(gateway: Wave, request: Request) -> Response:
    total = sum(Decimal(item["amount"]) for item in _movements(gateway))
    return reply({"amount": str(total), "currency": "XOF"})


def routes(gateway: Wave) -> list[Route]:
    sessions = "/v1/checkout/sessions"
    calls: list[tuple[str, str, str, Callable[..., Response]]] = [
        ("create", "POST", sessions, create),
        ("search", "GET", sessions + "/search", search),
        ("status", "GET", sessions, by_transaction),
        ("status", "GET", sessions + "/([^/]+)", status),
        ("cancel", "POST", sessions + "/([^/]+)/expire", expire),
        ("refund", "POST", sessions + "/([^/]+)/refund", refund),
        ("refund", "POST", "/v1/transactions/([^/]+)/refund", refund),
        ("transactions", "GET", "/v1/transactions", transactions),
        ("balance", "GET", "/v1/balance", balance),
    ]
    return [
        Route(call, method, pattern, partial(_guarded, handler, gateway))
        for call, method, pattern, handler in calls
    ]
