"""Reading a long stretch of a gateway's statement, a window at a time."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.utils import timezone

from billing.errors import CustomerBusy
from billing.gateways.base import Gateway
from billing.gateways.types import GatewayError, StatementRow
from billing.models import CallKind
from billing.services.core.lock_waits import connection_release
from billing.services.gateway_calls.health import watching
from billing.services.inbox.outside_payments import outside_payments_keep
from billing.services.inbox.statements import RowOutcome, RowResult, statement_row_apply

WINDOW = timedelta(days=7)
# A statement's dates may have no time zone, so a row near an edge could fall on either side.
OVERLAP = timedelta(hours=3)


@dataclass
class Window:
    start: datetime
    end: datetime
    rows: list[tuple[StatementRow, RowResult]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def statement_windows(start: datetime, end: datetime) -> list[Window]:
    windows = [Window(start, min(start + WINDOW, end))]
    while (edge := windows[-1].end) < end:
        windows.append(Window(edge - OVERLAP, min(edge + WINDOW, end)))
    return windows


def statement_sync(
    gateway: Gateway,
    windows: Iterable[Window],
    *,
    dry_run: bool,
    only_refunds_before: datetime | None = None,
) -> Iterator[Window]:
    """Yield each window filled in. A row counts once, and no failure stops the rest."""
    seen: set[tuple[object, ...]] = set()
    for window in windows:
        asked_at = timezone.now()
        connection_release()
        try:
            with nullcontext() if dry_run else watching(gateway.name, CallKind.STATEMENT):
                rows = gateway.statement(window.start, window.end)
        except GatewayError as error:
            rows = []
            window.errors.append(str(error))
        if only_refunds_before:
            rows = [row for row in rows if not _is_old_sale(row, only_refunds_before)]
        for row in [row for row in rows if _identity(row) not in seen]:
            try:
                result = statement_row_apply(gateway, row, asked_at=asked_at, dry_run=dry_run)
            except (GatewayError, CustomerBusy) as error:
                window.errors.append(f"{row.ref_id}: {error}")
            else:
                window.rows.append((row, result))
                seen.add(_identity(row))
        if gateway.keeps_outside_payments and not dry_run:
            unknown = (row for row, result in window.rows if result.outcome == RowOutcome.UNKNOWN)
            outside_payments_keep(gateway, unknown)
        yield window


def _is_old_sale(row: StatementRow, before: datetime) -> bool:
    shows_refund = row.is_refund or (row.refunded and row.refunded.amount_minor)
    return not shows_refund and row.occurred_at is not None and row.occurred_at < before


def _identity(row: StatementRow) -> tuple[object, ...]:
    """Without the figures that may change between two windows."""
    return (row.is_refund, row.gateway_id, row.ref_id, row.reference, row.total, row.occurred_at)
