"""What must be true of tokens that come and go with time: periods, gifts and the default plan."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from django.utils import timezone

NEVER = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class FreeTier:
    tokens: int
    stretch: timedelta
    since: datetime

    @property
    def ends_at(self):
        now = timezone.now()
        return now + self.stretch - (now - self.since) % self.stretch


def deadlines(view, purchases, free_tier):
    """When each lot of tokens that is sure to be spendable now will expire."""
    found = {n: purchases[n].expires_at or NEVER for n, _ in view.live if not purchases[n].duration}
    plan = None if view.active is None else purchases[view.active]
    if plan and plan.duration:
        is_last = plan.periods_seen == plan.periods
        to_refill = plan.period * plan.periods_seen - plan.has_run
        found[view.active] = view.ends_at if is_last else timezone.now() + to_refill
    elif free_tier:
        found[free_tier.ends_at] = free_tier.ends_at
    return found


def check_tokens_come_and_go_on_time(before, view, purchases, closed_holds):
    """`closed_holds` has, for each hold, what it took from each purchase and in which period."""
    for number, purchase in enumerate(purchases):
        expired = before.entries(number, "expiry") - view.entries(number, "expiry")
        if purchase.duration:
            parts = [hold[number] for hold in closed_holds if number in hold]
            may_expire = _beyond_rollover(before, view, number, purchase, parts)
            # What had rolled over to a plan that is taken back expires with it.
            has_lost_rollover = purchase.is_going_back and view.entries(number, "rollover")
            if purchase.has_run < purchase.duration and not has_lost_rollover:
                assert expired == may_expire, "More or less rolled over than was promised."
            _check_allowance(view.entries(number, "grant"), purchase)
        elif timezone.now() < (purchase.expires_at or NEVER):
            assert not expired, "Tokens expired before their time."
        else:
            assert number not in dict(view.live), "A gift outlives its expiry."


def _beyond_rollover(before, view, number, plan, held_parts):
    """Unused tokens are treated alike, whether or not they were held when their period ended."""
    period = min(plan.has_run // plan.period + 1, plan.periods)
    if period > plan.periods_seen:
        plan.periods_seen, plan.left_over, offered = period, 0, before.tokens_of(number)
    else:
        offered = 0
    held = sum(count for count, held_in in held_parts if held_in < plan.periods_seen)
    used = sum(before.entries(number, k) - view.entries(number, k) for k in ("spend", "revocation"))
    offered += max(held - used, 0) if held else 0
    room = max(plan.rollover_limit - plan.left_over, 0)
    plan.left_over += offered
    return max(offered - room, 0)


def _check_allowance(granted, plan):
    fair = plan.included * plan.periods_seen / plan.periods
    assert granted < fair + 1, "An allowance came early, or twice."
    assert granted > min(fair, plan.included - plan.refunded_share) - 1, "An allowance is late."


def check_free_tokens_come_once(view, purchases, free_tier):
    stretches = {key: totals for key, totals in view.ledger.items() if isinstance(key, datetime)}
    if not free_tier:
        assert not stretches
        return
    for ends_at, totals in stretches.items():
        assert not (ends_at - free_tier.since) % free_tier.stretch, "A stretch ends off its day."
        assert totals["grant"] == free_tier.tokens, "A stretch's tokens came twice."
        if ends_at == free_tier.ends_at:
            assert not totals["expiry"], "Free tokens expired before their time."
        else:
            assert ends_at <= timezone.now() and not totals.total(), (
                "Free tokens outlive a stretch."
            )
    if view.active is None or not purchases[view.active].duration:
        assert free_tier.ends_at in stretches, "The customer has no plan, not even the free one."


def check_soonest_was_spent_first(before, view, expiries):
    paid = [key for key in view.ledger if view.entries(key, "spend") < before.entries(key, "spend")]
    for key, expires_at in expiries.items():
        if any(expires_at < expiries.get(other, NEVER) for other in paid):
            assert not view.ledger[key].total(), "Tokens that expire sooner were passed over."
