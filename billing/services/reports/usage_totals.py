"""Adding new spends and reversals to the usage totals. No spend waits for this, or writes them."""

from collections import Counter, defaultdict
from datetime import UTC, date, timedelta

from billing.errors import CustomerBusy
from billing.models.usage import UsageGroup, UsageState, UsageTotal
from billing.services.core.lock_waits import atomic_with_timeout
from billing.services.core.sweeping import Sweep, SweepRun
from billing.services.reports.ledger_reading import commit_horizon, entries_read_on, position_save
from billing.services.tokens.usage_sums import COUNTED_KINDS, SPENT_AT, quarter_of_day

INTERVAL = timedelta(seconds=30)
ENTRY_BATCH_SIZE = 5000
_CUSTOMERS_PER_QUERY = 500

# By customer, group, day and name.
Additions = dict[tuple[int, str, date, str], Counter[str]]


def usage_sweeps() -> list[Sweep]:
    return [Sweep("usage", 10, _sweep)]


def _sweep(run: SweepRun) -> None:
    if run.is_turn("usage", INTERVAL):
        while _update_batch() and not run.is_out_of_time():
            pass


def _update_batch() -> bool:
    """Whether more entries are waiting. Of several updates at once, one is kept."""
    state = UsageState.objects.get_or_create(pk=1)[0]
    before = (state.last_entry_id, state.entry_gaps)
    columns = ("kind", "customer_id", SPENT_AT, "amount", "spend__feature", "spend__member")
    entries, has_more = entries_read_on(state, commit_horizon(), ENTRY_BATCH_SIZE, *columns)
    if (state.last_entry_id, state.entry_gaps) == before:
        return False
    added: Additions = defaultdict(Counter)
    for kind, customer_pk, spent_at, amount, feature, member in entries:
        if kind in COUNTED_KINDS:
            moment = spent_at.astimezone(UTC)
            day, quarter = moment.date(), str(quarter_of_day(moment))
            added[customer_pk, UsageGroup.FEATURE, day, feature or ""][quarter] -= amount
            if member:
                added[customer_pk, UsageGroup.MEMBER, day, member][quarter] -= amount
    _include_stored(added)
    totals = [
        UsageTotal(customer_id=pk, group=group, day=day, name=name, quarters=dict(quarters))
        for (pk, group, day, name), quarters in added.items()
    ]
    # All reading is over before this: on SQLite a transaction holds up every spend.
    try:
        with atomic_with_timeout():
            if not position_save(state):
                return False
            UsageTotal.objects.bulk_create(
                totals,
                batch_size=1000,
                update_conflicts=True,
                unique_fields=["customer", "group", "day", "name"],
                update_fields=["quarters"],
            )
    except CustomerBusy:
        return False  # An erasure is under way. Reads stay exact meanwhile.
    return has_more


def _include_stored(added: Additions) -> None:
    by_day = defaultdict(set)
    for customer_pk, group, day, _name in added:
        by_day[group, day].add(customer_pk)
    for (group, day), own in by_day.items():
        customers = sorted(own)
        for start in range(0, len(customers), _CUSTOMERS_PER_QUERY):
            some = customers[start : start + _CUSTOMERS_PER_QUERY]
            stored = UsageTotal.objects.filter(customer_id__in=some, group=group, day=day)
            for customer_pk, name, quarters in stored.values_list("customer", "name", "quarters"):
                if (key := (customer_pk, group, day, name)) in added:
                    added[key].update(quarters)
