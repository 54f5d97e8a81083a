"""A customer's state: who they are, their plan and their tokens, in one read."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from billing.models import Customer
from billing.services.tokens import queue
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
    active, plan = summary.active, None
    if active and not active.is_pack:
        plan = PlanState(
            id=active.full_plan_id,
            name=active.name,
            is_default=False,
            subscription_id=active.pk,
            ends_at=active.end_date,
            next_refill_at=None,
        )
    spendable = [s for s in queue.spend_order(summary.live) if s.tokens_remaining]
    return CustomerState(
        **vars(customer_details(customer)),
        plan=plan,
        features={},
        tokens_available=summary.tokens_available,
        tokens_held=summary.tokens_held,
        balances=[
            BalanceState(s.pk, s.name, s.tokens_remaining, s.end_date)
            for s in spendable[:MAX_BALANCES]
        ],
    )
