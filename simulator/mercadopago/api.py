"""Mercado Pago's Payments API."""

import re
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from simulator.gateway import Route
from simulator.mercadopago import cards, hosted, orders, shapes
from simulator.mercadopago.gateway import (
    ACCESS_TOKEN,
    CARD_MINIMUMS,
    MISTAKES,
    UNDECIDED,
    MercadoPago,
)
from simulator.mercadopago.order_shapes import is_hosted, is_order
from simulator.mercadopago.shapes import error
from simulator.records import Payment, random_number
from simulator.wire import Refusal, Request, Response, is_secure, matches, reply, to_amount

REFUND_WINDOW_SECONDS = 90 * 24 * 3600
PAGE_LIMIT = 30
UNIT_SECONDS = {"MINUTE": 60, "HOUR": 3600, "DAY": 86400, "MONTH": 30 * 86400}
DATE_FIELDS = {
    "date_created": "created_at",
    "date_last_updated": "updated_at",
    "date_approved": "paid_at",
}
REQUIRED = ("transaction_amount", "installments", "payment_method_id", "payer", "token")
OPTIONAL: dict[str, Callable[[Any], bool]] = {
    "issuer_id": lambda value: matches(r"\d{1,12}", str(value)),
    "description": lambda value: isinstance(value, str),
    "statement_descriptor": lambda value: isinstance(value, str),
    "external_reference": partial(matches, r"[\w-]{1,64}"),
    "notification_url": lambda value: is_secure(value) and len(value) <= 248,
    "binary_mode": lambda value: isinstance(value, bool),
    "capture": lambda value: isinstance(value, bool),
    "three_d_secure_mode": partial(matches, "not_supported|optional|mandatory"),
    "payment_method_option_id": lambda value: isinstance(value, str),
    "processing_mode": partial(matches, "aggregator|gateway"),
    "metadata": lambda value: isinstance(value, dict),
    "additional_info": lambda value: isinstance(value, dict),
}
PAYER_FIELDS = ("email", "identification", "first_name", "last_name", "type", "id", "entity_type")


def _require(valid: object, cause: int, message: str = "") -> None:
    if not valid:
        raise Refusal(error(cause, message=message))


def _only(fields: dict[str, Any], *known: str) -> None:
    unknown = [name for name in fields if name not in known]
    _require(not unknown, 8, f"{shapes.CAUSES[8]}: {', '.join(unknown)}")


def _body(request: Request) -> dict[str, Any]:
    body = request.json() if request.body else {}
    if body is None or (request.body and not request.sends_json):
        raise Refusal(error(1, message="The body must be a JSON object"))
    return body


def _amount(gateway: MercadoPago, value: Any, cause: int) -> Decimal:
    amount = None if isinstance(value, str) else to_amount(value, gateway.currency_decimals)
    if not amount:
        raise Refusal(error(cause))
    return amount


def _payment(gateway: MercadoPago, id: str) -> Payment:
    payment = gateway.find(id)
    if payment is None or is_order(payment):
        raise Refusal(error(2000))
    return payment


def _guarded(
    handler: Callable[..., Response], gateway: MercadoPago, request: Request, *arguments: str
) -> Response:
    # An Orders application may read here, and no more.
    readers = gateway.orders_tokens if request.method == "GET" else ()
    if request.bearer not in (ACCESS_TOKEN, *readers):
        return error(None, 401, "invalid access token")
    if request.method != "POST":
        return handler(gateway, request, *arguments)
    key = (request.path, request.headers.get("x-idempotency-key", "").strip())
    _require(key[1], 4292)
    body = _body(request)
    if key in gateway.first_replies:
        first_body, response = gateway.first_replies[key]
        if body != first_body:
            return error(None, 409, "This idempotency key was used with another request")
        return Response(200) if handler is refund else replace(response, did_work=False)
    response = handler(gateway, request, *arguments)
    gateway.first_replies[key] = body, response
    return response


def create(gateway: MercadoPago, request: Request) -> Response:
    body = _body(request)
    _only(body, *REQUIRED, *OPTIONAL)
    amount = _amount(gateway, body.get("transaction_amount"), 4037)
    _require(amount >= CARD_MINIMUMS[gateway.currency], 4037)
    _require(type(body.get("installments")) is int and 1 <= body["installments"] <= 36, 4033)
    _require(matches(r"\w{1,50}", body.get("payment_method_id")), 4001)
    payer = body.get("payer")
    if not isinstance(payer, dict) or not matches(r"[^@\s]+@[^@\s.]+\.[^@\s]+", payer.get("email")):
        raise Refusal(error(4050))
    _only(payer, *PAYER_FIELDS)
    for name, is_valid in OPTIONAL.items():
        _require(body.get(name) is None or is_valid(body[name]), 1, f"Invalid {name}")
    token = str(body.get("token"))
    _require(token in gateway.cardholders, 2006)
    cardholder = gateway.use_token(token)
    if cardholder is None or cardholder in MISTAKES:
        raise Refusal(error(MISTAKES.get(cardholder or "", 3003)))
    reference = body.get("external_reference")
    payment = Payment(random_number(), reference, amount, gateway.currency, "pending", body)
    gateway.charge(gateway.add(payment), cardholder)
    return reply(shapes.payment(payment), 201, did_work=True)


def status(gateway: MercadoPago, request: Request, id: str) -> Response:
    inside_hosted = (p for p in gateway.payments() if is_hosted(p) and p.private["number"] == id)
    record = None if gateway.find(id) else next(inside_hosted, None)
    return reply(shapes.payment(record or _payment(gateway, id)))


def _moment(text: str) -> float:
    if relative := re.fullmatch(r"NOW(?:-(\d{1,6})(MINUTE|HOUR|DAY|MONTH)S?)?", text):
        return time.time() - int(relative[1] or 0) * UNIT_SECONDS.get(relative[2], 0)
    try:
        return datetime.fromisoformat(text).timestamp()
    except ValueError:
        raise Refusal(error(1, message=f"Invalid date {text}")) from None


def search(gateway: MercadoPago, request: Request) -> Response:
    defaults = {"sort": "date_created", "criteria": "asc", "offset": "0", "limit": "30"}
    defaults |= {"range": "date_created", "begin_date": "NOW-3MONTHS", "end_date": "NOW"}
    _only(request.query, "external_reference", "status", *defaults)
    query = defaults | request.query
    _require(query["sort"] in DATE_FIELDS and query["range"] in DATE_FIELDS, 1, "Invalid field")
    _require(query["criteria"] in ("asc", "desc"), 1, "Invalid criteria")
    _require(all(matches(r"\d{1,6}", query[n]) for n in ("offset", "limit")), 1, "Invalid paging")
    payments = [payment for payment in gateway.payments() if not is_order(payment)]
    begin = max(_moment(query["begin_date"]), _moment("NOW-12MONTHS"))
    end = _moment(query["end_date"])
    found = [
        payment
        for payment in payments
        if query.get("external_reference") in (None, payment.shown_reference)
        and query.get("status") in (None, payment.status)
        and begin <= (getattr(payment, DATE_FIELDS[query["range"]]) or 0) <= end
    ]
    order = DATE_FIELDS[query["sort"]]
    found.sort(key=lambda p: getattr(p, order) or 0, reverse=query["criteria"] == "desc")
    offset, limit = int(query["offset"]), min(int(query["limit"]), PAGE_LIMIT)
    results = [shapes.payment(payment) for payment in found[offset : offset + limit]]
    paging = {"total": len(found), "limit": limit, "offset": offset}
    return reply({"paging": paging, "results": results})


def cancel(gateway: MercadoPago, request: Request, id: str) -> Response:
    payment = _payment(gateway, id)
    _require(_body(request) == {"status": "cancelled"}, 8, "Only status: cancelled is accepted")
    _require(payment.status in UNDECIDED, 2063)
    gateway.change(payment, "cancelled", "by_collector")
    return reply(shapes.payment(payment), did_work=True)


def refund(gateway: MercadoPago, request: Request, id: str) -> Response:
    payment, body = _payment(gateway, id), _body(request)
    _only(body, "amount")
    _require(payment.status == "approved" and payment.refundable, 2063)
    _require(payment.seconds_since_paid <= REFUND_WINDOW_SECONDS, 2024)
    amount = _amount(gateway, body.get("amount", payment.refundable), 4040)
    _require(amount <= payment.refundable, 2017)
    record = gateway.give_back(payment, amount, gateway.refund_outcome(), "api")
    if record.status == "pending" and request.headers.get("x-render-in-process-refunds") != "true":
        return replace(error(None, 400, "The refund could not be confirmed"), did_work=True)
    return reply(shapes.refund(payment, record), 201, did_work=record.status != "rejected")


def refunds(gateway: MercadoPago, request: Request, id: str, refund_id: str | None) -> Response:
    payment = _payment(gateway, id)
    found = [shapes.refund(payment, r) for r in payment.refunds if refund_id in (None, r.id)]
    if refund_id is None:
        return reply(found)
    return reply(found[0]) if found else error(None, 404, "Refund not found")


def chargeback(gateway: MercadoPago, request: Request, id: str) -> Response:
    if request.headers.get("x-caller-id") != str(shapes.USER_ID):
        return error(None, 403, "X-Caller-Id is not the seller's")
    for payment in gateway.payments():
        if payment.private.get("chargeback_id") == id:
            return reply(shapes.chargeback(payment, bool(gateway.quirks["case_lists_payments"])))
    return error(None, 404, "Chargeback not found")


def routes(gateway: MercadoPago) -> list[Route]:
    calls: list[tuple[str, str, str, Callable[..., Response]]] = [
        ("create", "POST", "/v1/payments", create),
        ("search", "GET", "/v1/payments/search", search),
        ("status", "GET", "/v1/payments/([^/]+)", status),
        ("cancel", "PUT", "/v1/payments/([^/]+)", cancel),
        ("refund", "POST", "/v1/payments/([^/]+)/refunds", refund),
        ("refunds", "GET", "/v1/payments/([^/]+)/refunds(?:/([^/]+))?", refunds),
        ("chargeback", "GET", "/v1/chargebacks/([^/]+)", chargeback),
    ]
    return [
        Route(call, method, pattern, partial(_guarded, handler, gateway))
        for call, method, pattern, handler in calls
    ] + [*orders.routes(gateway), *cards.routes(gateway), *hosted.routes(gateway)]
