"""Refunds, full and partial, under an idempotency key."""

from datetime import timedelta
from decimal import Decimal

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


def look(attempt: Attempt, order: RefundOrder) -> RefundReport:
    if refund := _find(attempt, order):
        return _report(refund)
    if order.gateway_id or timezone.now() - order.created_at > KEY_TRUSTED_FOR:
        return RefundReport(RefundState.UNDECIDABLE, order.gateway_id, "no_record")
    reply = _post(attempt, order)
    if reply.ok:
        return _report(reply.fields)
    code = wire.error_codes(reply)[0]
    if not wire.is_refusal(reply) or reply.status in (401, 403, 429):
        raise reply.unknown(code)
    # The refusal may be because the first call has just gone through.
    if refund := _find(attempt, order):
        return _report(refund)
    return RefundReport(RefundState.FAILED, detail=code)


def _post(attempt: Attempt, order: RefundOrder) -> Reply:
    # Some payments take no partial refund, and naming any amount asks for one.
    body = {} if order.amount == attempt.total else {"amount": order.amount.as_number()}
    path = f"payments/{attempt.gateway_id}/refunds"
    return wire.send("refund", "POST", path, body, idempotency_key=order.idempotency_key)


def _find(attempt: Attempt, order: RefundOrder) -> Fields | None:
    """This order's refund: by its id, or else one of its amount that is new to us."""
    reply = wire.send("list_refunds", "GET", f"payments/{attempt.gateway_id}/refunds")
    wire.read(reply)
    refunds = Fields({"refunds": reply.json}, reply.label).required_children("refunds")
    if order.gateway_id:
        return next((row for row in refunds if row.identifier("id") == order.gateway_id), None)
    earlier = Decimal()
    for refund in sorted(refunds, key=lambda row: row.identifier("id").zfill(64)):
        if _report(refund).state is RefundState.FAILED:
            continue
        amount = refund.required_number("amount")
        if earlier >= order.refunded_before.amount and amount == order.amount.amount:
            return refund
        earlier += amount
    return None


def _report(refund: Fields) -> RefundReport:
    status = refund.required_identifier("status").lower()
    state = _STATES.get(status, RefundState.PENDING)
    return RefundReport(state, refund.required_identifier("id"), status)
