"""Starting, pausing and ending a locked customer's subscriptions. No tokens move here."""

from collections import deque
from collections.abc import Sequence
from datetime import datetime, timedelta
from math import inf

from billing.models import Agreement, EventType, Refund, Subscription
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
        # The live full plans and packs. Sorted once, as 1,000 packs may end in one change.
        self._live: tuple[list[Subscription], deque[Subscription]] | None = None

    @property
    def active(self) -> Subscription | None:
        started = self._started
        return started if started and started.status == Status.ACTIVE else None

    @property
    def running(self) -> Subscription | None:
        active = self.active
        return None if active is None or active.is_pack else active

    @property
    def next_plan(self) -> Subscription | None:
        return next(iter(queue.waiting_plans(self._plans_and_packs()[0])), None)

    def join(self, subscription: Subscription) -> None:
        """A full plan goes to the back of the paid plans, or if it is a gift, of the spares."""
        if not subscription.is_pack:
            subscription.queue_position = 1 + max(self._positions(), default=0)
            subscription.is_spare = not subscription.counts_as_paid
        self._wait(subscription)
        if subscription.is_spare:
            self.order_spares()

    def join_first(self, plan: Subscription) -> None:
        """It keeps its days, and its rank as a paid plan or a spare."""
        self._stop_clock(plan, self._now)
        self._put_first([plan])
        self._wait(plan)

    def start_early(self, plan: Subscription) -> None:
        """The buyer has chosen it, so the lesser plans that wait must not take its place again."""
        lesser = [
            other
            for other in queue.waiting_plans(self._subscriptions)
            if not (other.is_spare or other.full_plan_id == plan.full_plan_id)
            and not queue.is_bigger(other, plan)
        ]
        plan.is_spare = False
        self._displace_running(plan, lesser)

    def start_by_hand(self, plan: Subscription) -> None:
        if (running := self.running) and queue.displacing_counts(plan, running):
            running.displaced_by_hand = True
        self.start_early(plan)

    def resume_paid_plan(self, returned: list[Subscription], undone: Sequence[Refund]) -> None:
        """A paid plan is back. It does not wait behind a gift or a spare that took its place."""
        running, plan = self.running, self.next_plan
        if not (running and running.start_date and plan) or (
            plan.is_spare and plan not in returned
        ):
            return
        took_its_place = any(refund.created_at <= running.start_date for refund in undone)
        if took_its_place and (running.is_spare or not running.counts_as_paid):
            self._displace_running(plan, [])

    def order_spares(self, agreement: Agreement | None = None) -> None:
        """Those that put a renewal off go first, so that their days pass before it is due."""
        spares = [plan for plan in queue.waiting_plans(self._subscriptions) if plan.is_spare]
        if len(spares) < 2:
            return
        if agreement := agreement or queue.renewing_agreement(self._events.customer.pk):
            plan_id = agreement.full_plan_id
            self._put_first([spare for spare in spares if queue.postpones_renewal(spare, plan_id)])

    def reopen(self, subscription: Subscription, share: int, undone: Sequence[Refund]) -> None:
        """Bring back what ended while its money was away, with the days that it had."""
        started, ended = subscription.start_date, subscription.end_date
        has_run_out = subscription.status == Status.EXPIRED and not subscription.time_left
        if subscription.status == Status.REFUNDED:
            if subscription.is_pack:
                subscription.status = Status.USED_UP
            else:
                self.join_first(subscription)
        elif has_run_out and started and ended:
            # Not only the one that fails now: a later refund may have kept an earlier one's tokens.
            sent = [r.created_at for r in undone if r.closed_at and r.closed_at >= ended]
            if subscription.tokens_revoked > share and sent and min(sent) < ended:
                _use_time(subscription, max(started, min(sent)) - ended)
                subscription.successor_id, subscription.tokens_rolled_over = None, 0
                self.join_first(subscription)

    def end(self, subscription: Subscription, status: Status, at: datetime | None = None) -> None:
        self._stop_clock(subscription, at or self._now)
        subscription.status, subscription.end_date = status, at or self._now
        if not subscription.is_default:
            self._events.record(EventType.SUBSCRIPTION_ENDED, subscription)

    def advance(self, at: datetime | None = None) -> None:
        """If no plan runs, start the next one, or else show the oldest pack."""
        if not self.running:
            following = self.next_plan or self._oldest_pack()
            if following and following is not self.active:
                self._start(following, at or self._now)
        for subscription in self._joined:
            if subscription.status == Status.QUEUED:
                self._events.record(EventType.SUBSCRIPTION_QUEUED, subscription)
        self._joined = []

    def _displace_running(self, plan: Subscription, others: list[Subscription]) -> None:
        """The running plan, and then `others`, join the front of the spares."""
        spares = others
        if running := self.running:
            self.join_first(running)
            spares = [running, *others]
        for spare in spares:
            spare.is_spare, spare.was_used_up = True, spare.is_used_up
        self._put_first(spares)
        self._start(plan, self._now)
        self.order_spares()

    def _start(self, subscription: Subscription, at: datetime) -> None:
        if pack := self.active:
            self._wait(pack)
        subscription.status, self._started = Status.ACTIVE, subscription
        subscription.start_date = at
        if subscription.time_left is not None:
            subscription.end_date = at + subscription.time_left
            subscription.time_used = subscription.time_used or timedelta()
            subscription.has_free_tokens = subscription.is_nearly_empty
        self._events.record(EventType.SUBSCRIPTION_STARTED, subscription)

    def _stop_clock(self, subscription: Subscription, at: datetime) -> None:
        if subscription is self.running and subscription.start_date:
            _use_time(subscription, at - subscription.start_date)

    def _wait(self, subscription: Subscription) -> None:
        subscription.status = Status.QUEUED
        subscription.start_date = subscription.end_date = None
        self._joined.append(subscription)
        self._live = None

    def _put_first(self, plans: list[Subscription]) -> None:
        for position, plan in enumerate(plans, min(self._positions(), default=0) - len(plans)):
            plan.queue_position = position

    def _positions(self) -> list[int]:
        return [s.queue_position for s in self._subscriptions if s.is_live]

    def _oldest_pack(self) -> Subscription | None:
        packs = self._plans_and_packs()[1]
        while packs and not packs[0].is_live:
            packs.popleft()
        return packs[0] if packs else None

    def _plans_and_packs(self) -> tuple[list[Subscription], deque[Subscription]]:
        if self._live is None:
            live = sorted((s for s in self._subscriptions if s.is_live), key=lambda s: s.pk or inf)
            self._live = [s for s in live if not s.is_pack], deque(s for s in live if s.is_pack)
        return self._live


def _use_time(plan: Subscription, time: timedelta) -> None:
    plan.time_left = (plan.time_left or timedelta()) - time
    plan.time_used = (plan.time_used or timedelta()) + time
