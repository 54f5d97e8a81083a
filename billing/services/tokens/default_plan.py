"""The free plan that a customer has while no other full plan runs.

Each stretch of its days is one subscription, made when the customer first reads or spends in that
stretch. It stays live until the stretch ends, whatever else happens, so it cannot come twice.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db.models import QuerySet

from billing.models import Customer, FullPlan, Subscription, SubscriptionStatus
from billing.models.plans import plan_terms
from billing.services.core import rows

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


def stretch_of(plan: FullPlan, customer: Customer, now: datetime) -> Subscription:
    length = timedelta(days=plan.duration_days)
    start = customer.created_at + length * max((now - customer.created_at) // length, 0)
    return Subscription(
        **plan_terms(plan) | {"periods": 1, "rollover_limit": 0},
        is_default=True,
        status=SubscriptionStatus.ACTIVE,
        start_date=start,
        end_date=start + length,
        expires_at=start + length,
    )
