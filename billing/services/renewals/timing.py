"""When a renewal is due."""

from datetime import datetime, timedelta

from billing.models import Subscription
from billing.services.tokens import queue

LEAD = timedelta(hours=6)
# After each declined charge that we asked for. One more decline ends the agreement.
RETRY_GAPS = (timedelta(hours=4), timedelta(days=1), timedelta(days=2), timedelta(days=3))
TIME_TO_AGREE = timedelta(hours=1)
FIRST_LOOK = timedelta(seconds=15)
EXPIRY_NOTICE = timedelta(days=14)


def lead_for(interval: timedelta) -> timedelta:
    """How long before a period begins it is charged for."""
    return min(LEAD, interval / 10)


def covered_until(subscriptions: list[Subscription], now: datetime) -> datetime:
    """When the running plan, and the paid plans behind it, will have ended.

    The days of an empty plan that has once been set aside do not count: a newer plan has
    already run in their place.
    """
    active, until = queue.active_of(subscriptions), now
    if active and active.end_date and not (active.is_empty and active.has_run):
        until = max(active.end_date, now)
    for plan in queue.startable(subscriptions):
        if plan.time_left and not (plan.is_gift or plan.is_empty):
            until += plan.time_left
    return until
