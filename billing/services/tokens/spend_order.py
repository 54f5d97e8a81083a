"""Which tokens can be spent, and which go first. This is the only place that says so.

`mark` stores the answer on each row whenever a locked transaction changes the queue. Reads and the
single-statement spend then only sort by `COLUMNS`.
"""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from billing.models import Subscription, SubscriptionStatus
from billing.services.tokens import default_plan, periods

# Ascending, with an empty value last, which is also PostgreSQL's order. So: whatever has an expiry,
# then "full_plan" in the order of the queue, then "token_plan" by age.
COLUMNS = ("expires_at", "plan_type", "is_spare", "queue_position", "id")
_values = attrgetter(*COLUMNS)


def mark(subscriptions: list[Subscription]) -> None:
    for subscription in subscriptions:
        subscription.is_spendable = subscription.is_live
        if subscription.is_pack:
            continue
        if subscription.is_default:
            subscription.is_spendable &= default_plan.gives_tokens(subscriptions)
        else:
            subscription.is_spendable &= not subscription.refund_pending
            is_running = subscription.status == SubscriptionStatus.ACTIVE
            subscription.expires_at = periods.period_end(subscription) if is_running else None


def spendable(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    """In the order in which they are spent."""
    return sorted((s for s in subscriptions if s.is_spendable), key=_sort_key)


def tokens_available(subscriptions: Iterable[Subscription]) -> int:
    return sum(s.tokens_remaining for s in subscriptions if s.is_spendable)


def _sort_key(subscription: Subscription) -> list[tuple[bool, Any]]:
    return [(value is None, value) for value in _values(subscription)]
