"""The usage totals must equal the ledger entries that they claim to hold."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, date

from django.db.models import Q, Sum
from django.db.models.functions import Coalesce, TruncDate

from billing.models import Customer, LedgerEntry
from billing.models.usage import UsageState, UsageTotal

SLICE_CUSTOMERS = 200

# By customer, UTC day, group and name.
Sums = Counter[tuple[int, date, str, str]]


def faults(progress: Callable[[str, int, int], None]) -> Iterator[tuple[str, str]]:
    """Each is a row and its problem. A total may be missing, so this goes by customer."""
    state = UsageState.objects.first() or UsageState()
    added_up = Q(pk__lte=state.last_entry_id)
    for first_id, last_id, _missed_at in state.entry_gaps:
        added_up &= ~Q(pk__range=(first_id, last_id))
    keys = Customer.objects.order_by("pk").values_list("pk", flat=True)
    done, total, remaining = 0, UsageTotal.objects.count(), keys
    while chunk := list(remaining[:SLICE_CUSTOMERS]):
        own = Q(customer_id__gte=chunk[0], customer_id__lte=chunk[-1])
        shown, spent = _stored(own), _from_ledger(own & added_up)
        for key in sorted(key for key in {*shown, *spent} if shown[key] != spent[key]):
            customer_pk, day, group, name = key
            yield (
                f"Customer {customer_pk}",
                f"has a usage total of {shown[key]} for the {group} {name!r} on {day},"
                f" but its ledger spends {spent[key]}",
            )
        done += len(shown)
        progress("UsageTotal", done, total)
        remaining = keys.filter(pk__gt=chunk[-1])


def _stored(which: Q) -> Sums:
    rows = UsageTotal.objects.filter(which).values_list(
        "customer_id", "day", "group", "name", "quarters"
    )
    return Counter({row[:4]: sum(row[4].values()) for row in rows})


def _from_ledger(which: Q) -> Sums:
    day = TruncDate(Coalesce("spend__created_at", "created_at"), tzinfo=UTC)
    rows = (
        LedgerEntry.objects.filter(which, kind__in=("spend", "reversal"))
        .values_list("customer_id", day, "spend__feature", "spend__member")
        .annotate(Sum("amount"))
    )
    sums: Sums = Counter()
    for customer_pk, spent_on, feature, member, amount in rows:
        sums[customer_pk, spent_on, "feature", feature or ""] -= amount
        if member:
            sums[customer_pk, spent_on, "member", member] -= amount
    return sums
