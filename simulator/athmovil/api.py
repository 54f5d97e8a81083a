"""ATH Móvil's payment, subscription and report APIs."""

import codecs
import secrets
import time
import uuid
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from simulator.athmovil import shapes
from simulator.athmovil.gateway import PRIVATE_TOKEN, PUBLIC_TOKEN, AthMovil
from simulator.athmovil.shapes import error
from simulator.gateway import Route
from simulator.records import Payment
from simulator.wire import Refusal, Request, Response, is_secure, matches, reply, to_amount

MAX_REPORT_SECONDS = 31 * 24 * 3600
ITEM_KEYS = {"name", "description", "quantity", "price", "tax", "metadata"}
EVENT_SWITCHES = (
    *("paymentReceivedEvent", "refundSentEvent", "donationReceivedEvent"),
    *(f"ecommercePayment{event}Event" for event in ("Received", "Cancelled", "Expired")),
)
SEARCH_FIELDS = (
    *("referenceNumber", "metadata1", "metadata2", "total"),
    *("dailyTransactionID", "name", "email", "phoneNumber"),
)


def _require(valid: object, code: int, field: str = "") -> None:
    if not valid:
        raise Refusal(error(code, field=field))


def _success(data: Any, did_work: bool = True) -> Response:
    return reply({"status": "success", "data": data}, did_work=did_work)


def _json(request: Request) -> dict[str, Any]:
    body = request.json()
    if body is None or not request.sends_json:
        raise Refusal(error(6, field="body"))
    return body


def _body(request: Request, private: bool = False) -> dict[str, Any]:
    body = _json(request)
    _require(body.get("publicToken") == PUBLIC_TOKEN, 17, "publicToken")
    _require(not private or body.get("privateToken") == PRIVATE_TOKEN, 17, "privateToken")
    return body


def _amount(body: dict[str, Any], field: str) -> Decimal:
    amount = to_amount(body.get(field))
    if amount is None:
        raise Refusal(error(6, field=field))
    return amount


def _phone(body: dict[str, Any]) -> str:
    _require(matches(r"\d{10}", str(body.get("phoneNumber"))), 6, "phoneNumber")
    return str(body["phoneNumber"])


def _payment(gateway: AthMovil, body: dict[str, Any]) -> Payment:
    payment = gateway.find(body.get("ecommerceId"))
    if payment is None:
        raise Refusal(error(31))
    return payment


def _bearers_payment(gateway: AthMovil, request: Request) -> Payment:
    if not request.bearer:
        raise Refusal(error("token.invalid.header"))
    payment = gateway.find(gateway.auth_tokens.get(request.bearer))
    if payment is None:
        raise Refusal(error(17))
    return payment


def create(gateway: AthMovil, request: Request) -> Response:
    _require(request.accepts_json, 6, "Accept")
    body = _body(request)
    total = _amount(body, "total")
    _require(total >= 1, 1)
    _require(total <= 1500, 4)
    for name in ("tax", "subtotal"):
        _require(body.get(name) in (None, "") or to_amount(body[name]) is not None, 6, name)
    timeout = str(body.get("timeout", 600))
    _require(matches(r"\d{3}", timeout) and 120 <= int(timeout) <= 600, 6, "timeout")
    for name in ("metadata1", "metadata2"):
        _require(isinstance(body.get(name), str), 6, name)
        _require(len(body[name]) <= 40, 38, name)
    _require(isinstance(body.get("items"), list), 6, "items")
    for item in body["items"]:
        _require(isinstance(item, dict) and item.keys() >= ITEM_KEYS, 6, "items")
    if gateway.plain_text_only:
        texts = [item[key] or "" for item in body["items"] for key in ("name", "metadata")]
        for text in (body["metadata1"], body["metadata2"], *texts):
            _require(matches(r"[A-Za-z0-9 ]*", text), 6, "letters, digits and spaces only")
    private = {"phone": _phone(body), "timeout": int(timeout)}
    id = str(uuid.uuid4())
    gateway.add(Payment(id, body["metadata1"], total, "USD", "OPEN", body, private=private))
    token = f"eyJhbGciOiJIUzI1NiJ9.{secrets.token_urlsafe(24)}.{secrets.token_urlsafe(24)}"
    gateway.auth_tokens[token] = id
    return _success({"ecommerceId": id, "auth_token": token})


def find(gateway: AthMovil, request: Request) -> Response:
    return _success(shapes.payment(_payment(gateway, _body(request))), did_work=False)


def authorize(gateway: AthMovil, request: Request) -> Response:
    payment = _bearers_payment(gateway, request)
    _require(payment.status != "OPEN", 32)
    _require(payment.status != "COMPLETED", 35)
    _require(payment.status != "CANCEL", 39 if payment.detail == "expired" else 37)
    gateway.complete(payment)
    return _success(shapes.payment(payment))


def update_phone(gateway: AthMovil, request: Request) -> Response:
    payment, body = _bearers_payment(gateway, request), _json(request)
    _require(body.get("ecommerceId") == payment.id, 31)
    _require(payment.status == "OPEN", 35)
    _require(_phone(body) != payment.private["phone"], 41)
    payment.private["phone"] = _phone(body)
    return _success("Update Phone Number")


def cancel(gateway: AthMovil, request: Request) -> Response:
    payment = _payment(gateway, _body(request))
    _require(payment.status != "COMPLETED", 35)
    _require(payment.status != "CANCEL", 37)
    gateway.cancel(payment.id)
    return _success("Payment Cancelled.")


def refund(gateway: AthMovil, request: Request) -> Response:
    body = _body(request, private=True)
    amount = _amount(body, "amount")
    _require(amount, 13)
    _require(len(str(body.get("message") or "")) <= 50, 40)
    payment = gateway.find_by_receipt(body.get("referenceNumber"))
    if payment is None:
        return error(7)
    _require(amount <= payment.refundable and gateway.refund_outcome() == "approved", 30)
    record = gateway.give_back(payment, amount, "approved", "api")
    return _success(shapes.refund_reply(payment, record))


def subscribe(gateway: AthMovil, request: Request) -> Response:
    body = _body(request, private=True)
    _require(is_secure(body.get("listenerURL")), 6, "listenerURL")
    for name in EVENT_SWITCHES:
        _require(isinstance(body.get(name), bool), 6, name)
    gateway.listener = {name: body[name] for name in ("listenerURL", *EVENT_SWITCHES)}
    return _success(None)


def _timestamp(gateway: AthMovil, body: dict[str, Any], field: str) -> float:
    try:
        zone = gateway.report_zone
        moment = datetime.strptime(body[field], shapes.DATE_FORMAT).replace(tzinfo=zone)
    except (KeyError, TypeError, ValueError):
        raise Refusal(error(23, field=field)) from None
    return moment.timestamp()


def _with_bom(value: Any) -> Response:
    response = reply(value)
    response.body = codecs.BOM_UTF8 + response.body
    return response


def report(gateway: AthMovil, request: Request) -> Response:
    body = _body(request, private=True)
    start, end = _timestamp(gateway, body, "fromDate"), _timestamp(gateway, body, "toDate")
    _require(start <= end, 25)
    _require(end - start <= MAX_REPORT_SECONDS, 26)
    _require(start <= time.time(), 47)
    _require(end <= time.time(), 48)
    paid = [p for p in gateway.payments() if p.paid_at and start <= p.paid_at < end + 1]
    rows = [shapes.row(payment, gateway.report_zone) for payment in paid]
    _require(rows, 22)
    for row in rows:
        row["totalRefundAmount"] = row.pop("totalRefundedAmount")
    return _with_bom(rows)


def search(gateway: AthMovil, request: Request) -> Response:
    body = _body(request, private=True)
    wanted = {name: body[name] for name in SEARCH_FIELDS if body.get(name) not in (None, "")}
    _require(wanted, 6, "search fields")
    for name in wanted.keys() & {"total", "dailyTransactionID"}:
        wanted[name] = _amount(body, name)
    rows = [shapes.row(payment) for payment in gateway.payments() if payment.paid_at]
    found = [row for row in rows if all(row[name] == value for name, value in wanted.items())]
    return _with_bom(found[0] if len(found) == 1 else found)


def routes(gateway: AthMovil) -> list[Route]:
    base = "/api/business-transaction/ecommerce"
    calls: list[tuple[str, str, str, Callable[..., Response]]] = [
        ("create", "POST", base + "/payment", create),
        ("status", "POST", base + "/business/findPayment", find),
        ("authorize", "POST", base + "/authorization", authorize),
        ("update_phone", "PUT", base + "/business/updatePhoneNumber", update_phone),
        ("cancel", "POST", base + "/business/cancel", cancel),
        ("refund", "POST", base + "/refund", refund),
        ("subscribe", "POST", "/transactions/webhook/post", subscribe),
        ("report", "GET", "/transactions/v4/transactionReport", report),
        ("search", "POST", "/api/v4/searchTransaction", search),
    ]
    return [Route(call, method, path, partial(run, gateway)) for call, method, path, run in calls]
