"""A full plan's running time, cut into equal periods that each bring a part of its tokens."""

from datetime import datetime, timedelta

from billing.models import PlanCopy, Subscription
from billing.models.plans import MAX_TOKENS


def tokens_through(plan: PlanCopy, periods: int) -> int:
    """What the first `periods` bring in all. Rounded up, so a remainder comes early."""
    return -(-plan.tokens_included * periods // plan.periods)


def tokens_of_period(plan: Subscription) -> int:
    """What the present period brings."""
    return tokens_through(plan, plan.periods_begun) - tokens_through(plan, plan.periods_begun - 1)


def tokens_scheduled(plan: Subscription) -> int:
    """What the periods that have not begun would bring, if nothing had been refunded."""
    return plan.tokens_included - tokens_through(plan, plan.periods_begun)


def period_end(plan: Subscription) -> datetime | None:
    """Counted back from the plan's end, which moves by as long as the plan was set aside."""
    if plan.end_date is None or plan.duration_days is None:
        return None
    to_come = plan.periods - plan.periods_begun
    return plan.end_date - timedelta(days=plan.duration_days) * to_come / plan.periods


def period_with(plan: PlanCopy, time_left: timedelta) -> int:
    """The period that a plan is in, from 1. Time beyond its length belongs to the first."""
    ahead = -(-time_left * plan.periods // timedelta(days=plan.duration_days or 1))
    return min(max(plan.periods - ahead + 1, 1), plan.periods)


def still_follows(successor: Subscription, plan: Subscription) -> bool:
    """Whether the period that began when `plan` ended has yet to end."""
    refilled_at, ended_at = successor.refilled_at, plan.end_date
    return successor.is_live and not (refilled_at and ended_at and refilled_at > ended_at)


def tokens_rolled_and_unspent(plan: Subscription, successor: Subscription) -> int:
    """They count as spent first, so a refund of `plan` never takes the successor's own tokens."""
    if not still_follows(successor, plan):
        return 0
    taken_back = successor.tokens_revoked - successor.tokens_cancelled
    own = max(tokens_of_period(successor) - taken_back, 0)
    return min(plan.tokens_rolled_over, max(successor.tokens_remaining - own, 0))


def make_trial(plan: Subscription, days: int | None, tokens: int | None) -> None:
    """By default it brings the tokens of the whole periods that fit into it, or of one."""
    periods = max(days * plan.periods // (plan.duration_days or days), 1) if days else plan.periods
    plan.tokens_included = tokens or min(tokens_through(plan, periods), MAX_TOKENS)
    plan.periods = min(periods, plan.tokens_included)
    plan.duration_days = days or plan.duration_days
