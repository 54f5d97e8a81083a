"""Reading each ledger entry once, with no lock, for totals that are kept in the background."""

from datetime import datetime, timedelta
from typing import Any

from django.db import connection, transaction
from django.utils import timezone

from billing.models import LedgerEntry
from billing.models.totals import LedgerPosition
from billing.services.core.inputs import MAX_ID

# Rows are dated by the clock of whichever machine wrote them.
CLOCK_ALLOWANCE = timedelta(minutes=2)


def commit_horizon() -> datetime:
    """A moment such that whatever was written before it is now committed or rolled back."""
    now = timezone.now()
    if connection.vendor != "postgresql":
        with transaction.atomic():  # Waits for SQLite's one writer.
            return now - CLOCK_ALLOWANCE
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT clock_timestamp() - min(xact_start) FROM pg_stat_activity"
            " WHERE datname = current_database() AND backend_xid IS NOT NULL"
        )
        return now - (cursor.fetchone()[0] or timedelta()) - CLOCK_ALLOWANCE


def entries_read_on(
    position: LedgerPosition, horizon: datetime, limit: int, *columns: Any
) -> tuple[list[tuple[Any, ...]], bool]:
    """The `columns` of entries not yet read, and whether more wait. It moves `position` in memory.

    Ids are not committed in order, so skipped ones are remembered until `horizon` has passed them.
    """
    read = []
    gaps, position.entry_gaps = position.entry_gaps, []
    for first_id, last_id, missed_at in [*gaps, (position.last_entry_id + 1, MAX_ID, None)]:
        is_gap = missed_at is not None
        found = LedgerEntry.objects.filter(pk__range=(first_id, last_id)).order_by("pk")
        rows = found.values_list("pk", *columns)
        entries = list(rows if is_gap else rows[:limit])
        missed_at = missed_at or timezone.now().timestamp()
        missing = []
        for entry in entries:
            if entry[0] > first_id:
                missing.append([first_id, entry[0] - 1, missed_at])
            first_id = entry[0] + 1
            read.append(entry[1:])
        if not is_gap:
            position.last_entry_id = first_id - 1
        elif first_id <= last_id:
            missing.append([first_id, last_id, missed_at])
        if missed_at >= horizon.timestamp():
            position.entry_gaps += missing
    return read, len(entries) == limit


def position_save(position: LedgerPosition) -> bool:
    """Call it first in the transaction that writes the totals. False if another got there first."""
    unchanged = type(position)._default_manager.filter(pk=position.pk, version=position.version)
    position.version += 1
    if not unchanged.update(version=position.version):
        return False
    position.save()
    return True
