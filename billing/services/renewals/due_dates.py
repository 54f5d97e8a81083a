"""How an agreement's date follows its customer's plans.

The date only moves later, so nobody is charged before the day that they were shown. A refund or an
early end is the exception, and the buyer is then told first.
"""

from datetime import datetime, timedelta

from django.db.models import Sum

from billing.models import Agreement, AgreementStatus, EventType, Subscription
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core.transaction import CustomerTransaction
from billing.services.renewals import orders, timing
from billing.services.renewals.access import gateway_charges
from billing.services.tokens import queue
from billing.services.tokens.account import TokenAccount


def first_dates_set(tx: CustomerTransaction, agreement: Agreement) -> None:
    covered = queue.covered_until(agreement, tx.load(TokenAccount).live)
    agreement.due_at = agreement.covered_until = covered or tx.now
    agreement.time_removed = _time_removed(tx)
    agreement.next_charge_at = max(charge_time(agreement, tx.now), tx.now)


def plans_follow(tx: CustomerTransaction, agreement: Agreement) -> None:
    """Bring `covered_until` up to date. The caller then works out `next_charge_at`."""
    live = tx.load(TokenAccount).live
    removed_before, agreement.time_removed = agreement.time_removed, _time_removed(tx)
    if _owes_declined_charge(agreement, live):
        return
    covered = queue.covered_until(agreement, live)
    if agreement.time_removed > removed_before:
        _bring_forward(tx, agreement, agreement.time_removed - removed_before, covered)
    if covered:
        agreement.covered_until = max(covered, agreement.covered_until or covered)


def period_start(agreement: Agreement, now: datetime) -> datetime:
    """Of the next period that we charge for. Missed ones are never made up."""
    return max(agreement.due_at, agreement.covered_until or now, now)


def charge_time(agreement: Agreement, now: datetime) -> datetime:
    moment = period_start(agreement, now) - timing.lead_for(agreement.interval)
    return max(moment, agreement.notice_ends_at or moment)


def charges_to_skip(agreement: Agreement, upcoming: datetime) -> int:
    """Of a gateway's fixed dates: those whose days are all covered, or that come unannounced."""
    covered = ((agreement.covered_until or upcoming) - upcoming) // agreement.interval
    # The gateway's own time for a period may differ a little from ours.
    too_soon = (agreement.notice_ends_at or upcoming) - timing.LATENESS - upcoming
    return max(covered, -(-too_soon // agreement.interval), 0)


def _time_removed(tx: CustomerTransaction) -> timedelta:
    """A plan that runs to its end has no time left, so this counts only those that were cut off."""
    ended = Subscription.objects.filter(customer=tx.customer).exclude(status__in=LIVE_STATUSES)
    return ended.aggregate(time=Sum("time_left"))["time"] or timedelta()


def _bring_forward(
    tx: CustomerTransaction, agreement: Agreement, removed: timedelta, covered: datetime | None
) -> None:
    before = agreement.covered_until
    if before is None or before <= (covered or tx.now):
        return
    agreement.covered_until = before - removed
    notice_ends_at = tx.now + timing.EARLY_CHARGE_NOTICE
    if gateway_charges(agreement):
        notice_ends_at += timing.LATENESS
    elif not agreement.renewals.filter(is_paid=True).exists():
        # There is no earlier period for the first one to keep its distance from.
        agreement.due_at = min(agreement.due_at, agreement.covered_until)
    agreement.notice_ends_at = min(notice_ends_at, agreement.next_charge_at or notice_ends_at)
    if agreement.status == AgreementStatus.ACTIVE:
        tx.events.record(EventType.AGREEMENT_RESCHEDULED, agreement)


def _owes_declined_charge(agreement: Agreement, live: list[Subscription]) -> bool:
    """Only buying a plan stops the retries: a gift or a spare does not pay for the period."""
    renewal = orders.renewal_unpaid(agreement)
    if renewal is None or not orders.declines_of(renewal).exists():
        return False
    since = renewal.due_at - timing.lead_for(agreement.interval)
    return not any(s.created_at >= since for s in live if not (s.is_pack or s.is_gift))
