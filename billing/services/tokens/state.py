"""A customer's state: who they are, their plan and their tokens, in one read."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from billing.models import Customer
from billing.services.tokens.subscriptions import summary_get

MAX_BALANCES = 50


@dataclass(frozen=True)
class CustomerDetails:
    customer_id: str | None
    user_id: Any
    email: str
    name: str
    language: str
    is_active: bool
    metadata: dict[str, Any]


@dataclass(frozen=True)
class PlanState:
    id: int | None
    name: str
    is_default: bool
    subscription_id: int | None
    ends_at: datetime | None
    next_refill_at: datetime | None


@dataclass(frozen=True)
class BalanceState:
    subscription_id: int | None
    name: str
    tokens: int
    expires_at: datetime | None


@dataclass(frozen=True)
class CustomerState(CustomerDetails):
    plan: PlanState | None
    features: dict[str, Any]
    tokens_available: int
    tokens_held: int
    balances: list[BalanceState]


def customer_details(customer: Customer) -> CustomerDetails:
    return CustomerDetails(
        customer_id=customer.external_id,
        user_id=customer.user_id,
        email=customer.contact_email,
        name=customer.contact_name,
        language=customer.contact_language,
        is_active=customer.is_enabled,
        metadata=customer.metadata,
    )


def customer_state(customer: Customer) -> CustomerState:
    summary = summary_get(customer.pk)
    plan = None
    features: dict[str, Any] = {}
    if running := summary.running_plan:
        plan = PlanState(
            id=running.full_plan_id,
            name=running.name,
            is_default=running.is_default,
            subscription_id=running.pk,
            ends_at=None if running.is_default else running.end_date,
            next_refill_at=running.next_refill_at,
        )
        features = running.full_plan.features if running.full_plan else {}
    spendable = [s for s in summary.spendable if s.tokens_remaining]
    return CustomerState(
        **vars(customer_details(customer)),
        plan=plan,
        features=features,
        tokens_available=summary.tokens_available,
        tokens_held=summary.tokens_held,
        balances=[
            BalanceState(s.pk, s.name, s.tokens_remaining, s.expires_at)
            for s in spendable[:MAX_BALANCES]
        ],
    )
