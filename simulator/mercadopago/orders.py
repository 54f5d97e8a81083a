"""Mercado Pago's Orders API: cards, and the hosted checkout."""

import math
import re
import string
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from simulator.gateway import Route
from simulator.mercadopago import order_shapes as shapes
from simulator.mercadopago.gateway import CARD_MINIMUMS, HOSTED_PATH, MercadoPago
from simulator.mercadopago.order_shapes import error
from simulator.records import Payment, random_number, random_text
from simulator.wire import Refusal, Request, Response, is_secure, is_text, matches, reply, to_amount

DAY_SECONDS = 24 * 3600
REFUND_WINDOW_SECONDS = 180 * DAY_SECONDS
URLS = ("success_url", "pending_url", "failure_url")
# Every field that an order may have. A list holds the fields of its items.
FIELDS: dict[str, Any] = {
    **dict.fromkeys(("type", "processing_mode", "total_amount", "external_reference")),
    **dict.fromkeys(("description", "expiration_time")),
    "payer": {"email": None, "identification": dict.fromkeys(("type", "number"))},
    "items": [dict.fromkeys(("title", "unit_price", "quantity", "external_code"))],
    "transactions": {
        "payments": [
            {
                "amount": None,
                "payment_method": dict.fromkeys(
                    ("id", "type", "token", "installments", "statement_descriptor")
                ),
            }
        ]
    },
    "config": {
        "statement_descriptor": None,
        "payment_method": dict.fromkeys(("not_allowed_types", "max_installments")),
        "online": {
            **dict.fromkeys((*URLS, "auto_return")),
            "retries": {"allowed": None},
            "transaction_security": dict.fromkeys(("validation", "liability_shift")),
        },
    },
}


def _require(valid: object, code: str, detail: str = "", status: int = 400) -> None:
    if not valid:
        raise Refusal(error(code, status, *filter(None, [detail])))


def _check_fields(value: Any, known: Any, path: str = "$") -> None:
    if known is None:
        return
    _require(type(value) is type(known), "property_type", f"'{path}' has the wrong type")
    if isinstance(known, list):
        for item in value:
            _check_fields(item, known[0], path)
        return
    for name, child in value.items():
        _require(name in known, "unsupported_properties", f"'{path}.{name}' is not allowed")
        _check_fields(child, known[name], f"{path}.{name}")


def _amount(gateway: MercadoPago, value: Any, path: str) -> Decimal:
    pattern = r"\d+(\.\d\d)?" if gateway.currency_decimals else r"\d+"
    amount = to_amount(value) if matches(pattern, value) else None
    if not amount:
        raise Refusal(error("property_value", 400, f"'$.{path}' is not an amount"))
    return amount


def _order(gateway: MercadoPago, request: Request, id: str) -> Payment:
    record = gateway.find(id)
    if not record or record.private.get("access_token") != request.bearer:
        raise Refusal(error("order_not_found", 404))
    return record


def _guarded(
    handler: Callable[..., Response], gateway: MercadoPago, request: Request, *arguments: str
) -> Response:
    if request.bearer not in gateway.orders_tokens:
        return error("invalid_credentials", 401)
    if request.method != "POST":
        return handler(gateway, request, *arguments)
    key = ("orders", request.headers.get("x-idempotency-key", "").strip())
    _require(1 <= len(key[1]) <= 64, "empty_required_header")
    _require(not request.body or (request.sends_json and request.json()), "json_syntax_error")
    sent = {"path": request.path, "body": request.json()}
    if key in gateway.first_replies:
        first, response = gateway.first_replies[key]
        _require(first == sent, "idempotency_key_already_used", status=409)
        return replace(response, did_work=False)
    response = handler(gateway, request, *arguments)
    gateway.first_replies[key] = sent, response
    return response


def create(gateway: MercadoPago, request: Request) -> Response:
    body = request.json() or {}
    _check_fields(body, FIELDS)
    _require(body.get("type") == "online", "property_value", "'$.type'")
    _require(body.get("processing_mode") in ("automatic", "manual"), "required_properties")
    reference = body.get("external_reference")
    _require(matches(r"[\w-]{1,64}", reference), "property_value", "'$.external_reference'")
    amount = _amount(gateway, body.get("total_amount"), "total_amount")
    if items := body.get("items"):
        are_whole = (is_text(i.get("title"), 150) and type(i.get("quantity")) is int for i in items)
        _require(all(are_whole), "property_value", "'$.items'")
        total = sum(_amount(gateway, i.get("unit_price"), "items") * i["quantity"] for i in items)
        _require(total == amount, "order_items_total_amount_mismatch")
    id = "ORDTST" + random_text(26, string.ascii_uppercase + string.digits)
    record = Payment(id, reference, amount, gateway.currency, "pending", body)
    record.private = {"number": random_number(), "access_token": request.bearer}
    if shapes.is_hosted(record):
        _open_hosted(gateway, record)
    else:
        _charge_card(gateway, record)
    if record.status != "rejected":
        return reply(shapes.order(record), 201, did_work=True)
    detail = f"{shapes.transaction_id(record)}: {shapes.reason(record.detail)}"
    data = {"data": shapes.order(record)} if gateway.quirks["declined_order_in_reply"] else {}
    return replace(error("failed", 402, detail, **data), did_work=True)


def _open_hosted(gateway: MercadoPago, record: Payment) -> None:
    online = record.request.get("config", {}).get("online", {})
    _require(all(is_secure(online[n]) for n in URLS if n in online), "property_value", "'$.config'")
    _require("success_url" in online or "auto_return" not in online, "required_properties")
    duration = str(record.request.get("expiration_time", "PT24H"))
    if not (lifetime := re.fullmatch(r"PT(\d{1,6})([SMH])", duration)):
        raise Refusal(error("property_value", 400, "'$.expiration_time'"))
    record.private["lifetime"] = int(lifetime[1]) * {"S": 1, "M": 60, "H": 3600}[lifetime[2]]
    record.private["checkout_url"] = gateway.url + HOSTED_PATH + record.id
    gateway.change(gateway.add(record), "pending", "created")


def _charge_card(gateway: MercadoPago, record: Payment) -> None:
    body = record.request
    email = body.get("payer", {}).get("email")
    _require(matches(r"[^@\s]+@[^@\s.]+\.[^@\s]+", email), "property_value", "'$.payer.email'")
    payments = body.get("transactions", {}).get("payments", [])
    _require(len(payments) == 1, "required_properties", "'$.transactions.payments'")
    is_whole = _amount(gateway, payments[0].get("amount"), "amount") == record.amount
    _require(is_whole and record.amount >= CARD_MINIMUMS[record.currency], "invalid_total_amount")
    method, path = payments[0].get("payment_method", {}), "$.transactions.payments.payment_method"
    is_debit = str(method.get("id")).startswith("deb")
    kind = "debit_card" if is_debit else "credit_card"
    _require(method.get("type") == kind, "property_value", f"'{path}.type' does not fit the id")
    count, detail = method.get("installments"), f"'{path}.installments'"
    if is_debit and record.currency == "BRL":
        _require(count is None, "unsupported_properties", detail)
    else:
        is_allowed = type(count) is int and 1 <= count <= (1 if is_debit else 36)
        _require(is_allowed, "property_value", detail)
    gateway.charge(gateway.add(record), gateway.use_token(str(method.get("token"))) or "TOKEN")


def status(gateway: MercadoPago, request: Request, id: str) -> Response:
    return reply(shapes.order(_order(gateway, request, id)))


def search(gateway: MercadoPago, request: Request) -> Response:
    query = {"page": "1", "page_size": "20"} | request.query
    _require({"begin_date", "end_date"} <= set(query), "missing_required_params")
    try:
        begin, end = (datetime.fromisoformat(query[n]) for n in ("begin_date", "end_date"))
        page, size = int(query["page"]), int(query["page_size"])
    except ValueError:
        return error("invalid_search_params")
    first, last = begin.timestamp(), end.timestamp()
    is_narrow = last - first <= gateway.quirks["widest_search_days"] * DAY_SECONDS
    _require(page >= 1 and 1 <= size <= 100 and is_narrow, "invalid_search_params")
    filters = {n: query[n] for n in ("external_reference", "status", "status_detail") if n in query}
    visible = [
        shapes.order(record)
        for record in reversed(gateway.payments())
        if record.private.get("access_token") == request.bearer
        and first <= record.created_at <= last
        and record.age_seconds >= gateway.quirks["search_lag_seconds"]
    ]
    found = [order for order in visible if all(order.get(n) == v for n, v in filters.items())]
    offset, pages = (page - 1) * size, math.ceil(len(found) / size)
    paging = {"total": len(found), "total_pages": pages, "offset": offset, "limit": size}
    counts = {name: str(count) for name, count in paging.items()}
    return reply({"data": found[offset : offset + size], "paging": counts})


def cancel(gateway: MercadoPago, request: Request, id: str) -> Response:
    record = _order(gateway, request, id)
    _require(record.status != "cancelled", "order_already_canceled", status=409)
    _require(record.status == "pending", "cannot_cancel_order", status=409)
    _require(record.detail != "pending_challenge", "unprocessable_content", status=422)
    gateway.change(record, "cancelled", "by_collector")
    return reply(shapes.order(record), did_work=True)


def refund(gateway: MercadoPago, request: Request, id: str) -> Response:
    record, body = _order(gateway, request, id), request.json() or {}
    _check_fields(body, {"transactions": [dict.fromkeys(("id", "amount"))]})
    _require(record.status != "refunded", "order_already_refunded", status=409)
    is_open = record.status == "approved" and record.seconds_since_paid <= REFUND_WINDOW_SECONDS
    _require(is_open, "cannot_refund_order", status=409)
    is_busy = any(made.status == "pending" for made in record.refunds)
    _require(not is_busy, "order_refund_already_in_process", status=409)
    if record.seconds_since_paid < gateway.quirks["refund_wait_seconds"]:
        response = error("unprocessable_entity", 422)
        if gateway.quirks["key_keeps_422"]:
            return response
        raise Refusal(response)
    amount = record.refundable
    if parts := body.get("transactions"):
        is_ours = [part.get("id") for part in parts] == [shapes.transaction_id(record)]
        _require(is_ours, "transaction_not_found", status=404)
        amount = _amount(gateway, parts[0].get("amount"), "transactions.amount")
    _require(amount <= record.refundable, "refund_amount_exceeds")
    made = gateway.give_back(record, amount, gateway.refund_outcome(), "api")
    order = shapes.order(record)
    answer = {name: order[name] for name in ("id", "status", "status_detail")}
    answer["transactions"] = {"refunds": order["transactions"]["refunds"]}
    return reply(answer, 201, did_work=made.status != "rejected")


def routes(gateway: MercadoPago) -> list[Route]:
    calls: list[tuple[str, str, str, Callable[..., Response]]] = [
        ("create", "POST", "/v1/orders", create),
        ("search", "GET", "/v1/orders", search),
        ("status", "GET", "/v1/orders/([^/]+)", status),
        ("cancel", "POST", "/v1/orders/([^/]+)/cancel", cancel),
        ("refund", "POST", "/v1/orders/([^/]+)/refund", refund),
    ]
    return [
        Route(call, method, pattern, partial(_guarded, handler, gateway))
        for call, method, pattern, handler in calls
    ]
