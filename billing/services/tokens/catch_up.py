"""What fell due since a customer was last locked: refills, expiries and holds that timed out."""

from collections import deque
from datetime import datetime
from operator import attrgetter
from typing import Any

from billing.models import Hold, HoldStatus, Subscription
from billing.models import SubscriptionStatus as Status
from billing.services.tokens import periods
from billing.services.tokens.hold_moves import HoldMoves
from billing.services.tokens.movements import Movements
from billing.services.tokens.queue_moves import QueueMoves


def catch_up(
    subscriptions: list[Subscription],
    queue: QueueMoves,
    tokens: Movements,
    holds: HoldMoves,
    now: datetime,
) -> None:
    """Do what has fallen due, in the order in which it did, however long ago that was."""
    dated = [s for s in subscriptions if s.is_pack or s.is_default]
    overdue: list[Any] = [s for s in dated if s.expires_at and s.expires_at <= now]
    overdue += holds.overdue()
    waiting = deque(sorted(overdue, key=attrgetter("expires_at")))
    while True:
        plan, until = queue.running, waiting[0].expires_at if waiting else now
        if plan and (period_end := periods.period_end(plan)) and period_end <= until:
            _end_period(plan, period_end, queue, tokens)
        elif not waiting:
            return
        elif isinstance(row := waiting.popleft(), Hold):
            holds.end_unspent(row, HoldStatus.EXPIRED)
            queue.advance(until)
        elif row.is_live:
            _expire(row, until, queue, tokens)


def _end_period(plan: Subscription, at: datetime, queue: QueueMoves, tokens: Movements) -> None:
    if plan.periods_begun < plan.periods:
        tokens.begin_period(plan, at)
        return
    following = queue.next_plan
    if plan.rollover_limit and following and following.full_plan_id == plan.full_plan_id:
        plan.successor_id = following.pk
        tokens.roll_over(plan, following)
    _expire(plan, at, queue, tokens)


def _expire(subscription: Subscription, at: datetime, queue: QueueMoves, tokens: Movements) -> None:
    tokens.expire(subscription)
    queue.end(subscription, Status.EXPIRED, at)
    queue.advance(at)
