"""A customer's balance, and their state: who they are, their plan and their tokens."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import Any

from billing.models import Customer, Subscription
from billing.services.customers.identity import CustomerRef, customer_get, customer_get_active
from billing.services.tokens import default_plan, spend_order
from billing.services.tokens.plan_names import PlanNames
from billing.services.tokens.sql import reads
from billing.services.tokens.subscriptions import summary_get

MAX_BALANCES = 50


@dataclass(frozen=True)
class CustomerDetails:
    customer_id: str | None
    user_id: Any
    email: str
    name: str
    language: str
    company: str
    address: str
    tax_id: str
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


@dataclass(frozen=True)
class LocalState(CustomerState):
    feature_labels: dict[str, str]


def customer_details(customer: Customer) -> CustomerDetails:
    return CustomerDetails(
        customer_id=customer.external_id,
        user_id=customer.user_id,
        email=customer.contact_email,
        name=customer.contact_name,
        language=customer.contact_language,
        company=customer.company,
        address=customer.address,
        tax_id=customer.tax_id,
        is_active=customer.is_enabled,
        metadata=customer.metadata,
    )


def balance_read(ref: CustomerRef) -> tuple[str | None, Any, int, int]:
    """An active customer's two ids, and their tokens available and held."""
    if found := reads.balance(ref):
        return found
    customer = customer_get_active(ref)
    summary = summary_get(customer.pk)
    return customer.external_id, customer.user_id, summary.tokens_available, summary.tokens_held


def state_read(ref: CustomerRef) -> CustomerState:
    if rows := reads.state(ref, MAX_BALANCES):
        return _state(*rows, rows.customer.tokens_held)
    return customer_state(customer_get(ref))


def customer_state(customer: Customer) -> CustomerState:
    summary = summary_get(customer.pk)
    running = summary.running_plan
    features = running.full_plan.features if running and running.full_plan else {}
    return _state(customer, summary.live, features, summary.tokens_available, summary.tokens_held)


def local_state(customer: Customer) -> LocalState:
    """For the customer to read: plans and features are named in the active language."""
    summary, names = summary_get(customer.pk), PlanNames()
    plan = summary.running_plan.full_plan if summary.running_plan else None
    available, held = summary.tokens_available, summary.tokens_held
    state = _state(customer, summary.live, plan.features if plan else {}, available, held, names.of)
    return LocalState(**vars(state), feature_labels=plan.feature_labels if plan else {})


def _state(
    customer: Customer,
    subscriptions: list[Subscription],
    features: dict[str, Any],
    available: int,
    held: int,
    name_of: Callable[[Subscription], str] = attrgetter("name"),
) -> CustomerState:
    plan = None
    if running := default_plan.running_plan(subscriptions):
        plan = PlanState(
            id=running.full_plan_id,
            name=name_of(running),
            is_default=running.is_default,
            subscription_id=running.pk,
            ends_at=None if running.is_default else running.end_date,
            next_refill_at=running.next_refill_at,
        )
    spendable = [s for s in spend_order.spendable(subscriptions) if s.tokens_remaining]
    return CustomerState(
        **vars(customer_details(customer)),
        plan=plan,
        features=features,
        tokens_available=available,
        tokens_held=held,
        balances=[
            BalanceState(s.pk, name_of(s), s.tokens_remaining, s.expires_at)
            for s in spendable[:MAX_BALANCES]
        ],
    )
