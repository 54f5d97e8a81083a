"""A customer's spends by local day: the stored totals, plus the ledger entries that they lack.

So a read is exact at once, and its work depends on the days asked for and not on the spends.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any

from django.db.models import Q, Sum
from django.db.models.functions import Coalesce, TruncMinute

from billing.models import EntryKind, LedgerEntry
from billing.models.usage import UsageGroup, UsageState, UsageTotal

# A reversal takes its spend out of the day on which that was made. The first release's spends
# have no record, so they have only the entry's time, and neither feature nor member.
COUNTED_KINDS = (EntryKind.SPEND, EntryKind.REVERSAL)
SPENT_AT = Coalesce("spend__created_at", "created_at")
_QUARTERS_PER_DAY = 96


def quarter_of_day(utc_moment: datetime) -> int:
    return utc_moment.hour * 4 + utc_moment.minute // 15


def midnight(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time.min, zone).astimezone(UTC)


def usage_sums(
    customer_pk: int, first_day: date, last_day: date, zone: tzinfo, group_by: str
) -> Counter[tuple[date, str]]:
    """Tokens by day and name. The name is empty for spends with none, and when not grouping."""
    days = [first_day + timedelta(n) for n in range((last_day - first_day).days + 2)]
    midnights = [midnight(day, zone) for day in days]
    starts = [m.toordinal() * _QUARTERS_PER_DAY + quarter_of_day(m) for m in midnights]
    sums: Counter[tuple[date, str]] = Counter()
    for group, name, utc_day, quarters in _rows(customer_pk, midnights[0], midnights[-1], group_by):
        for place, tokens in _by_local_day(utc_day, quarters, starts):
            if 0 <= place < len(days) - 1:
                sums[days[place], name if group == group_by else ""] += tokens
                if group == UsageGroup.MEMBER:  # The features' rows have counted it with no name.
                    sums[days[place], ""] -= tokens
    return +sums


def _by_local_day(
    utc_day: date, quarters: dict[str, int], starts: list[int]
) -> Iterator[tuple[int, int]]:
    """Tokens, each with its day's place in `starts`."""
    first = utc_day.toordinal() * _QUARTERS_PER_DAY
    low, high = (bisect_right(starts, first + n) - 1 for n in (0, _QUARTERS_PER_DAY - 1))
    counted = 0
    for place in range(low, high):
        end = starts[place + 1] - first
        so_far = sum([tokens for quarter, tokens in quarters.items() if int(quarter) < end])
        yield place, so_far - counted
        counted = so_far
    yield high, sum(quarters.values()) - counted


def _rows(customer_pk: int, start: datetime, end: datetime, group_by: str) -> list[Any]:
    """Each is a group, a name, a UTC day and its quarters."""
    by_member = group_by == UsageGroup.MEMBER
    stored = UsageTotal.objects.filter(
        customer_id=customer_pk,
        group__in=UsageGroup.values if by_member else [UsageGroup.FEATURE],
        day__range=(start.date(), end.date()),
    )
    position = UsageState.objects.values_list("version", "last_entry_id", "entry_gaps")
    before, after = None, list(position)
    while before != after:  # Or the totals moved on meanwhile, and an entry would count twice.
        rows = list(stored.values_list("group", "name", "day", "quarters"))
        before, after = after, list(position.all())
    _version, last_id, gaps = after[0] if after else (0, 0, [])

    unread = Q(pk__gt=last_id)
    for first_id, end_id, _missed_at in gaps:
        unread |= Q(pk__range=(first_id, end_id))
    entries = LedgerEntry.objects.filter(unread, customer_id=customer_pk, kind__in=COUNTED_KINDS)
    minutes = (
        entries.alias(spent_at=SPENT_AT)
        .filter(spent_at__gte=start, spent_at__lt=end)
        .values_list(TruncMinute("spent_at", tzinfo=UTC), f"spend__{group_by or 'feature'}")
        .annotate(Sum("amount"))
    )
    for minute, name, amount in minutes:
        day, quarters = minute.date(), {str(quarter_of_day(minute)): -amount}
        rows.append((UsageGroup.FEATURE, name or "", day, quarters))
        if by_member and name:
            rows.append((UsageGroup.MEMBER, name, day, quarters))
    return rows
