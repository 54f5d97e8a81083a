"""The panel's record of transactions, which Zarinpal calls sessions, and of their refunds."""

from billing.conf import setting
from billing.gateways.replies import Fields
from billing.gateways.types import GatewayUnknown, ListedRefund, RefundState, StatementRow
from billing.gateways.zarinpal import graphql, wire

PAGE_SIZE = 100
MAX_PAGES = 1000

# CONFLICTED_REVERSED, like any word not listed here, goes to staff.
_STATES = {
    **dict.fromkeys(("PENDING", "IN_PROGRESS"), RefundState.PENDING),
    "PAID": RefundState.COMPLETED,
    **dict.fromkeys(("REJECTED", "BANK_REJECTED", "REVERSED"), RefundState.FAILED),
}

FIELDS = "id authority amount timeline { refund_id refund_amount refund_status }"
_ONE = f"""query Session($terminal_id: ID!, $authority: String) {{
  Session(terminal_id: $terminal_id, authority: $authority) {{ {FIELDS} }}
}}"""
_REFUNDED = f"""query Session($terminal_id: ID!, $limit: Int, $offset: Int) {{
  Session(terminal_id: $terminal_id, filter: REFUNDED, limit: $limit, offset: $offset) {{
    {FIELDS}
  }}
}}"""


def session_of(authority: str) -> Fields:
    """Empty if the panel has no such transaction."""
    sessions = _sessions("session", _ONE, authority=authority)
    return next((one for one in sessions if one.text("authority") == authority), Fields({}))


def refund_of(session: Fields, currency: str) -> ListedRefund | None:
    """A transaction shows one refund."""
    timeline = session.child("timeline")
    status, rials = timeline.text("refund_status").upper(), timeline.number("refund_amount")
    if not status or not rials or rials < 0:
        return None
    return ListedRefund(
        _STATES.get(status, RefundState.UNDECIDABLE),
        timeline.identifier("refund_id"),
        wire.from_rials(rials, currency),
        status.lower(),
    )


def refunded_rows() -> list[StatementRow]:
    """Every refunded transaction, in rials. Zarinpal can filter only by the payment's date."""
    sessions: dict[str, Fields] = {}
    offset = 0
    for _page in range(MAX_PAGES):
        # Until an empty page, since Zarinpal may send fewer rows than were asked for.
        page = _sessions("refunds", _REFUNDED, limit=PAGE_SIZE, offset=offset)
        if not page:
            return [row for session in sessions.values() if (row := _row(session))]
        found = {session.required_identifier("id"): session for session in page}
        if len(found) > 1 and found.keys() <= sessions.keys():
            raise GatewayUnknown("zarinpal refunds: a page came twice", code="unreadable")
        sessions |= found
        offset += len(page)
    raise GatewayUnknown(f"zarinpal refunds: over {MAX_PAGES} pages", code="too_large")


def read_one_row() -> None:
    """Shows whether the token and the terminal's id are accepted."""
    _sessions("refunds", _REFUNDED, limit=1, offset=0)


def _row(session: Fields) -> StatementRow | None:
    refund, authority = refund_of(session, "IRR"), session.identifier("authority")
    if not (refund and authority):
        return None
    return StatementRow(True, refund.amount, gateway_id=authority, listed_refund=refund)


def _sessions(call: str, text: str, **variables: object) -> list[Fields]:
    return graphql.query(call, text, "Session", terminal_id=setting("ZP_TERMINAL_ID"), **variables)
