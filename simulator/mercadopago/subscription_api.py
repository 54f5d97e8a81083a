"""The calls and the page of Mercado Pago's Subscriptions."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from simulator import pages
from simulator.gateway import Route
from simulator.mercadopago.gateway import ACCESS_TOKEN
from simulator.mercadopago.shapes import error, moment
from simulator.mercadopago.subscriptions import Invoice, Preapproval, Subscriptions
from simulator.wire import (
    Refusal,
    Request,
    Response,
    is_secure,
    is_text,
    matches,
    redirect,
    reply,
    to_amount,
)

PAGE_PATH = "/subscriptions/checkout"
PAGE_LIMIT = 12
BUTTONS = {"APRO": "Subscribe", "FUND": "Try a card that is declined"}


def routes(subscriptions: Subscriptions) -> list[Route]:
    calls: list[tuple[str, str, str, Callable[..., Response]]] = [
        ("subscribe", "POST", "/preapproval", _create),
        ("subscription_search", "GET", "/preapproval/search", _search),
        ("subscription", "GET", "/preapproval/([^/]+)", _read),
        ("subscription_change", "PUT", "/preapproval/([^/]+)", _change),
        ("invoices", "GET", "/authorized_payments/search", _invoices),
        ("invoice", "GET", "/authorized_payments/([^/]+)", _read_invoice),
    ]
    return [
        *(
            Route(call, method, pattern, partial(_guarded, handler, subscriptions))
            for call, method, pattern, handler in calls
        ),
        *(Route(None, verb, PAGE_PATH, partial(_page, subscriptions)) for verb in ("GET", "POST")),
    ]


def _guarded(
    handler: Callable[..., Response], subscriptions: Subscriptions, request: Request, *ids: str
) -> Response:
    if request.bearer != ACCESS_TOKEN:
        return error(None, 401, "invalid access token")
    subscriptions.preapprovals()
    return handler(subscriptions, request, *ids)


def _require(valid: object, name: str) -> None:
    if not valid:
        raise Refusal(error(None, 400, f"Invalid value for {name}"))


def _record(subscriptions: Subscriptions, id: str) -> Preapproval:
    if id not in subscriptions.records:
        raise Refusal(error(None, 404, "Preapproval not found"))
    return subscriptions.records[id]


def _create(subscriptions: Subscriptions, request: Request) -> Response:
    """The idempotency key is ignored."""
    gateway, body = subscriptions.gateway, request.json() or {}
    terms: Any = body.get("auto_recurring")
    _require(is_text(body.get("reason"), 255), "reason")
    _require(matches(r"[^@\s]+@[^@\s.]+\.[^@\s]+", body.get("payer_email")), "payer_email")
    _require(is_secure(body.get("back_url")), "back_url")
    _require(body.get("status") in ("pending", "authorized"), "status")
    _require(isinstance(terms, dict), "auto_recurring")
    _require(type(terms.get("frequency")) is int and terms["frequency"] > 0, "frequency")
    _require(terms.get("frequency_type") in ("days", "months"), "frequency_type")
    _require(terms.get("currency_id") == gateway.currency, "currency_id")
    amount: Any = to_amount(terms.get("transaction_amount"), gateway.currency_decimals)
    _require(amount, "transaction_amount")
    try:
        date = terms.get("start_date")
        start = datetime.fromisoformat(str(date)).timestamp() if date else None
    except ValueError:
        return error(None, 400, "Invalid value for start_date")
    cardholder = None
    if body["status"] == "authorized":
        cardholder = gateway.use_token(str(body.get("card_token_id")))
        _require(cardholder, "card_token_id")
    record = subscriptions.create(body, amount, start)
    if cardholder and not subscriptions.check_card(record, cardholder):
        return replace(error(None, 400, "Credit card validation has failed"), did_work=True)
    return reply(_shape(subscriptions, record), 201, did_work=True)


def _read(subscriptions: Subscriptions, request: Request, id: str) -> Response:
    return reply(_shape(subscriptions, _record(subscriptions, id)))


def _search(subscriptions: Subscriptions, request: Request) -> Response:
    """It ignores `external_reference`."""
    found = [
        _shape(subscriptions, record)
        for record in subscriptions.records.values()
        if request.query.get("payer_email") in (None, record.request["payer_email"])
    ]
    return _paged(request, [] if subscriptions.quirks["search_omits_rows"] else found)


def _change(subscriptions: Subscriptions, request: Request, id: str) -> Response:
    """Dates are dropped, with a 200 all the same."""
    record, body = _record(subscriptions, id), request.json() or {}
    status, terms = body.get("status"), body.get("auto_recurring")
    _require(record.status != "cancelled", "a cancelled preapproval")
    _require(status in (None, "authorized", "paused", "cancelled"), "status")
    _require(record.status != "pending" or status in (None, "cancelled"), "status")
    _require(record.status != "paused" or set(body) == {"status"}, "a paused preapproval")
    if isinstance(terms, dict) and (amount := to_amount(terms.get("transaction_amount"))):
        record.amount = amount
    if status:
        subscriptions.change(record, status)
    return reply(_shape(subscriptions, record), did_work=True)


def _invoices(subscriptions: Subscriptions, request: Request) -> Response:
    record = subscriptions.records.get(request.query.get("preapproval_id", ""))
    return _paged(request, [_invoice(record, i) for i in record.invoices] if record else [])


def _read_invoice(subscriptions: Subscriptions, request: Request, id: str) -> Response:
    for record in subscriptions.records.values():
        for invoice in record.invoices:
            if invoice.id == id:
                return reply(_invoice(record, invoice))
    return error(None, 404, "Authorized payment not found")


def _paged(request: Request, rows: list[dict[str, Any]]) -> Response:
    offset = request.query.get("offset", "0")
    _require(matches(r"\d{1,6}", offset), "offset")
    paging = {"total": len(rows), "offset": int(offset), "limit": PAGE_LIMIT}
    return reply({"paging": paging, "results": rows[int(offset) :][:PAGE_LIMIT]})


def _shape(subscriptions: Subscriptions, record: Preapproval) -> dict[str, Any]:
    page = f"{subscriptions.gateway.url}{PAGE_PATH}?preapproval_id={record.id}"
    return {
        "id": record.id,
        "status": record.status,
        **{name: record.request.get(name) for name in ("reason", "external_reference", "back_url")},
        "init_point": f"{page}&activation=true",
        "auto_recurring": {**record.request["auto_recurring"], "transaction_amount": record.amount},
        "next_payment_date": record.next_at and moment(record.next_at),
    }


def _invoice(record: Preapproval, invoice: Invoice) -> dict[str, Any]:
    body = {
        "id": int(invoice.id),
        "preapproval_id": record.id,
        "status": invoice.status,
        "transaction_amount": invoice.amount,
        "currency_id": record.request["auto_recurring"]["currency_id"],
        "debit_date": moment(invoice.debit_at),
        "retry_attempt": invoice.retries,
        "next_retry_date": invoice.retry_at and moment(invoice.retry_at),
    }
    if paid := invoice.payment:
        body["payment"] = {"id": int(paid.id), "status": paid.status, "status_detail": paid.detail}
    return body


def _page(subscriptions: Subscriptions, request: Request) -> Response:
    title = "Mercado Pago subscription"
    record = subscriptions.records.get(request.query.get("preapproval_id", ""))
    if record is None or record.status != "pending" or "activation" in request.query:
        return pages.notice(title, "This page does not exist.", 404)
    choice = request.form().get("action") if request.method == "POST" else None
    if choice in BUTTONS:
        return redirect(subscriptions.authorize(record.id, choice))
    terms = record.request["auto_recurring"]
    amount = pages.tag("p", f"{record.amount:,} {terms['currency_id']}", class_="amount")
    words = f"{record.request['reason']}, every {terms['frequency']} {terms['frequency_type']}"
    form = pages.buttons(f"{PAGE_PATH}?preapproval_id={record.id}", BUTTONS)
    return pages.page(title, pages.tag("section", amount, pages.tag("p", words), form))
