"""Refunds on the Orders API. They carry no id of ours, so the order is read before each."""

from datetime import timedelta

from django.utils import timezone

from billing.gateways import http
from billing.gateways.mercadopago import orders, refund_lists, wire
from billing.gateways.mercadopago.order_reports import transactions
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import Attempt, GatewayRefused, RefundOrder, RefundReport, RefundState

# A refund right after a charge or another refund often gets a 422 that passes. The same 422 has
# also meant an empty balance, or stuck to its key, so it is not waited on for long.
TOO_SOON_PATIENCE = timedelta(minutes=2)

_STATES = {
    "processed": RefundState.COMPLETED,
    "processing": RefundState.PENDING,
    "failed": RefundState.FAILED,
}
_CERTAIN_CODES = {"order_already_refunded", "cannot_refund_order", "insufficient_money_for_refund"}


def send(attempt: Attempt, order: RefundOrder) -> RefundReport:
    with http.refuse_if_unknown():
        before, token = orders.fetch(attempt.gateway_id)
        known = _list(before)
    with http.refuse_if_unsent():
        reply = _post(attempt, order, before, token)
    if reply.ok:
        return _accepted(attempt, order, reply, known)
    code = wire.error_codes(reply)[0]
    raise reply.refused(code) if _is_refusal(reply, order) else reply.unknown(code)


def fetch_refund_status(attempt: Attempt, order: RefundOrder) -> RefundReport:
    before, token = orders.fetch(attempt.gateway_id)
    known = _list(before)
    if report := refund_lists.find(known, attempt, order) or refund_lists.not_to_resend(order):
        return report
    reply = _post(attempt, order, before, token)
    if reply.ok:
        return _accepted(attempt, order, reply, known)
    code = wire.error_codes(reply)[0]
    if not _is_refusal(reply, order) or reply.status in (401, 403, 429):
        raise reply.unknown(code)
    # The refusal may be because the first call has just gone through.
    report = refund_lists.find(_list(orders.fetch(attempt.gateway_id)[0]), attempt, order)
    return report or RefundReport(RefundState.FAILED, detail=code)


def _post(attempt: Attempt, order: RefundOrder, before: Fields, token: str) -> Reply:
    body = None
    if order.amount != attempt.total:
        part = {"id": _payment_id(before, order), "amount": orders.amount_text(order.amount)}
        body = {"transactions": [part]}
    path, key = f"orders/{attempt.gateway_id}/refund", order.idempotency_key
    return wire.send("refund_order", "POST", path, body, idempotency_key=key, token=token)


def _payment_id(before: Fields, order: RefundOrder) -> str:
    """An order may also list declined attempts, or be split between two cards."""
    statuses = ("processed", "refunded", "charged_back")
    paid = [row for row in transactions(before, "payments") if row.text("status") in statuses]
    for row in paid:
        left = (row.number("amount") or 0) - (row.number("refunded_amount") or 0)
        if row.identifier("id") and (len(paid) == 1 or left >= order.amount.amount):
            return row.identifier("id")
    message = "mercadopago refund_order: no single payment of this order covers the amount"
    raise GatewayRefused(message, code="no_payment_covers_it")


def _accepted(
    attempt: Attempt, order: RefundOrder, reply: Reply, known: list[refund_lists.Listed]
) -> RefundReport:
    reply.fields.required_identifier("id")  # Or it does not show that the refund arrived.
    known_ids = {row.report.gateway_id for row in known}
    new = [row for row in _list(reply.fields) if row.report.gateway_id not in known_ids]
    if len(new) == 1 and order.amount.amount in (new[0].amount, attempt.total.amount):
        return new[0].report
    # The reply is a repeat of an earlier one, or has other refunds in it too.
    listed = _list(orders.fetch(attempt.gateway_id)[0])
    if report := refund_lists.find_answered(listed, attempt, order):
        return report
    raise reply.unknown("not_listed")


def _is_refusal(reply: Reply, order: RefundOrder) -> bool:
    if not _CERTAIN_CODES.isdisjoint(wire.error_codes(reply)):
        return True
    if reply.status in (422, 425):
        return bool(reply.fields) and timezone.now() - order.created_at > TOO_SOON_PATIENCE
    return wire.is_refusal(reply)


def _list(order: Fields) -> list[refund_lists.Listed]:
    return refund_lists.read(transactions(order, "refunds"), _STATES)
