"""What must hold of a customer's queue: who runs, for how long, and what can be spent."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from django.db.models import Exists, F, OuterRef, Q

from billing.models import Subscription
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.reports.audit.rules import Rule, count

_LIVE = Q(status__in=LIVE_STATUSES)
_REFUND_PENDING = Q(plan_type="full_plan", tokens_to_revoke=F("tokens_included"))


def rules() -> list[Rule]:
    return [*_spend_marks(), *_default_plan(), *_queues(), *_days()]


def _spend_marks() -> Iterator[Rule]:
    rows = Subscription.objects.all()
    keeps_free_tokens_back = rows.filter(
        customer=OuterRef("customer"),
        status="active",
        plan_type="full_plan",
        is_default=False,
        has_free_tokens=False,
    )
    spendable = _LIVE & ~_REFUND_PENDING & (Q(is_default=False) | ~Exists(keeps_free_tokens_back))
    yield Rule(
        rows.filter(spendable, is_spendable=False), "is {status}, but is not marked as spendable"
    )
    yield Rule(
        rows.filter(~spendable, is_spendable=True), "is {status}, but is marked as spendable"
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
    yield Rule(
        rows.filter(_LIVE & ~_REFUND_PENDING).annotate(actives=count(active)).exclude(actives=1),
        "is {status}, and customer {customer_id} has {actives} active subscriptions instead of one",
    )
    yield Rule(
        rows.filter(~_LIVE, tokens_remaining__gt=0), "is {status} with {tokens_remaining} tokens"
    )
    yield Rule(
        packs.filter(_LIVE, tokens_remaining=0, tokens_held=0), "is an empty pack, yet {status}"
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
    yield Rule(
        plans.filter(~_REFUND_PENDING, Exists(active.filter(plan_type="token_plan")), _LIVE),
        "is a full plan that waits behind a pack",
    )
    yield Rule(
        packs.exclude(is_spare=False, queue_position=0),
        "is a pack, but has a place among the plans",
    )


def _days() -> Iterator[Rule]:
    plans = Subscription.objects.filter(_LIVE, plan_type="full_plan", is_default=False)
    yield Rule(
        plans,
        "lasts {duration_days} days, but has used {time_used} and has {time_left} left",
        _has_wrong_length,
    )
    yield Rule(
        plans.filter(status="active", start_date__isnull=False, end_date__isnull=False),
        "started at {start_date} with {time_left} left, but runs until {end_date}",
        lambda row: bool(row.end_date - row.start_date != row.time_left),
    )


def _has_wrong_length(row: Any) -> bool:
    length = timedelta(days=row.duration_days or 0)
    return bool(row.time_left != length - (row.time_used or timedelta()))
