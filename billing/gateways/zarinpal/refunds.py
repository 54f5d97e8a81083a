"""Giving money back: a free reverse soon after payment, the GraphQL refund otherwise.

Neither has an idempotency key, so neither is ever sent twice.
"""

import re
from datetime import timedelta

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.gateways import http
from billing.gateways.types import (
    Attempt,
    GatewayRefused,
    GatewayUnknown,
    ListedRefund,
    RefundOrder,
    RefundReport,
    RefundState,
)
from billing.gateways.zarinpal import graphql, panel, wire

REVERSE_WINDOW = timedelta(minutes=30)
MIN_REFUND_RIALS = 20_000

_MAYBE_REVERSED = "-61"
_REVERSE_REFUSALS = {str(-code) for code in (*range(9, 20), 51, 53, 54, 55, 60, 61, 62, 63)}
_SERVER_FAULT = re.compile(r"internal|server.error|time.?out|timed out|unavailable", re.IGNORECASE)

_ADD_REFUND = f"""mutation AddRefund(
  $session_id: ID!, $amount: BigInteger!, $description: String,
  $method: InstantPayoutActionTypeEnum, $reason: RefundReasonEnum
) {{
  AddRefund(
    session_id: $session_id, amount: $amount, description: $description,
    method: $method, reason: $reason
  ) {{ {panel.FIELDS} }}
}}"""


def validate(attempt: Attempt, order: RefundOrder) -> None:
    if not _is_reversible(attempt, order) and (obstacle := _graphql_obstacle(order)):
        raise obstacle


def send(attempt: Attempt, order: RefundOrder) -> RefundReport:
    reverse_code = ""
    if _is_reversible(attempt, order):
        with http.refuse_if_unsent():
            answer = wire.post("reverse", authority=attempt.gateway_id)
        reverse_code = answer.code
        if answer.code == wire.SUCCESS or (answer.code == _MAYBE_REVERSED and _reversed(attempt)):
            return _reverse_report(attempt)
        if answer.code not in _REVERSE_REFUSALS:
            raise answer.reply.unknown(answer.code)
    if obstacle := _graphql_obstacle(order):
        prefix = f"zarinpal reverse: refused (code {reverse_code}). " if reverse_code else ""
        raise GatewayRefused(prefix + obstacle.detail, code=reverse_code or obstacle.code)
    return _add_refund(attempt, order)


def fetch_refund_status(attempt: Attempt, order: RefundOrder) -> RefundReport:
    if order.amount == attempt.total and not order.gateway_id and _reversed(attempt):
        return _reverse_report(attempt)
    report = _recorded_refund(attempt, order) if graphql.is_available() else None
    return report or RefundReport(RefundState.UNDECIDABLE, order.gateway_id, "no_record")


def _reverse_report(attempt: Attempt) -> RefundReport:
    return RefundReport(RefundState.COMPLETED, attempt.gateway_id, "reversed")


def _is_reversible(attempt: Attempt, order: RefundOrder) -> bool:
    paid_at = attempt.paid_at or attempt.created_at
    return order.amount == attempt.total and order.created_at - paid_at < REVERSE_WINDOW


def _reversed(attempt: Attempt) -> bool:
    return wire.inquire(attempt.gateway_id) == "REVERSED"


def _graphql_obstacle(order: RefundOrder) -> InvalidRequest | None:
    if not graphql.is_available():
        detail = _(
            "Zarinpal can reverse only a whole payment, within 30 minutes. Other refunds need "
            "ZP_ACCESS_TOKEN and ZP_TERMINAL_ID, and do not work in the sandbox."
        )
        return InvalidRequest(detail, code="refund_unavailable")
    if wire.rials(order.amount) < MIN_REFUND_RIALS:
        detail = _("Zarinpal refunds at least 2,000 toman (20,000 rials).")
        return InvalidRequest(detail, code="amount_too_small", attr="amount")
    return None


def _add_refund(attempt: Attempt, order: RefundOrder) -> RefundReport:
    currency = attempt.total.currency
    with http.refuse_if_unknown():
        session = panel.session_of(attempt.gateway_id)
    if not (session_id := session.identifier("id")):
        message = "zarinpal refund: the panel has no such transaction; check ZP_TERMINAL_ID"
        raise GatewayRefused(message, code="no_record")
    earlier = panel.refund_of(session, currency)
    with http.refuse_if_unsent():
        reply = graphql.mutate(
            "refund",
            _ADD_REFUND,
            session_id=session_id,
            amount=wire.rials(order.amount),
            description=order.reason.strip()[:200] or attempt.reference,
            method="PAYA",
            reason="CUSTOMER_REQUEST",
        )
    # The result is the transaction, with the refund in its timeline.
    result = reply.fields.child("data").child("AddRefund")
    if reply.ok and result.identifier("id"):
        made = panel.refund_of(result, currency)
        return (
            _report(made) if made and _is_new(made, earlier) else RefundReport(RefundState.PENDING)
        )
    reason, code = graphql.reason(reply), graphql.error_code(reply)
    refusal = GatewayRefused(f"{reply.label}: refused. {reason}", code=code)
    if reply.status in (400, 401, 403, 422, 429) and reply.fields:
        raise refusal
    if not reply.ok or result or not any(reply.fields.children("errors")):
        raise reply.unknown(code)
    if _SERVER_FAULT.search(str(reply.json)):
        raise GatewayUnknown(f"{reply.label}: outcome unknown. {reason}", code=code)
    # GraphQL reports a fault after the work the same way as a refusal before it.
    made = panel.refund_of(panel.session_of(attempt.gateway_id), currency)
    if made and _is_new(made, earlier) and _has_amount(made, order):
        return _report(made)
    raise refusal


def _is_new(refund: ListedRefund, earlier: ListedRefund | None) -> bool:
    if earlier and earlier.gateway_id:
        return refund.gateway_id != earlier.gateway_id
    return refund != earlier


def _has_amount(refund: ListedRefund, order: RefundOrder) -> bool:
    """Should Zarinpal take a second refund, the figure may be the total or the latest one."""
    amount, before = order.amount.amount_minor, order.refunded_before.amount_minor
    # Read as the latest, it could be an earlier refund of the same size.
    is_unmistakable = order.gateway_id or amount > before
    shown = refund.amount.amount_minor
    return shown == before + amount or bool(shown == amount and is_unmistakable)


def _recorded_refund(attempt: Attempt, order: RefundOrder) -> RefundReport | None:
    """This order as the transaction's timeline shows it, if it does."""
    session = panel.session_of(attempt.gateway_id)
    refund = panel.refund_of(session, attempt.total.currency)
    if refund is None:
        return None
    # The first release stored the transaction's id as the refund's.
    if refund.gateway_id and order.gateway_id not in ("", session.identifier("id")):
        return _report(refund) if refund.gateway_id == order.gateway_id else None
    if refund.state is RefundState.FAILED and not order.gateway_id:
        return None  # It may be an earlier try at the same amount.
    return _report(refund) if _has_amount(refund, order) else None


def _report(refund: ListedRefund) -> RefundReport:
    return RefundReport(refund.state, refund.gateway_id, refund.detail)
