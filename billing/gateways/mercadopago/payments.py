"""The Payments API: `/v1/payments`."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from billing.gateways.mercadopago import charges, wire
from billing.gateways.mercadopago.reports import CLOSED_STATUSES, PAID_STATUSES, payment_report
from billing.gateways.replies import Reply
from billing.gateways.types import Attempt, GatewayUnknown, Report, State

_CARD_FIELDS = ("token", "payment_method_id", "installments", "issuer_id")


def create(attempt: Attempt) -> Reply:
    card = attempt.private
    body: dict[str, Any] = {
        **{key: card[key] for key in _CARD_FIELDS if key in card},
        "transaction_amount": attempt.total.as_number(),
        "description": charges.description(attempt),
        "external_reference": attempt.reference,
        "payer": charges.payer(attempt),
        "three_d_secure_mode": "optional",
        **charges.descriptor(attempt),
    }
    if "api" in card:  # The first release sent no items, and its charges are resent unchanged.
        lines = [
            {"title": item.name, "quantity": 1, "unit_price": item.price.as_number()}
            for item in charges.items(attempt)
        ]
        body["additional_info"] = {"items": lines}
    key, headers = attempt.idempotency_key, charges.headers(attempt)
    return wire.send("charge", "POST", "payments", body, idempotency_key=key, headers=headers)


def created(attempt: Attempt, reply: Reply) -> Report | None:
    """The payment that `create` made, if it made one."""
    return payment_report(reply.fields) if reply.ok else None


def find(attempt: Attempt) -> Report | None:
    payment_id = attempt.gateway_id or _search(attempt.reference)
    return _fetch(payment_id) if payment_id else None


def cancel(attempt: Attempt, report: Report) -> Report:
    reply = wire.send("cancel", "PUT", f"payments/{report.gateway_id}", {"status": "cancelled"})
    if reply.ok:
        return payment_report(reply.fields)
    # It may have been decided since we looked.
    report = _fetch(report.gateway_id)
    if report.state is State.OPEN:
        raise reply.unknown(wire.error_codes(reply)[0])
    return report


def changed(start: datetime, end: datetime) -> Iterator[Report]:
    """Pages follow the time of change: an offset would skip a row when another one moves."""
    offset = 0
    for _page in range(wire.MAX_PAGES):
        query = {
            "range": "date_last_updated",
            "begin_date": wire.moment(start),
            "end_date": wire.moment(end + timedelta(seconds=1)),
            "sort": "date_last_updated",
            "criteria": "asc",
            "offset": str(offset),
            "limit": str(wire.PAGE_SIZE),
        }
        found = wire.read(wire.send("list_changes", "GET", "payments/search", query=query))
        rows = found.required_children("results")
        yield from (payment_report(row) for row in rows if row.text("external_reference"))
        if not rows or offset + len(rows) >= found.child("paging").required_number("total"):
            return
        newest = rows[-1].time("date_last_updated") or start
        start, offset = (newest, 0) if newest > start else (start, offset + len(rows))
    raise GatewayUnknown("mercadopago list_changes: too many pages", code="too_large")


def _fetch(payment_id: str) -> Report:
    report = payment_report(wire.read(wire.get_payment(payment_id)))
    if report.gateway_id != payment_id:
        raise GatewayUnknown("mercadopago get: the reply is about another payment")
    return report


def _search(reference: str) -> str:
    """The id of our payment: a paid one, else one still undecided, else the newest."""
    query = {"external_reference": reference, "sort": "date_created", "criteria": "desc"}
    found = wire.read(wire.send("search", "GET", "payments/search", query=query))
    ours = [
        (payment.text("status").lower(), payment.required_identifier("id"))
        for payment in found.required_children("results")
        if payment.text("external_reference") == reference
    ]
    ours.sort(key=lambda row: (row[0] not in PAID_STATUSES, row[0] in CLOSED_STATUSES))
    return ours[0][1] if ours else ""
