"""Giving money back: a free reverse soon after payment, the GraphQL refund otherwise.

Neither has an idempotency key, so neither is ever sent twice.
"""

import re
from datetime import timedelta
from typing import Any

from django.utils.translation import gettext as _

from billing.conf import setting
from billing.errors import InvalidRequest
from billing.gateways import http
from billing.gateways.replies import Fields, Reply, round_money
from billing.gateways.types import (
    Attempt,
    GatewayRefused,
    GatewayUnknown,
    RefundOrder,
    RefundReport,
    RefundState,
)
from billing.gateways.zarinpal import wire
from billing.gateways.zarinpal.addresses import graphql_url
from billing.money import Money

REVERSE_WINDOW = timedelta(minutes=30)
MIN_REFUND_RIALS = 20_000

_MAYBE_REVERSED = "-61"
_REVERSE_REFUSALS = {str(-code) for code in (*range(9, 20), 51, 53, 54, 55, 60, 61, 62, 63)}
# Only PENDING is documented. A word not listed here goes to staff.
_STATES = {
    "PENDING": RefundState.PENDING,
    **dict.fromkeys(("SUCCESS", "DONE", "COMPLETED", "PAID", "REFUNDED"), RefundState.COMPLETED),
    **dict.fromkeys(("FAILED", "REJECTED", "CANCELED", "CANCELLED"), RefundState.FAILED),
}
_SERVER_FAULT = re.compile(r"internal|server.error|time.?out|timed out|unavailable", re.IGNORECASE)

_TIMELINE = "timeline { refund_amount refund_time refund_status }"
_SESSION = """query Session($terminal_id: ID!, $reference_id: String) {
  Session(terminal_id: $terminal_id, reference_id: $reference_id) { %s }
}"""
_ADD_REFUND = f"""mutation AddRefund(
  $session_id: ID!, $amount: BigInteger!, $description: String,
  $method: InstantPayoutActionTypeEnum, $reason: RefundReasonEnum
) {{
  AddRefund(
    session_id: $session_id, amount: $amount, description: $description,
    method: $method, reason: $reason
  ) {{ id terminal_id amount {_TIMELINE} }}
}}"""


def validate(attempt: Attempt, order: RefundOrder) -> None:
    if not _is_reversible(attempt, order) and (obstacle := _graphql_obstacle(attempt, order)):
        raise obstacle


def send(attempt: Attempt, order: RefundOrder) -> RefundReport:
    reverse_code = ""
    if _is_reversible(attempt, order):
        with http.refuse_if_unsent():
            answer = wire.post("reverse", authority=attempt.gateway_id)
        reverse_code = answer.code
        if answer.code == wire.SUCCESS or (answer.code == _MAYBE_REVERSED and _reversed(attempt)):
            return RefundReport(RefundState.COMPLETED, detail="reversed")
        if answer.code not in _REVERSE_REFUSALS:
            raise answer.reply.unknown(answer.code)
    if obstacle := _graphql_obstacle(attempt, order):
        prefix = f"zarinpal reverse: refused (code {reverse_code}). " if reverse_code else ""
        raise GatewayRefused(prefix + obstacle.detail, code=reverse_code or obstacle.code)
    return _add_refund(attempt, order)


def fetch_refund_status(attempt: Attempt, order: RefundOrder) -> RefundReport:
    if order.amount == attempt.total and not order.gateway_id and _reversed(attempt):
        return RefundReport(RefundState.COMPLETED, detail="reversed")
    report = None if _graphql_obstacle(attempt, order) else _recorded_refund(attempt, order)
    return report or RefundReport(RefundState.UNDECIDABLE, order.gateway_id, "no_record")


def shown_in_panel(attempt: Attempt) -> Money | None:
    """At least this much has been refunded: the figure may be the total or the latest refund."""
    if not (_has_graphql() and attempt.ref_id):
        return None
    timeline = _session(attempt, f"id {_TIMELINE}").child("timeline")
    rials, currency = timeline.number("refund_amount"), attempt.total.currency
    is_paid = _STATES.get(timeline.text("refund_status").upper()) is RefundState.COMPLETED
    return (
        round_money(rials / wire.RIALS_PER_UNIT[currency], currency) if rials and is_paid else None
    )


def _has_graphql() -> bool:
    return bool(graphql_url() and setting("ZP_ACCESS_TOKEN") and setting("ZP_TERMINAL_ID"))


def _is_reversible(attempt: Attempt, order: RefundOrder) -> bool:
    paid_at = attempt.paid_at or attempt.created_at
    return order.amount == attempt.total and order.created_at - paid_at < REVERSE_WINDOW


def _reversed(attempt: Attempt) -> bool:
    return wire.inquire(attempt.gateway_id) == "REVERSED"


def _graphql_obstacle(attempt: Attempt, order: RefundOrder) -> InvalidRequest | None:
    if not _has_graphql():
        detail = _(
            "Zarinpal can reverse only a whole payment, within 30 minutes. Other refunds need "
            "ZP_ACCESS_TOKEN and ZP_TERMINAL_ID, and do not work in the sandbox."
        )
        return InvalidRequest(detail, code="refund_unavailable")
    if wire.rials(order.amount) < MIN_REFUND_RIALS:
        detail = _("Zarinpal refunds at least 2,000 toman (20,000 rials).")
        return InvalidRequest(detail, code="amount_too_small", attr="amount")
    if not attempt.ref_id:
        detail = _("Zarinpal gave no reference number for this payment. Refund it in their panel.")
        return InvalidRequest(detail, code="refund_unavailable")
    return None


def _add_refund(attempt: Attempt, order: RefundOrder) -> RefundReport:
    with http.refuse_if_unknown():
        session_id = _session(attempt, "id").required_identifier("id")
    with http.refuse_if_unsent():
        reply = _graphql(
            "refund",
            _ADD_REFUND,
            session_id=session_id,
            amount=wire.rials(order.amount),
            description=order.reason.strip()[:200] or attempt.reference,
            method="PAYA",
            reason="CUSTOMER_REQUEST",
        )
    result = reply.fields.child("data").child("AddRefund")
    if reply.ok and (refund_id := result.identifier("id")):
        status = result.child("timeline").text("refund_status").upper()
        return RefundReport(_STATES.get(status, RefundState.PENDING), refund_id, status.lower())
    if reply.status in (400, 401, 403, 422, 429) and reply.fields:
        raise reply.refused()
    errors = reply.fields.children("errors")
    if not reply.ok or result or not any(errors) or _SERVER_FAULT.search(str(reply.json)):
        raise reply.unknown()
    # GraphQL reports a fault after the work the same way as a refusal before it.
    if report := _recorded_refund(attempt, order):
        return report
    raise reply.refused(errors[0].text("code") or errors[0].child("extensions").text("code"))


def _recorded_refund(attempt: Attempt, order: RefundOrder) -> RefundReport | None:
    """This order as the transaction's timeline shows it, if it does."""
    session = _session(attempt, f"id {_TIMELINE}")
    timeline = session.child("timeline")
    amount, before = wire.rials(order.amount), wire.rials(order.refunded_before)
    # The figure may be the total or the latest refund. Read as the latest, it could be an earlier
    # one of the same size, unless none was that large or we know that this order was accepted.
    expected = (
        [before + amount, amount] if order.gateway_id or amount > before else [before + amount]
    )
    status = timeline.text("refund_status").upper()
    state = _STATES.get(status, RefundState.UNDECIDABLE)
    if timeline.number("refund_amount") not in expected:
        return None
    if state is RefundState.FAILED and not order.gateway_id:
        return None  # It may be an earlier try at the same amount.
    return RefundReport(state, order.gateway_id or session.identifier("id"), status.lower())


def _session(attempt: Attempt, selection: str) -> Fields:
    """The panel's record of the payment; empty if it has none."""
    reply = _graphql(
        "session",
        _SESSION % selection,
        terminal_id=setting("ZP_TERMINAL_ID"),
        reference_id=attempt.ref_id,
    )
    data = reply.fields.child("data")
    if reply.status not in (200, 400, 422) or not (data or reply.fields.children("errors")):
        raise reply.unknown()
    sessions = data.children("Session") or [data.child("Session")]
    if len(sessions) > 1:
        raise GatewayUnknown("zarinpal session: several transactions match", code="ambiguous")
    return sessions[0]


def _graphql(call: str, query: str, **variables: Any) -> Reply:
    return http.call(
        wire.NAME,
        call,
        "POST",
        graphql_url(),
        body=http.encode({"query": query, "variables": variables}),
        headers={"Authorization": f"Bearer {setting('ZP_ACCESS_TOKEN')}"},
    )
