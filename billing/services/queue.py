"""The rules of a customer's queue, as functions that change nothing."""

from collections.abc import Iterable
from datetime import datetime

from billing.models import Subscription, SubscriptionStatus


def active_of(subscriptions: Iterable[Subscription]) -> Subscription | None:
    return next((s for s in subscriptions if s.status == SubscriptionStatus.ACTIVE), None)


def queue_of(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    """In starting order: full plans before packs, and the oldest first within each."""
    queued = [s for s in subscriptions if s.status == SubscriptionStatus.QUEUED]
    return sorted(queued, key=lambda s: (s.is_pack, s.queue_position, s.pk or 0))


def spend_order(subscriptions: list[Subscription]) -> list[Subscription]:
    """The active one, then the full plan that its ending would start, then the queued packs."""
    active = active_of(subscriptions)
    if active is None:
        return []
    queue = queue_of(subscriptions)
    # Only a pack ends by being emptied.
    follower = [s for s in queue[:1] if active.is_pack and not s.is_pack]
    return [active, *follower, *(s for s in queue if s.is_pack)]


def tokens_available(subscriptions: list[Subscription]) -> int:
    return sum(s.tokens_remaining for s in spend_order(subscriptions))


def is_over(subscription: Subscription | None, now: datetime) -> bool:
    return bool(subscription and subscription.end_date and subscription.end_date <= now)


def expected_starts(subscriptions: list[Subscription]) -> dict[int, datetime]:
    """When each queued subscription will start, as far as no pack has to be used up first."""
    active = active_of(subscriptions)
    start = active.end_date if active else None
    starts = {}
    for queued in queue_of(subscriptions):
        if start is None:
            break
        starts[queued.pk] = start
        start = start + queued.time_left if queued.time_left is not None else None
    return starts
