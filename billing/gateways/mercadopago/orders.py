"""The Orders API: `/v1/orders`, for cards and for the hosted checkout."""

import uuid
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone

from billing.gateways.mercadopago import account, charges, wire
from billing.gateways.mercadopago.order_reports import (
    CLOSED_STATUSES,
    is_paid,
    order_report,
    transactions,
)
from billing.gateways.mercadopago.reports import ERASE_CARD
from billing.gateways.replies import Fields, Reply, as_identifier, as_text
from billing.gateways.types import Attempt, Dispute, GatewayUnknown, Report, State
from billing.money import CURRENCY_DECIMALS, Money

REFUNDABLE_FOR = timedelta(days=180)
# How wide a search may be is not published. One that is refused is cut into stretches of this.
NARROW_SEARCH = timedelta(days=30)
CLOCK_MARGIN = timedelta(hours=1)
HOSTED_DESCRIPTOR_LENGTH = 10

_MONEY_BACK = (
    {"status_detail": "refunded"},
    {"status_detail": "partially_refunded"},
    {"status": "charged_back"},
)


def is_order_id(text: str) -> bool:
    return text.startswith("ORD")


def amount_text(money: Money) -> str:
    return f"{money.amount:.{CURRENCY_DECIMALS[money.currency]}f}"


def create(attempt: Attempt) -> Reply:
    hosted = charges.is_hosted(attempt)
    body = {
        "type": "online",
        "total_amount": amount_text(attempt.total),
        "external_reference": attempt.reference,
        "items": [
            {"title": item.name, "unit_price": amount_text(item.price), "quantity": 1}
            for item in charges.items(attempt)
        ],
        **(_hosted_fields(attempt) if hosted else _card_fields(attempt)),
    }
    return wire.send(
        "create_order",
        "POST",
        "orders",
        body,
        idempotency_key=attempt.idempotency_key,
        headers=charges.headers(attempt),
        token=account.orders_token(hosted=hosted),
    )


def _card_fields(attempt: Attempt) -> dict[str, Any]:
    card = attempt.private
    method = {
        "id": card["payment_method_id"],
        "type": card["payment_type_id"],
        "token": card["token"],
        **charges.descriptor(attempt),
    }
    # Brazil refuses the field on a debit card.
    if card["payment_type_id"] != "debit_card" or attempt.total.currency != "BRL":
        method["installments"] = card["installments"]
    payment = {"amount": amount_text(attempt.total), "payment_method": method}
    security = {"validation": "on_fraud_risk", "liability_shift": "required"}
    return {
        "processing_mode": "automatic",
        "payer": charges.payer(attempt),
        "transactions": {"payments": [payment]},
        "config": {"online": {"transaction_security": security}},
    }


def _hosted_fields(attempt: Attempt) -> dict[str, Any]:
    seconds = round((attempt.expires_at - attempt.created_at).total_seconds())
    urls = dict.fromkeys(("success_url", "pending_url", "failure_url"), attempt.return_url)
    # A cash voucher takes days, and the order lasts minutes.
    methods: dict[str, Any] = {"not_allowed_types": ["ticket"]}
    if cap := attempt.private.get("max_installments"):
        methods["max_installments"] = cap
    return {
        "processing_mode": "manual",
        "expiration_time": f"PT{max(seconds // 60, 1)}M",
        "config": {
            "payment_method": methods,
            "online": {**urls, "auto_return": "all"},
            **charges.descriptor(attempt, HOSTED_DESCRIPTOR_LENGTH),
        },
    }


def created(attempt: Attempt, reply: Reply) -> Report | None:
    """The order that `create` made, if it made one. A decline is a 402, and makes one too."""
    if reply.ok:
        return _report(attempt, reply.fields, account.orders_token())
    if reply.status != 402 or "failed" not in wire.error_codes(reply):
        return None
    if order := reply.fields.child("data"):
        return _report(attempt, order, account.orders_token())
    # A detail reads "PAY01…: insufficient_amount".
    reasons = [as_text(text.rpartition(":")[2]).lower() for text in wire.error_details(reply)]
    return Report(State.FAILED, detail=next(iter(reasons), "") or "failed", private=ERASE_CARD)


def find(attempt: Attempt) -> Report | None:
    order_id = next(filter(is_order_id, (attempt.gateway_id, attempt.ref_id)), "")
    if order_id := order_id or _search_reference(attempt):
        return _report(attempt, *fetch(order_id))
    return None


def get(order_id: str) -> tuple[Reply, str]:
    """The reply, and the token that got it. An application may see only its own orders."""
    misses = []
    for token in account.orders_tokens():
        reply = wire.send("get_order", "GET", f"orders/{order_id}", token=token)
        if reply.status not in (401, 403, 404):
            return reply, token
        misses.append((reply, token))
    return min(misses, key=lambda miss: miss[0].status)


def fetch(order_id: str) -> tuple[Fields, str]:
    reply, token = get(order_id)
    order = wire.read(reply)
    if order.identifier("id") != order_id:
        raise GatewayUnknown("mercadopago get_order: the reply is about another order")
    return order, token


def cancel(attempt: Attempt, report: Report) -> Report:
    if report.state is not State.OPEN:
        return report
    token = account.orders_token(hosted=charges.is_hosted(attempt))
    # A new key each time: a repeat is harmless, and an old key would bring back an old refusal.
    path, key = f"orders/{report.gateway_id}/cancel", str(uuid.uuid4())
    reply = wire.send("cancel_order", "POST", path, idempotency_key=key, token=token)
    report = _report(attempt, *fetch(report.gateway_id))
    if report.state is not State.OPEN:
        return report
    if reply.status != 422:
        raise reply.unknown(wire.error_codes(reply)[0])
    # A challenge cannot be stopped. The buyer may try again, and we go on watching this order.
    return replace(report, state=State.CANCELLED, detail="canceled", next_action=None)


def changed(start: datetime, end: datetime) -> Iterator[Report]:
    """Orders whose money went back in this period. Search knows only when an order was made."""
    for token in account.orders_tokens():
        for filters in _MONEY_BACK:
            for order in _search("list_orders", token, start - REFUNDABLE_FOR, end, filters):
                changed_at = order.time("last_updated_date") or start
                if changed_at >= start and order.text("external_reference"):
                    yield order_report(order, end)


def try_token(token: str) -> None:
    now, filters = timezone.now(), {"external_reference": "credentials-check"}
    list(_search("search_orders", token, now - CLOCK_MARGIN, now, filters))


def _report(attempt: Attempt, order: Fields, token: str) -> Report:
    report = order_report(order, attempt.expires_at)
    if report.dispute is Dispute.NONE or report.detail == "in_process":
        return report
    return _with_verdict(report, order, token)


def _with_verdict(report: Report, order: Fields, token: str) -> Report:
    """The vendor's pages disagree on what `settled` and `reimbursed` mean, so ask the case."""
    verdicts = []
    for row in transactions(order, "chargebacks"):
        case = Fields(None)
        if case_id := row.identifier("case_id"):
            reply = wire.get_chargeback(case_id, order.text("user_id"), token)
            if reply.status not in (400, 401, 403, 404):
                case = wire.read(reply)
        verdicts.append(case.raw.get("coverage_applied"))
    if verdicts and all(verdict is True for verdict in verdicts):
        return replace(report, dispute=Dispute.WON)
    if verdicts and all(verdict is False for verdict in verdicts):
        return report
    doubt = (
        f"The chargeback is {report.detail!a}, and Mercado Pago does not say who won."
        " Its tokens stay taken back. If you won, grant them by hand."
    )
    return replace(report, doubt=doubt)


def _search_reference(attempt: Attempt) -> str:
    """The id of our order: a paid one, else one still undecided, else any."""
    start, end = attempt.created_at - CLOCK_MARGIN, attempt.expires_at + CLOCK_MARGIN
    end, filters = min(end, timezone.now()), {"external_reference": attempt.reference}
    ours = [
        order
        for token in account.orders_tokens()
        for order in _search("search_orders", token, start, end, filters)
        if order.text("external_reference") == attempt.reference
    ]
    ours.sort(key=lambda row: (not is_paid(row), row.text("status").lower() in CLOSED_STATUSES))
    if ours and not is_order_id(as_identifier(ours[0].raw.get("id"))):
        raise ours[0].unreadable("id")
    return ours[0].identifier("id") if ours else ""


def _search(
    call: str, token: str, start: datetime, end: datetime, filters: Mapping[str, str]
) -> Iterator[Fields]:
    dates = {"begin_date": wire.moment(start), "end_date": wire.moment(end + timedelta(seconds=1))}
    for page in range(1, wire.MAX_PAGES + 1):
        query = {**filters, **dates, "page": str(page), "page_size": str(wire.PAGE_SIZE)}
        reply = wire.send(call, "GET", "orders", query=query, token=token)
        if reply.status == 400 and page == 1 and end - start > NARROW_SEARCH:
            while start < end:
                yield from _search(call, token, max(start, end - NARROW_SEARCH), end, filters)
                end -= NARROW_SEARCH
            return
        found = wire.read(reply)
        if found.child("paging").number("total") == 0:
            return
        yield from found.required_children("data")
        if page >= found.child("paging").required_number("total_pages"):
            return
    raise GatewayUnknown(f"mercadopago {call}: too many pages", code="too_large")
