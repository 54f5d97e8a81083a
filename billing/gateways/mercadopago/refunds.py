"""Refunds, full and partial, under an idempotency key."""

from datetime import timedelta

from django.utils import timezone

from billing.gateways import http
from billing.gateways.mercadopago import wire
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import Attempt, RefundOrder, RefundReport, RefundState

# How long a key is honoured is not published for this API; its successor says 24 hours.
KEY_TRUSTED_FOR = timedelta(hours=12)

_STATES = {
    "approved": RefundState.COMPLETED,
    "rejected": RefundState.FAILED,
    "cancelled": RefundState.FAILED,
}


def send(attempt: Attempt, order: RefundOrder) -> RefundReport:
    with http.refuse_if_unsent():
        reply = _post(attempt, order)
    if not reply.ok:
        raise wire.error(reply)
    return _report(reply.fields)


def fetch_refund_status(attempt: Attempt, order: RefundOrder) -> RefundReport:
    if report := _find(attempt, order):
        return report
    if order.gateway_id or timezone.now() - order.created_at > KEY_TRUSTED_FOR:
        return RefundReport(RefundState.UNDECIDABLE, order.gateway_id, "no_record")
    reply = _post(attempt, order)
    if reply.ok:
        return _report(reply.fields)
    code = wire.error_codes(reply)[0]
    if not wire.is_refusal(reply) or reply.status in (401, 403, 429):
        raise reply.unknown(code)
    # The refusal may be because the first call has just gone through.
    if report := _find(attempt, order):
        return report
    return RefundReport(RefundState.FAILED, detail=code)


def _post(attempt: Attempt, order: RefundOrder) -> Reply:
    # Some payments take no partial refund, and naming any amount asks for one.
    body = {} if order.amount == attempt.total else {"amount": order.amount.as_number()}
    path = f"payments/{attempt.gateway_id}/refunds"
    return wire.send("refund", "POST", path, body, idempotency_key=order.idempotency_key)


def _find(attempt: Attempt, order: RefundOrder) -> RefundReport | None:
    """This order in the payment's list of refunds, which has no documented order and no keys."""
    reply = wire.send("list_refunds", "GET", f"payments/{attempt.gateway_id}/refunds")
    wire.read(reply)
    refunds = Fields({"refunds": reply.json}, reply.label).required_children("refunds")
    listed = [(_report(refund), refund.required_number("amount")) for refund in refunds]
    if order.gateway_id:
        return next((report for report, _ in listed if report.gateway_id == order.gateway_id), None)
    summary = [row for row in listed if row[0].state is not RefundState.FAILED]
    new_amount = sum(amount for _, amount in summary) - order.refunded_before.amount
    alike = [report for report, amount in summary if amount == order.amount.amount]
    if not alike or new_amount < order.amount.amount:
        return None
    if new_amount > order.amount.amount:
        return RefundReport(RefundState.UNDECIDABLE, detail="other_refunds")
    if len(alike) == 1:
        return alike[0]
    # One of these is ours, but we cannot tell which.
    all_paid = all(report.state is RefundState.COMPLETED for report in alike)
    return RefundReport(RefundState.COMPLETED if all_paid else RefundState.PENDING)


def _report(refund: Fields) -> RefundReport:
    status = refund.required_identifier("status").lower()
    state = _STATES.get(status, RefundState.PENDING)
    return RefundReport(state, refund.required_identifier("id"), status)
