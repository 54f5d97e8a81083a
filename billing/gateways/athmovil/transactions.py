"""ATH Móvil's report and search, which live on another host and have no envelope."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from django.core.exceptions import ImproperlyConfigured
from django.utils import timezone

from billing.conf import setting
from billing.gateways import http
from billing.gateways.athmovil import wire
from billing.gateways.replies import Fields, round_money
from billing.gateways.types import GatewayError, GatewayRefused, Payer, StatementRow
from billing.text import phone_e164

# This host is known to time out, and a buyer is waiting for their tokens meanwhile.
PAYER_SEARCH_SECONDS = 2

_NOTHING_FOUND = wire.codes(22, 46)
_END_IN_FUTURE = wire.codes(48)
# A clock that is a little slow; US Eastern in winter; ATHM_TIME_ZONE set to UTC by mistake.
_CLOCK_STEPS = tuple(timedelta(hours=hours, minutes=2) for hours in (0, 1, 5))


def base_url() -> str:
    return setting("ATHM_REPORT_URL").rstrip("/")


def statement(start: datetime, end: datetime) -> list[StatementRow]:
    zone = _zone()
    end = min(end, timezone.now())  # Future dates are refused.
    if end < start:
        return []
    rows = _report(start, end, zone)
    return [_statement_row(row, zone) for row in rows if _moved_money(row)]


def _report(start: datetime, end: datetime, zone: ZoneInfo) -> list[Fields]:
    """The server's clock may be behind ours. What an earlier end leaves out, the next read has."""
    for step in _CLOCK_STEPS:
        try:
            return _fetch_period(start, end, zone)
        except GatewayRefused as refusal:
            end = min(end, timezone.now() - step)
            if refusal.code not in _END_IN_FUTURE or end < start:
                raise
    return _fetch_period(start, end, zone)


def _fetch_period(start: datetime, end: datetime, zone: ZoneInfo) -> list[Fields]:
    period = {
        key: moment.astimezone(zone).strftime("%Y-%m-%d %H:%M:%S")
        for key, moment in (("fromDate", start), ("toDate", end))
    }
    return _fetch("report", "GET", "transactions/v4/transactionReport", period)


def find_payer(reference_number: str) -> Payer | None:
    """Who paid, if search can say. Its failure never fails the payment."""
    if not reference_number or not setting("DJANGO_ATHM_PRIVATE_TOKEN"):
        return None
    criteria = {"referenceNumber": reference_number}
    try:
        rows = _fetch("search", "POST", "api/v4/searchTransaction", criteria, PAYER_SEARCH_SECONDS)
    except GatewayError:
        return None
    matches = (row for row in rows if row.text("referenceNumber") == reference_number)
    return next(map(_payer, matches), None)


def _zone() -> ZoneInfo:
    name = setting("ATHM_TIME_ZONE")
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError):
        raise ImproperlyConfigured(f"ATHM_TIME_ZONE is not a time zone: {name!r}.") from None


def _fetch(
    call: str, method: str, path: str, criteria: Mapping[str, str], max_seconds: float = math.inf
) -> list[Fields]:
    reply = http.call(
        wire.NAME,
        call,
        method,
        f"{base_url()}/{path}",
        body=http.encode({**wire.both_tokens(), **criteria}),
        max_bytes=http.MAX_STATEMENT_BYTES,
        max_seconds=max_seconds,
    )
    if wire.error_code(reply) in _NOTHING_FOUND:
        return []
    # One match comes as an object, several as an array.
    rows = [reply.json] if reply.fields.text("transactionType") else reply.json
    if not reply.ok or not isinstance(rows, list):
        raise wire.error(reply)
    return Fields({"rows": rows}, reply.label).required_children("rows")


def _moved_money(row: Fields) -> bool:
    kind = row.required_identifier("transactionType").lower()
    status = row.text("status").lower()
    is_real = kind in ("ecommerce", "refund", "payment", "donation")
    return is_real and status in ("completed", "refunded")


def _statement_row(row: Fields, zone: ZoneInfo) -> StatementRow:
    is_refund = row.text("transactionType").lower() == "refund"
    # The report's spelling, then everyone else's.
    keys = () if is_refund else ("totalRefundAmount", "totalRefundedAmount")
    refunded = (row.rounded_money(key, wire.CURRENCY) for key in keys)
    return StatementRow(
        is_refund=is_refund,
        total=round_money(abs(row.required_number("total")), wire.CURRENCY),
        occurred_at=row.time("date", zone),
        reference=wire.reference_in(row),
        ref_id=row.text("referenceNumber"),
        refunded=next(filter(None, refunded), None),
        fee=row.rounded_money("fee", wire.CURRENCY),
        net=row.rounded_money("netAmount", wire.CURRENCY),
        payer=_payer(row),
        kind=row.text("transactionType").lower(),
        message=row.text("message", 200),
    )


def _payer(row: Fields) -> Payer | None:
    phone = phone_e164(row.text("phoneNumber"), "PR")
    return Payer(phone, row.text("name", 150), row.text("email", 254)) if phone else None
