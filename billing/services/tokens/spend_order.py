"""Which tokens are spent first. This is the only place that says so.

`mark` stores the answer on each row whenever a locked transaction changes the queue. Reads and the
single-statement spend then only sort by `COLUMNS`.
"""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from billing.models import Subscription, SubscriptionStatus
from billing.models.subscriptions import SpendRank
from billing.services.tokens import periods, queue

# Ascending, with an empty value last, which is also PostgreSQL's order.
COLUMNS = ("expires_at", "spend_rank", "queue_position", "id")
_values = attrgetter(*COLUMNS)


def mark(subscriptions: list[Subscription]) -> None:
    follower = queue.follower_of(subscriptions)
    active, top_up = SubscriptionStatus.ACTIVE, SpendRank.TOP_UP  # Slow to look up for each row.
    for subscription in subscriptions:
        is_active, is_pack = subscription.status == active, subscription.is_pack
        if is_active:
            subscription.spend_rank = SpendRank.ACTIVE
        elif subscription is follower:
            subscription.spend_rank = SpendRank.FOLLOWER
        else:
            subscription.spend_rank = top_up if is_pack and subscription.is_live else None
        if not (is_pack or subscription.is_default):
            subscription.expires_at = periods.period_end(subscription) if is_active else None


def spendable(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    """In the order in which they are spent."""
    return sorted((s for s in subscriptions if s.spend_rank is not None), key=_sort_key)


def tokens_available(subscriptions: Iterable[Subscription]) -> int:
    return sum(s.tokens_remaining for s in subscriptions if s.spend_rank is not None)


def _sort_key(subscription: Subscription) -> list[tuple[bool, Any]]:
    return [(value is None, value) for value in _values(subscription)]
