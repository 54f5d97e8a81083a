"""What must hold between the ledger, subscriptions, holds and customers."""

import math
from collections.abc import Iterator
from datetime import timedelta
from fractions import Fraction
from typing import Any

from django.db.models import F, OuterRef, Q

from billing.models import Customer, Hold, LedgerEntry, Subscription
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.reports.audit.rules import Rule, count, total


def rules() -> list[Rule]:
    return [
        *_entries(),
        *_balances(),
        *_periods(),
        *_spend_marks(),
        *_default_plan(),
        *_queues(),
        *_holds(),
        *_customers(),
    ]


def _entries() -> Iterator[Rule]:
    rows = LedgerEntry.objects.all()
    # Subqueries, not joins: a join would read all of the other table again for every slice.
    subscription = Subscription.objects.filter(pk=OuterRef("subscription_id"))
    hold = Hold.objects.filter(pk=OuterRef("hold_id"))
    yield Rule(
        rows.annotate(fits=count(subscription.filter(customer=OuterRef("customer")))).filter(
            fits=0
        ),
        "subscription {subscription_id} does not belong to customer {customer_id}",
    )
    yield Rule(
        rows.filter(Q(kind__in=("hold", "release")) | Q(hold__isnull=False))
        .annotate(fits=count(hold.filter(customer=OuterRef("customer"))))
        .filter(fits=0),
        "this {kind} is tied to no hold of customer {customer_id}",
    )


def _balances() -> Iterator[Rule]:
    rows = Subscription.objects.all()
    entries = LedgerEntry.objects.filter(subscription=OuterRef("pk"))
    given = entries.filter(kind__in=("grant", "adjustment"), amount__gt=0)
    yield Rule(
        rows.annotate(summed=total(entries, "amount")).exclude(summed=F("tokens_remaining")),
        "has {tokens_remaining} tokens, but its ledger sums to {summed}",
    )
    yield Rule(
        rows.annotate(given=total(given, "amount")).exclude(
            given=F("tokens_included") - F("tokens_to_come") - F("tokens_cancelled")
        ),
        "includes {tokens_included} tokens, but its ledger grants {given},"
        " with {tokens_to_come} to come and {tokens_cancelled} cancelled",
    )
    yield Rule(
        rows.annotate(given=total(given, "amount")).filter(periods__gt=1),
        "has begun {periods_begun} of {periods} periods, but its ledger grants {given}",
        _is_off_schedule,
    )
    yield Rule(
        rows.annotate(taken=-total(entries.filter(kind="revocation"), "amount")).exclude(
            taken=F("tokens_revoked") - F("tokens_cancelled")
        ),
        "shows {tokens_revoked} tokens revoked, but its ledger revokes {taken}",
    )
    open_holds = Hold.objects.filter(customer=OuterRef(OuterRef("customer")), status="open")
    in_holds = entries.filter(kind="hold", hold__in=open_holds.values("pk"))
    yield Rule(
        rows.annotate(held=-total(in_holds, "amount")).exclude(held=F("tokens_held")),
        "shows {tokens_held} tokens held, but open holds took {held} from it",
    )
    yield Rule(
        rows.filter(tokens_revoked__lt=F("tokens_to_revoke")).exclude(
            tokens_remaining=0, tokens_to_come=0
        ),
        "keeps {tokens_remaining} tokens, with {tokens_revoked} of {tokens_to_revoke} revoked",
    )
    yield Rule(
        rows.filter(Q(tokens_remaining__lt=0) | Q(tokens_remaining__gt=F("tokens_included"))),
        "has {tokens_remaining} tokens of {tokens_included}",
    )


def _is_off_schedule(row: Any) -> bool:
    """Each period that has begun brought its part, as far as a refund had not cancelled it."""
    due = math.ceil(Fraction(row.tokens_included * row.periods_begun, row.periods))
    return bool(row.given > due or (row.given < due and row.tokens_to_come))


def _periods() -> Iterator[Rule]:
    rows = Subscription.objects.all()
    yield Rule(
        rows.exclude(periods_begun__range=(1, F("periods"))),
        "has begun {periods_begun} of {periods} periods",
    )
    # An imported plan may begin in a later period, and erasing a customer begins them all.
    has_refilled = Q(periods_begun__gt=1, payment__isnull=False, status__in=LIVE_STATUSES)
    yield Rule(
        rows.filter(
            (has_refilled & Q(refilled_at=None))
            | Q(periods_begun=1, refilled_at__isnull=False)
            | Q(refilled_at__gte=F("expires_at"))
        ),
        "is in period {periods_begun}, but was last refilled at {refilled_at}",
    )
    yield Rule(
        rows.filter(
            Q(rollover_room__gt=F("rollover_limit")) | Q(rollover_room__gt=0, refilled_at=None)
        ),
        "has room for {rollover_room} more tokens to roll over, of {rollover_limit}",
    )
    plans = rows.filter(plan_type="full_plan")
    yield Rule(
        plans.filter(
            Q(status="active") | Q(status="queued", is_default=True), end_date__isnull=False
        ).exclude(periods=1, expires_at__isnull=False, expires_at=F("end_date")),
        "runs until {end_date}, but its tokens expire at {expires_at}",
        _expires_off_schedule,
    )
    yield Rule(
        plans.filter(status="queued", is_default=False, expires_at__isnull=False),
        "is waiting, but its tokens expire at {expires_at}",
    )


def _expires_off_schedule(row: Any) -> bool:
    """Exactly the periods that have not begun lie between the expiry and the plan's end."""
    if not (row.expires_at and row.periods):
        return True
    ahead = timedelta(days=row.duration_days or 0) / row.periods * (row.periods - row.periods_begun)
    return bool(abs(row.end_date - row.expires_at - ahead) > timedelta(seconds=1))


def _spend_marks() -> Iterator[Rule]:
    rows = Subscription.objects.all()
    top_up = Q(status="queued", plan_type="token_plan")
    yield Rule(
        rows.filter(Q(status="active") | top_up, spend_rank=None),
        "is {status}, but is not marked as spendable",
    )
    packs = rows.filter(customer=OuterRef("customer"), status="active", plan_type="token_plan")
    yield Rule(
        rows.filter(spend_rank__isnull=False)
        .annotate(active_packs=count(packs))
        .exclude(
            Q(status="active") | top_up | Q(status="queued", is_default=False, active_packs=1)
        ),
        "is {status}, but is marked as spendable",
    )
    in_place = (
        Q(status="active", spend_rank=0)
        | Q(status="queued", plan_type="full_plan", spend_rank=1)
        | (top_up & Q(spend_rank=2))
    )
    yield Rule(
        rows.filter(spend_rank__isnull=False).exclude(in_place),
        "a {plan_type} that is {status} cannot have rank {spend_rank} in the spending order",
    )
    waiting = rows.filter(
        customer=OuterRef("customer"),
        status="queued",
        plan_type="full_plan",
        is_default=False,
        tokens_to_revoke__lt=F("tokens_included"),
    )
    yield Rule(
        rows.filter(status="active", plan_type="token_plan")
        .annotate(waiting=count(waiting), marked=count(waiting.filter(spend_rank__isnull=False)))
        .filter(waiting__gt=0)
        .exclude(marked=1),
        "is an active pack, and {marked} of the plans behind it can be spent instead of one",
    )


def _default_plan() -> Iterator[Rule]:
    rows = Subscription.objects.filter(is_default=True)
    own = Subscription.objects.filter(customer=OuterRef("customer"))
    earlier = own.filter(
        is_default=True, pk__lt=OuterRef("pk"), end_date__gt=OuterRef("created_at")
    )
    yield Rule(
        rows.annotate(overlaps=count(earlier)).filter(overlaps__gt=0),
        "gave the default plan's tokens while an earlier stretch was still running",
    )
    yield Rule(
        rows.exclude(payment=None, plan_type="full_plan"),
        "is marked as the default plan, but is a pack or was paid for",
    )
    others = own.filter(status="active", plan_type="full_plan", is_default=False)
    yield Rule(
        rows.annotate(others=count(others)).filter(
            Q(status="active", others__gt=0) | Q(status="queued", others=0)
        ),
        "is the default plan and {status}, with {others} other full plans running",
    )


def _queues() -> Iterator[Rule]:
    rows = Subscription.objects.filter(is_default=False)
    packs, plans = rows.filter(plan_type="token_plan"), rows.filter(plan_type="full_plan")
    active = rows.filter(customer=OuterRef("customer"), status="active")
    live = Q(status__in=LIVE_STATUSES)
    refund_pending = Q(plan_type="full_plan", tokens_to_revoke=F("tokens_included"))
    yield Rule(
        rows.filter(live & ~refund_pending).annotate(actives=count(active)).exclude(actives=1),
        "is {status}, and customer {customer_id} has {actives} active subscriptions instead of one",
    )
    yield Rule(
        rows.filter(~live, tokens_remaining__gt=0), "is {status} with {tokens_remaining} tokens"
    )
    yield Rule(
        packs.filter(live, tokens_remaining=0, tokens_held=0), "is an empty pack, yet {status}"
    )
    yield Rule(
        packs.exclude(status__in=(*LIVE_STATUSES, "used_up", "refunded", "revoked")).exclude(
            status="expired", expires_at__isnull=False
        )
        | plans.exclude(status__in=(*LIVE_STATUSES, "expired", "refunded", "revoked")),
        "a {plan_type} cannot be {status}",
    )
    yield Rule(
        rows.filter(status="active", start_date=None)
        | plans.filter(status="active", end_date=None)
        | packs.filter(status="active", end_date__isnull=False)
        | rows.filter(status="queued").exclude(start_date=None, end_date=None),
        "a {plan_type} that is {status} cannot run from {start_date} to {end_date}",
    )
    yield Rule(plans.filter(live, time_left=None), "is a {status} full plan with no length")


def _holds() -> Iterator[Rule]:
    entries = LedgerEntry.objects.filter(hold=OuterRef("pk"))
    rows = Hold.objects.annotate(
        held=-total(entries.filter(kind="hold"), "amount"),
        released=total(entries.filter(kind="release"), "amount"),
        spent=-total(entries.filter(kind="spend"), "amount"),
    )
    yield Rule(
        rows.exclude(held=F("amount")), "is for {amount} tokens, but its ledger holds {held}"
    )
    yield Rule(
        rows.exclude(Q(status="open", released=0) | (~Q(status="open") & Q(released=F("amount")))),
        "is {status}, and its ledger releases {released} of {amount} tokens",
    )
    yield Rule(
        rows.exclude(spent=F("tokens_spent")),
        "shows {tokens_spent} tokens spent, but its ledger spends {spent}",
    )
    yield Rule(
        rows.exclude(status="settled").exclude(tokens_spent=0, shortfall=0),
        "is {status}, yet shows {tokens_spent} tokens spent and a shortfall of {shortfall}",
    )


def _customers() -> Iterator[Rule]:
    open_holds = Hold.objects.filter(customer=OuterRef("pk"), status="open")
    yield Rule(
        Customer.objects.annotate(held=total(open_holds, "amount")).exclude(held=F("tokens_held")),
        "shows {tokens_held} tokens held, but its open holds sum to {held}",
    )
