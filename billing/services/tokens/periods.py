"""A full plan's running time, cut into equal periods that each bring a part of its tokens."""

from datetime import datetime, timedelta

from billing.models import PlanCopy, Subscription


def tokens_through(plan: PlanCopy, periods: int) -> int:
    """What the first `periods` bring in all. Rounded up, so a remainder comes early."""
    return -(-plan.tokens_included * periods // plan.periods)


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


def shorten_to_trial(plan: Subscription, days: int) -> None:
    """A trial brings the tokens of the whole periods that fit into it, and of at least one."""
    periods = min(max(days * plan.periods // (plan.duration_days or days), 1), plan.periods)
    plan.tokens_included = tokens_through(plan, periods)
    plan.periods, plan.duration_days = periods, days
