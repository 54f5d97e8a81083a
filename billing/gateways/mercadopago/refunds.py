"""Refunds on the Payments API, full and partial, under an idempotency key."""

from billing.gateways import http
from billing.gateways.mercadopago import refund_lists, wire
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import Attempt, RefundOrder, RefundReport, RefundState

_STATES = {
    "approved": RefundState.COMPLETED,
    "in_process": RefundState.PENDING,
    "rejected": RefundState.FAILED,
    "cancelled": RefundState.FAILED,
}
# Any other 400 may be how a delayed refund is answered.
_CERTAIN_CAUSES = {"2017", "2024", "2063", "3024", "4040", "15016"}


def send(attempt: Attempt, order: RefundOrder) -> RefundReport:
    with http.refuse_if_unsent():
        reply = _post(attempt, order)
    if reply.ok:
        return _accepted(attempt, order, reply)
    may_be_delayed = reply.status == 400 and _CERTAIN_CAUSES.isdisjoint(wire.error_codes(reply))
    if may_be_delayed and (report := refund_lists.find(_list(attempt), attempt, order)):
        return report
    raise wire.error(reply)


def fetch_refund_status(attempt: Attempt, order: RefundOrder) -> RefundReport:
    report = refund_lists.find(_list(attempt), attempt, order) or refund_lists.not_to_resend(order)
    if report:
        return report
    reply = _post(attempt, order)
    if reply.ok:
        return _accepted(attempt, order, reply)
    code = wire.error_codes(reply)[0]
    if not wire.is_refusal(reply) or reply.status in (401, 403, 429):
        raise reply.unknown(code)
    # The refusal may be because the first call has just gone through.
    report = refund_lists.find(_list(attempt), attempt, order)
    return report or RefundReport(RefundState.FAILED, detail=code)


def _post(attempt: Attempt, order: RefundOrder) -> Reply:
    # Some payments take no partial refund, and naming any amount asks for one.
    body = {} if order.amount == attempt.total else {"amount": order.amount.as_number()}
    path, key = f"payments/{attempt.gateway_id}/refunds", order.idempotency_key
    headers = {"X-Render-In-Process-Refunds": "true"}  # Or a delayed refund is a 400.
    return wire.send("refund", "POST", path, body, idempotency_key=key, headers=headers)


def _accepted(attempt: Attempt, order: RefundOrder, reply: Reply) -> RefundReport:
    if reply.content.strip():
        return refund_lists.refund_report(reply.fields, _STATES)
    # A repeat is answered with no body.
    if report := refund_lists.find_answered(_list(attempt), attempt, order):
        return report
    raise reply.unknown("not_listed")


def _list(attempt: Attempt) -> list[refund_lists.Listed]:
    reply = wire.send("list_refunds", "GET", f"payments/{attempt.gateway_id}/refunds")
    wire.read(reply)
    refunds = Fields({"refunds": reply.json}, reply.label).required_children("refunds")
    return refund_lists.read(refunds, _STATES)
