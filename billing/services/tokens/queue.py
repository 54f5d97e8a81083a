"""Whose days run, and in what order the others wait. These functions change nothing.

Only full plans take turns. While none runs, the oldest pack shows as the active subscription.
The default plan is outside the queue.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction

from billing.models import Agreement, FullPlan, Subscription, SubscriptionStatus
from billing.models.agreements import RENEWING_STATUSES


def _with_status(subscriptions: Iterable[Subscription], status: str) -> Iterator[Subscription]:
    return (s for s in subscriptions if s.status == status and not s.is_default)


def active_of(subscriptions: Iterable[Subscription]) -> Subscription | None:
    return next(_with_status(subscriptions, SubscriptionStatus.ACTIVE), None)


def running_of(subscriptions: Iterable[Subscription]) -> Subscription | None:
    active = active_of(subscriptions)
    return None if active is None or active.is_pack else active


def queue_of(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    """Paid plans, spares, packs, and last the plans that are being refunded."""

    def order(s: Subscription) -> tuple[int, ...]:
        return (s.refund_pending, s.is_pack, s.is_spare, s.queue_position, s.pk or 0)

    return sorted(_with_status(subscriptions, SubscriptionStatus.QUEUED), key=order)


def waiting_plans(subscriptions: Iterable[Subscription]) -> list[Subscription]:
    """In the order in which they will run."""
    return queue_of(s for s in subscriptions if not (s.is_pack or s.refund_pending))


def is_bigger(plan: Subscription | FullPlan, other: Subscription | FullPlan) -> bool:
    return _tokens_per_day(plan) > _tokens_per_day(other)


def _tokens_per_day(plan: Subscription | FullPlan) -> Fraction:
    if isinstance(plan, Subscription) and not plan.counts_as_paid and plan.full_plan:
        plan = plan.full_plan  # A short trial with a month's tokens is no bigger than its plan.
    return Fraction(plan.tokens_included, plan.duration_days or 1)


def purchase_starts_at_once(plan: Subscription | FullPlan, live: list[Subscription]) -> bool:
    """Without `start_now`. A used-up plan that is bigger goes on, for its features."""
    running = running_of(live)
    if running is None or not running.counts_as_paid:
        return True
    if running.is_used_up and not is_bigger(running, plan):
        return True
    # A subscriber who pays by hand after a decline gets what the late renewal would have given.
    agreement = renewing_agreement(running.customer_id) if running.is_spare else None
    plan_id = plan.full_plan_id if isinstance(plan, Subscription) else plan.pk
    if agreement is None or agreement.full_plan_id != plan_id:
        return False
    return covered_until(agreement, live) is None


def displacing_counts(plan: Subscription, running: Subscription) -> bool:
    """Whether starting `plan` by hand uses up the one time that `running` can be set aside.

    Without that limit, swapping two plans would keep the tokens of both from ever expiring.
    """
    is_gift_for_paid = plan.counts_as_paid and not running.counts_as_paid
    return plan.has_run and not (running.is_empty or is_gift_for_paid)


def is_waiting_plan(plan: Subscription) -> bool:
    is_queued = plan.status == SubscriptionStatus.QUEUED
    return is_queued and not (plan.is_pack or plan.is_default or plan.refund_pending)


def can_start_now(plan: Subscription, running: Subscription | None) -> bool:
    return is_waiting_plan(plan) and not (
        running and running.displaced_by_hand and displacing_counts(plan, running)
    )


def expected_starts(subscriptions: list[Subscription]) -> dict[int, datetime]:
    """When each waiting plan, and the first pack, will be active if nothing else arrives."""
    running = running_of(subscriptions)
    start, starts = running.end_date if running else None, {}
    for queued in queue_of(subscriptions):
        if start is None or queued.refund_pending:
            break
        starts[queued.pk] = start
        start = start + queued.time_left if queued.time_left is not None else None
    return starts


def renewing_agreement(customer_pk: int) -> Agreement | None:
    return Agreement.objects.filter(customer_id=customer_pk, status__in=RENEWING_STATUSES).first()


def postpones_renewal(plan: Subscription, agreed_plan_id: int | None) -> bool:
    """Of the spares, only those that give a subscriber what a renewal would."""
    return not plan.is_spare or (plan.full_plan_id == agreed_plan_id and not plan.was_used_up)


def covered_until(agreement: Agreement, subscriptions: list[Subscription]) -> datetime | None:
    """When the plans that put a renewal off will have ended. None if they all have."""
    running = running_of(subscriptions)
    if not (running and running.start_date and running.end_date):
        return None
    plan_id = agreement.full_plan_id
    ahead = [plan for plan in waiting_plans(subscriptions) if postpones_renewal(plan, plan_id)]
    # Whatever ran when the buyer agreed was part of the first date that they were shown.
    if ahead or postpones_renewal(running, plan_id) or running.start_date <= agreement.created_at:
        return running.end_date + _time_left(ahead)
    return None


@dataclass(frozen=True)
class NewPlanOutlook:
    """What would become of a full plan that is bought now."""

    starts_now: bool
    expected_start: datetime | None = None
    is_bigger: bool = False
    can_start_now: bool = True


def new_plan_outlook(subscriptions: list[Subscription], plan: FullPlan | None) -> NewPlanOutlook:
    """With no `plan`, it is for another copy of the one that runs."""
    running = running_of(subscriptions)
    if not (running and running.end_date):
        return NewPlanOutlook(starts_now=True)
    bigger = is_bigger(plan or running, running)
    if purchase_starts_at_once(plan or running, subscriptions):
        return NewPlanOutlook(starts_now=True, is_bigger=bigger)
    ahead = [waiting for waiting in waiting_plans(subscriptions) if not waiting.is_spare]
    return NewPlanOutlook(False, running.end_date + _time_left(ahead), bigger)


def _time_left(plans: list[Subscription]) -> timedelta:
    return sum((plan.time_left for plan in plans if plan.time_left), timedelta())
