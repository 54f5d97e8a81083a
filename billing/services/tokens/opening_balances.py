"""The tokens and plan that a customer brings from another system. Both can be revoked."""

from datetime import datetime

from billing.errors import Conflict
from billing.models import EntryKind, FullPlan, PlanType, Subscription
from billing.models.plans import plan_terms
from billing.services.tokens import periods
from billing.services.tokens.account import TokenAccount

DESCRIPTION = "Imported"
HAS_PLAN = "This customer already has a full plan, so another cannot start now and end at ends_at."


def balance_open(
    account: TokenAccount,
    now: datetime,
    tokens: int | None,
    plan: FullPlan | None,
    ends_at: datetime | None,
) -> None:
    """`tokens` is the whole balance. A plan holds as much of it as its present period brings, and
    the rest never expires. With no plan, all of it expires at `ends_at`."""
    has_ended = ends_at is not None and ends_at <= now  # Just now, during a long import.
    if plan:
        subscription = Subscription(**plan_terms(plan), is_imported=True)
        if ends_at:
            subscription.periods_begun = periods.period_with(subscription, ends_at - now)
        granted = periods.tokens_through(subscription, subscription.periods_begun)
        allowance = periods.tokens_of_period(subscription)
        left = allowance if tokens is None else min(tokens, allowance)
        if ends_at and any(not (s.is_pack or s.is_default) for s in account.live):
            raise Conflict(HAS_PLAN)
        if not has_ended:
            account.add_partly_used(subscription, granted - left, ends_at, DESCRIPTION)
        tokens, ends_at = (tokens or left) - left, None
    elif has_ended:
        return
    if tokens:
        pack = Subscription(
            plan_type=PlanType.PACK,
            name="Imported tokens",
            tokens_included=tokens,
            expires_at=ends_at,
        )
        account.add(pack, EntryKind.GRANT, DESCRIPTION)
