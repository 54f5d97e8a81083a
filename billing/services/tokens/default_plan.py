"""The free plan that a customer has while no other full plan runs.

Each stretch of its days is one subscription, made when the customer first reads or spends in that
stretch. It stays live until the stretch ends, whatever else happens, so it cannot come twice.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db.models import QuerySet, Sum

from billing.models import (
    Customer,
    EntryKind,
    FullPlan,
    LedgerEntry,
    Subscription,
    SubscriptionStatus,
)
from billing.models.plans import plan_terms
from billing.services.core import rows
from billing.services.customers.addresses import address_remember, former_customers
from billing.services.tokens import queue

# A user model that has this attribute gets the default plan only once it is true.
VERIFIED = "email_verified"
_IN_FORCE = {"is_default": True, "is_active": True}


def default_plans() -> QuerySet[FullPlan]:
    """At most one."""
    return FullPlan.objects.filter(**_IN_FORCE)


def default_plan_of(customer: Customer) -> FullPlan | None:
    for plan in rows.select(FullPlan, lock=False, also="", **_IN_FORCE):
        if customer.is_enabled and getattr(customer.user, VERIFIED, True):
            return plan
    return None


def running_plan(subscriptions: Iterable[Subscription]) -> Subscription | None:
    """The full plan whose days are passing, which may be a stretch of the default plan."""
    active = (s for s in subscriptions if s.status == SubscriptionStatus.ACTIVE)
    return next((s for s in active if not s.is_pack), None)


def gives_tokens(subscriptions: Iterable[Subscription]) -> bool:
    """While no plan runs, or beside one that began with almost none of its own."""
    running = queue.running_of(subscriptions)
    return running is None or running.has_free_tokens


def stretch_claim(plan: FullPlan, customer: Customer, now: datetime) -> tuple[Subscription, int]:
    """The present stretch, unsaved, and how many of its tokens are already spent.

    Someone who was erased and has come back goes on where they left off.
    """
    address_remember(customer)
    former = dict(former_customers(customer).values_list("pk", "created_at"))
    since, length = min([customer.created_at, *former.values()]), timedelta(plan.duration_days)
    start = since + length * max((now - since) // length, 0)
    stretch = Subscription(
        **plan_terms(plan) | {"periods": 1, "rollover_limit": 0},
        is_default=True,
        start_date=start,
        end_date=start + length,
        expires_at=start + length,
    )
    theirs = Subscription.objects.filter(customer__in=former, is_default=True, expires_at__gt=now)
    spends = LedgerEntry.objects.filter(
        subscription__in=theirs, kind__in=(EntryKind.SPEND, EntryKind.REVERSAL)
    )
    spent = -spends.aggregate(tokens=Sum("amount", default=0))["tokens"] if former else 0
    return stretch, min(spent, stretch.tokens_included)
