"""Wave's list of transactions: the only place where a refund made in its portal shows."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from django.utils import timezone

from billing.gateways.replies import Fields, round_money
from billing.gateways.types import GatewayUnknown, StatementRow
from billing.gateways.wave import wire

MAX_PAGES_A_DAY = 1000


def rows(start: datetime, end: datetime) -> list[StatementRow]:
    found = []
    day = start.astimezone(UTC).date()
    while day <= min(end, timezone.now()).astimezone(UTC).date():
        for item in _transactions(day):
            occurred_at = item.time("timestamp")
            # Wave's times are whole seconds.
            if occurred_at and not start.replace(microsecond=0) <= occurred_at <= end:
                continue
            if row := _row(item):
                found.append(row)
        day += timedelta(days=1)
    return found


def _transactions(day: date) -> Iterator[Fields]:
    query = {"date": day.isoformat()}
    for _page in range(MAX_PAGES_A_DAY):
        page = wire.read(wire.send("transactions", "GET", "transactions", query=query))
        yield from page.required_children("items")
        paging = page.child("page_info")
        if not paging.raw.get("has_next_page"):
            return
        cursor = paging.text("end_cursor", 2000)
        if cursor in ("", query.get("after")):
            raise paging.unreadable("end_cursor")
        query["after"] = cursor
    raise GatewayUnknown(f"wave transactions: over {MAX_PAGES_A_DAY} pages in a day")


def _row(item: Fields) -> StatementRow | None:
    kind = item.text("transaction_type").lower()
    gives_back = item.raw.get("is_reversal") is True or "refund" in kind or "reversal" in kind
    session_id = item.identifier("checkout_api_session_id")
    # A refund made in the portal may have any type and no session id, so each is looked up.
    may_be_ours = gives_back or session_id or kind.startswith("api_checkout")
    if not may_be_ours or item.text("currency").upper() != wire.CURRENCY:
        return None
    net = item.required_number("amount")
    if net < 0:
        return _refund_row(item)
    if gives_back:
        return None  # Money coming back in from an undone refund or payout is no sale.
    return StatementRow(
        is_refund=False,
        total=round_money(net + abs(item.number("fee") or Decimal()), wire.CURRENCY),
        occurred_at=item.time("timestamp"),
        gateway_id=session_id,
        reference=item.text("client_reference"),
        ref_id=item.identifier("transaction_id"),
        fee=item.rounded_money("fee", wire.CURRENCY),
        net=round_money(net, wire.CURRENCY),
    )


def _refund_row(item: Fields) -> StatementRow | None:
    """The line is net of a fee that may or may not come back, so the session gives the amount."""
    session = _refunded_session(item)
    if session is None or (total := session.exact_money("amount", wire.CURRENCY)) is None:
        return None
    return StatementRow(
        is_refund=True,
        total=total,
        occurred_at=item.time("timestamp"),
        gateway_id=session.required_identifier("id"),
        reference=session.text("client_reference"),
        ref_id=session.identifier("transaction_id"),
        refunded=total,
    )


def _refunded_session(item: Fields) -> Fields | None:
    if session_id := item.identifier("checkout_api_session_id"):
        reply = wire.get_session(session_id)
    else:
        query = {"transaction_id": item.required_identifier("transaction_id")}
        reply = wire.send("get", "GET", wire.SESSIONS, query=query)
    if reply.status != 404:
        return wire.read(reply)
    reference = item.text("client_reference")
    return wire.search(reference) if reference else None
