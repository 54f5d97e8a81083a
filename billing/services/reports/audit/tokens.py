"""What must hold between the ledger, subscriptions, holds and customers."""

import math
from collections.abc import Iterator
from datetime import timedelta
from fractions import Fraction
from typing import Any

from django.db.models import Exists, F, OuterRef, Q

from billing.models import Customer, Hold, LedgerEntry, Refund, Subscription
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.reports.audit.rules import Rule, count, total


def rules() -> list[Rule]:
    return [
        *_entries(),
        *_balances(),
        *_periods(),
        *_expiries(),
        *_rollovers(),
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
        rows.annotate(
            rolled_in=total(entries.filter(kind="rollover", amount__gt=0), "amount")
        ).filter(
            Q(tokens_remaining__lt=0)
            | Q(tokens_remaining__gt=F("tokens_included") + F("rolled_in"))
        ),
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


def _expiries() -> Iterator[Rule]:
    own = Subscription.objects.filter(pk=OuterRef("subscription_id"))
    erased = Customer.objects.filter(pk=OuterRef("customer"), erased_at__isnull=False)
    rows = LedgerEntry.objects.filter(~Exists(erased), kind="expiry")
    packs, plans = own.filter(plan_type="token_plan"), own.filter(plan_type="full_plan")
    yield Rule(
        rows.filter(
            Exists(packs.exclude(status="refunded")),
            ~Exists(packs.filter(expires_at__lte=OuterRef("created_at"))),
        ),
        "expires tokens of pack {subscription_id}, whose time had not come",
    )
    together = LedgerEntry.objects.filter(
        subscription=OuterRef("subscription_id"), created_at=OuterRef("created_at")
    )
    refill = Q(kind="grant", pk__gt=OuterRef("pk"))
    late_return = Q(kind__in=("release", "reversal"), pk__lt=OuterRef("pk"))
    # A refund cancels the last periods, which then begin with no refill.
    not_refilled = plans.filter(tokens_cancelled__gt=0, tokens_to_come=0, periods_begun__gt=1)
    # One that was undone later can have done that too, and can have undone the plan's end.
    undone = Refund.objects.filter(
        payment__subscriptions=OuterRef("subscription_id"),
        status__in=("failed", "reversed"),
        created_at__lte=OuterRef("created_at"),
        closed_at__gte=OuterRef("created_at"),
    )
    yield Rule(
        rows.filter(
            Exists(plans),
            ~Exists(plans.filter(end_date__lte=OuterRef("created_at"))),
            ~Exists(together.filter(refill | late_return)),
            ~Exists(not_refilled),
            ~Exists(undone),
        ),
        "expires tokens of plan {subscription_id} in the middle of a period",
    )


def _rollovers() -> Iterator[Rule]:
    rows = Subscription.objects.exclude(successor=None, tokens_rolled_over=0)
    successor = Subscription.objects.filter(
        pk=OuterRef("successor_id"), customer=OuterRef("customer"), full_plan=OuterRef("full_plan")
    )
    yield Rule(
        rows.filter(
            ~Exists(successor)
            | ~Q(status="expired")
            | Q(tokens_rolled_over__gt=F("rollover_limit"))
        ),
        "is {status}, and has rolled {tokens_rolled_over} of at most {rollover_limit} tokens over"
        " to subscription {successor_id}",
    )
    entries = LedgerEntry.objects.filter(kind="rollover")
    together = entries.filter(customer=OuterRef("customer"), created_at=OuterRef("created_at"))
    yield Rule(
        entries.annotate(gained=total(together, "amount")).exclude(gained=0),
        "is a rollover by which customer {customer_id} gained {gained} tokens",
    )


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
