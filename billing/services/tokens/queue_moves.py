"""Starting, pausing and ending a locked customer's subscriptions. No tokens move here."""

from collections import deque
from collections.abc import Sequence
from datetime import datetime

from billing.models import EventType, Refund, Subscription
from billing.models import SubscriptionStatus as Status
from billing.services.core.events import EventRecorder
from billing.services.tokens import queue


class QueueMoves:
    """A move may leave nothing active. Call `advance` once a whole change has been made."""

    def __init__(self, subscriptions: list[Subscription], events: EventRecorder) -> None:
        self._subscriptions = subscriptions
        self._events = events
        self._now = events.now
        # Announced as queued only if they do not start in the same change.
        self._joined: list[Subscription] = []
        self._started = queue.active_of(subscriptions)
        # The queue's full plans and its packs. Sorted once, as 1,000 packs may end in one change.
        self._waiting: tuple[list[Subscription], deque[Subscription]] | None = None

    @property
    def active(self) -> Subscription | None:
        started = self._started
        return started if started and started.status == Status.ACTIVE else None

    def join_last(self, subscription: Subscription) -> None:
        self._join(subscription, 1 + max(self._positions(), default=0))

    def join_first(self, subscription: Subscription) -> None:
        self._join(subscription, min(self._positions(), default=0) - 1)

    def rejoin_pack(self, pack: Subscription) -> None:
        """Positions are reused as the queue drains, so it finds its place again by age."""
        queued, pk = Status.QUEUED.value, pack.pk
        waiting = (s for s in self._subscriptions if s.status == queued and s.id and s.id < pk)
        if older := [s.queue_position for s in waiting if s.is_pack]:
            self._join(pack, max(older))
        else:
            self.join_first(pack)

    def set_aside(self, active: Subscription, at: datetime | None = None) -> None:
        """It waits first in line, and keeps its tokens and days."""
        self.stop_clock(active, at)
        self.join_first(active)

    def stop_clock(self, subscription: Subscription, at: datetime | None = None) -> None:
        if subscription.status == Status.ACTIVE and subscription.end_date:
            subscription.time_left = subscription.end_date - (at or self._now)

    def start(self, subscription: Subscription, at: datetime | None = None) -> None:
        if active := self.active:
            self.set_aside(active, at)
        subscription.status, self._started = Status.ACTIVE, subscription
        subscription.start_date = at = at or self._now
        time_left = subscription.time_left
        subscription.end_date = None if time_left is None else at + time_left
        self._events.record(EventType.SUBSCRIPTION_STARTED, subscription)

    def start_by_hand(self, plan: Subscription) -> None:
        active = self.active
        if active and queue.displacing_pauses_expiry(active, for_paid_plan=not plan.is_gift):
            active.displaced_by_hand = True
        self.start(plan)

    def start_paid_plan(self) -> None:
        """A paid plan has arrived: its buyer must not wait behind a gift, or with no tokens."""
        waiting = queue.paid_plans_waiting(self._subscriptions)
        if waiting and queue.gives_way_to_purchase(self._subscriptions):
            self.start(waiting[0])

    def start_plan_after_pack(self) -> None:
        if follower := queue.follower_of(self._subscriptions):
            self.start(follower)

    def reopen(self, subscription: Subscription, share: int, undone: Sequence[Refund]) -> None:
        """Bring back what ended while its money was away, with the days that it had."""
        started, ended = subscription.start_date, subscription.end_date
        if subscription.status == Status.REFUNDED:
            if subscription.is_pack:
                subscription.status = Status.USED_UP
            else:
                self.join_first(subscription)
        elif subscription.status == Status.EXPIRED and started and ended:
            # Not only the one that fails now: a later refund may have kept an earlier one's tokens.
            sent = [r.created_at for r in undone if r.closed_at and r.closed_at >= ended]
            if subscription.tokens_revoked > share and sent and min(sent) < ended:
                subscription.time_left = ended - max(started, min(sent))
                self.join_first(subscription)

    def end(self, subscription: Subscription, status: Status, at: datetime | None = None) -> None:
        subscription.status, subscription.end_date = status, at or self._now
        if not subscription.is_default:
            self._events.record(EventType.SUBSCRIPTION_ENDED, subscription)

    def advance(self, at: datetime | None = None) -> None:
        """Start the next in line if nothing runs, or if it has tokens and the running plan none."""
        active = self.active
        if active is None or active.is_empty:
            following = self._next_in_line()
            if following and (active is None or not (following.is_pack or following.is_empty)):
                self.start(following, at)
        for subscription in self._joined:
            if subscription.status == Status.QUEUED:
                self._events.record(EventType.SUBSCRIPTION_QUEUED, subscription)
        self._joined = []

    def _next_in_line(self) -> Subscription | None:
        if self._waiting is None:
            queued = queue.queue_of(self._subscriptions)
            self._waiting = (
                [s for s in queued if not s.is_pack],
                deque(s for s in queued if s.is_pack),
            )
        plans, packs = self._waiting
        while packs and packs[0].status != Status.QUEUED:
            packs.popleft()
        return next(iter(queue.startable(plans) or packs), None)

    def _join(self, subscription: Subscription, position: int) -> None:
        subscription.status, subscription.queue_position = Status.QUEUED, position
        subscription.start_date = subscription.end_date = None
        self._joined.append(subscription)
        self._waiting = None

    def _positions(self) -> list[int]:
        return [s.queue_position for s in self._subscriptions if s.is_live]
