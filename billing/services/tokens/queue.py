"""The rules of a customer's queue, as functions that change nothing.

The default plan is outside the queue.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from billing.models import Subscription, SubscriptionStatus


def _with_status(subscriptions: Iterable[Subscription], status: str) -> Iterator[Subscription]:
    return (s for s in subscriptions if s.status == status and not s.is_default)


def active_of(subscriptions: Iterable[Subscription]) -> Subscription | None:
    return next(_with_status(subscriptions, SubscriptionStatus.ACTIVE), None)


def queue_of(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    """In starting order: paid plans, gifted plans, empty plans, then packs; each oldest first."""

    def order(s: Subscription) -> tuple[int, ...]:
        rank = (False, False) if s.is_pack else (s.is_empty, s.is_gift)
        return (s.refund_pending, s.is_pack, *rank, s.queue_position, s.pk or 0)

    return sorted(_with_status(subscriptions, SubscriptionStatus.QUEUED), key=order)


def startable(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    return [s for s in queue_of(subscriptions) if not s.refund_pending]


def follower_of(subscriptions: list[Subscription]) -> Subscription | None:
    """The full plan that is next after an active pack. Its tokens can be spent already."""
    active = active_of(subscriptions)
    if active is None or not active.is_pack:
        return None
    return next(iter(startable(s for s in subscriptions if not s.is_pack)), None)


def gives_way_to_purchase(subscriptions: list[Subscription]) -> bool:
    """Whether the buyer of a full plan would otherwise wait behind a gift, or with no tokens."""
    active = active_of(subscriptions)
    if active is None or active.is_gift:
        return True
    if not active.is_pack:
        return not active.tokens_remaining
    # The plan after a pack can be spent too, but that one may have no free tokens either.
    follower = follower_of(subscriptions)
    if follower is None or follower.is_gift or follower.is_empty:
        return False
    return not any(s.tokens_remaining for s in subscriptions if s.is_pack or s is follower)


def waits_behind_empty_plan(subscriptions: list[Subscription]) -> bool:
    """Only the first release left a queue like this."""
    active = active_of(subscriptions)
    if active is None or not active.is_empty:
        return False
    return any(s.tokens_remaining and not s.is_pack for s in startable(subscriptions))


def paid_plans_waiting(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    waiting = startable(subscriptions)
    return [s for s in waiting if not (s.is_pack or s.is_gift) and s.tokens_remaining]


def displacing_pauses_expiry(active: Subscription, *, for_paid_plan: bool) -> bool:
    """Whether setting it aside by hand counts. A pack has no expiry, an empty plan has nothing
    to save, and a paid plan may always go before a gift."""
    return not (active.is_pack or active.is_empty or (active.is_gift and for_paid_plan))


def may_displace(active: Subscription | None, *, for_paid_plan: bool) -> bool:
    """Only once for each plan, or swapping two plans would keep both alive for ever."""
    return not (
        active
        and active.displaced_by_hand
        and displacing_pauses_expiry(active, for_paid_plan=for_paid_plan)
    )


def is_ready_to_start(plan: Subscription, subscriptions: list[Subscription]) -> bool:
    """A full plan that is not being refunded, and is not empty while another has tokens."""
    if plan.is_pack or not plan.is_live or plan.refund_pending:
        return False
    others = (s for s in subscriptions if s.is_live and not (s.is_pack or s.is_default))
    return not plan.is_empty or all(s.is_empty for s in others)


def can_start_now(plan: Subscription, subscriptions: list[Subscription]) -> bool:
    return is_ready_to_start(plan, subscriptions) and may_displace(
        active_of(subscriptions), for_paid_plan=not plan.is_gift
    )


def expected_starts(subscriptions: list[Subscription]) -> dict[int, datetime]:
    """When each queued subscription will start, as far as no pack has to be used up first."""
    active = active_of(subscriptions)
    start = active.end_date if active else None
    starts = {}
    for queued in startable(subscriptions):
        if start is None:
            break
        starts[queued.pk] = start
        start = start + queued.time_left if queued.time_left is not None else None
    return starts


@dataclass(frozen=True)
class NewPlanOutlook:
    """What would become of a full plan that is bought now."""

    starts_now: bool
    expected_start: datetime | None
    can_start_now: bool


def new_plan_outlook(subscriptions: list[Subscription], now: datetime) -> NewPlanOutlook:
    def goes_first(plan: Subscription) -> bool:
        return not (plan.is_pack or plan.is_gift or plan.is_empty)

    active, ahead = active_of(subscriptions), filter(goes_first, startable(subscriptions))
    if active is None or gives_way_to_purchase(subscriptions):
        if not paid_plans_waiting(subscriptions):
            return NewPlanOutlook(True, None, True)
        # One that is set aside with tokens held or to come still runs before the new plan.
        start, allowed = active.end_date if active and goes_first(active) else now, True
    else:
        start, allowed = active.end_date, may_displace(active, for_paid_plan=True)
    wait = sum((plan.time_left for plan in ahead if plan.time_left), timedelta())
    return NewPlanOutlook(False, start and start + wait, allowed)
