"""Made from docs/openapi.yaml by `make openapi`. Do not edit."""

# ruff: noqa
# fmt: off
from collections.abc import Mapping
from typing import Any, Literal, NotRequired, TypedDict


UserId = int | str


class CustomerInput(TypedDict):
    company: NotRequired[str | None]
    address: NotRequired[str | None]
    tax_id: NotRequired[str | None]
    email: NotRequired[str | None]
    name: NotRequired[str | None]
    language: NotRequired[str | None]  # Such as en or es-PE.
    is_active: NotRequired[bool]
    metadata: NotRequired[Mapping[str, Any] | None]  # At most 4096 bytes.
    user_id: NotRequired[UserId]  # Give this user's customer the id.


class PlanState(TypedDict):
    id: int  # The full plan.
    name: str
    is_default: bool
    subscription_id: int | None
    ends_at: str | None  # Null for the default plan.
    next_refill_at: str | None


class BalanceState(TypedDict):
    subscription_id: int | None
    name: str
    tokens: int
    expires_at: str | None


class CustomerState(TypedDict):
    customer_id: str | None  # Your own id; null once erased.
    user_id: UserId | None
    email: str
    name: str
    language: str
    company: str
    address: str
    tax_id: str
    is_active: bool
    metadata: Mapping[str, Any]
    plan: PlanState | None
    features: Mapping[str, bool | float]
    tokens_available: int  # What a spend could take now.
    tokens_held: int
    balances: list[BalanceState]  # The first 50, in spending order.


class SessionInput(TypedDict):
    token_plan_id: NotRequired[int]  # The shop opens at this pack's checkout.
    full_plan_id: NotRequired[int]  # Or at this plan's.
    coupon: NotRequired[str]
    return_url: NotRequired[str]  # Your page, which the shop leads to.


class NewSession(TypedDict):
    url: str | None  # The shop; null if it is turned off.
    access: str  # A Bearer token for everything but spending.
    expires_at: str


class SpendInput(TypedDict):
    customer_id: NotRequired[int | str]  # A service gives this or `user_id`.
    user_id: NotRequired[UserId]
    idempotency_key: NotRequired[str]
    amount: NotRequired[int]  # Give this or `quantities`.
    quantities: NotRequired[Mapping[str, float]]  # Priced at the rate of `feature`.
    feature: NotRequired[str]  # Beside `amount` it is only a label.
    member: NotRequired[int | str]  # Who in the customer's team is spending.
    metadata: NotRequired[Mapping[str, Any]]  # At most 1024 bytes.
    description: NotRequired[str]


class Spend(TypedDict):
    amount: int
    tokens_available: int  # What is left after this spend.
    spend_id: int | None  # Null in the replay of a spend that has no record.


class HoldInput(TypedDict):
    customer_id: NotRequired[int | str]  # A service gives this or `user_id`.
    user_id: NotRequired[UserId]
    idempotency_key: NotRequired[str]
    amount: NotRequired[int]  # Give this or `quantities`.
    quantities: NotRequired[Mapping[str, float]]  # Priced at the rate of `feature`.
    feature: NotRequired[str]  # Beside `amount` it is only a label.
    member: NotRequired[int | str]  # Who in the customer's team is spending.
    metadata: NotRequired[Mapping[str, Any]]  # At most 1024 bytes.
    description: NotRequired[str]
    ttl_seconds: NotRequired[int]  # Default: 300.


class SettleInput(TypedDict):
    idempotency_key: NotRequired[str]
    amount: NotRequired[int]  # Give this or `quantities`.
    quantities: NotRequired[Mapping[str, float]]  # Priced at the rate of `feature`.
    feature: NotRequired[str]  # Beside `amount` it is only a label.
    member: NotRequired[int | str]  # Who in the customer's team is spending.
    metadata: NotRequired[Mapping[str, Any]]  # At most 1024 bytes.
    description: NotRequired[str]


class Hold(TypedDict):
    id: int
    customer_id: str | None  # Your own id; null once erased.
    user_id: UserId | None
    status: Literal["open", "settled", "released", "expired"]
    amount: int  # What was set aside.
    tokens_spent: int
    shortfall: int  # The part of the cost that could not be taken.
    expires_at: str
    tokens_available: int
    spend_id: int | None  # Set once it is settled.


class GrantInput(TypedDict):
    customer_id: NotRequired[int | str]  # A service gives this or `user_id`.
    user_id: NotRequired[UserId]
    idempotency_key: NotRequired[str]
    amount: NotRequired[int]  # A pack of this many tokens.
    token_plan_id: NotRequired[int]
    full_plan_id: NotRequired[int]
    expires_at: NotRequired[str]  # With `amount`: when its tokens expire.
    days: NotRequired[int]  # With `full_plan_id`: the length of a trial.
    tokens: NotRequired[int]  # With `full_plan_id`: the size of a trial.
    reason: str  # The customer sees it in their ledger.


class Grant(TypedDict):
    subscription_id: int
    status: Literal["active", "queued", "used_up", "expired", "refunded", "revoked"]  # active or queued.
    amount: int
    tokens_available: int


class ReverseInput(TypedDict):
    idempotency_key: NotRequired[str]
    reason: str  # The customer sees it in their ledger.


class Reversal(TypedDict):
    spend_id: int
    amount: int  # What the spend had taken.
    tokens_returned: int  # `amount`, less what has expired or been refunded since.
    tokens_available: int


class EndPlanInput(TypedDict):
    idempotency_key: NotRequired[str]
    reason: str  # The customer sees it in their ledger.


class EndedPlan(TypedDict):
    subscription_id: int
    status: Literal["active", "queued", "used_up", "expired", "refunded", "revoked"]  # expired, unless it had already ended.
    tokens_expired: int  # With those of the periods to come.
    tokens_available: int


class UsageDay(TypedDict):
    date: str
    tokens: int
    feature: NotRequired[str | None]  # If grouped by it.
    member: NotRequired[str | None]  # If grouped by it.


class Usage(TypedDict):
    next: str | None
    results: list[UsageDay]


class Rate(TypedDict):
    feature: str
    prices: Mapping[str, str]  # Tokens for each unit, as a decimal string.


class Rates(TypedDict):
    rates: list[Rate]


class PaymentEventData(TypedDict):
    customer_id: str | None  # Your own id; null once erased.
    user: UserId | None
    id: int
    payment_intent: str
    status: Literal["pending", "completed", "failed", "cancelled", "expired", "refunded", "charged_back"]
    gateway: str
    is_test: bool
    amount: str
    currency: str
    token_plan: int | None
    full_plan: int | None
    ref_id: str | None
    metadata_1: str
    metadata_2: str
    paid_at: str | None


class PaymentEvent(TypedDict):
    type: Literal["payment.completed", "payment.failed", "payment.cancelled", "payment.expired"]
    timestamp: str
    data: PaymentEventData


class RefundEventData(TypedDict):
    customer_id: str | None  # Your own id; null once erased.
    user: UserId | None
    id: int
    payment: int
    is_test: bool
    kind: Literal["gateway", "dashboard", "manual", "chargeback"]
    status: Literal["unknown", "pending", "completed", "failed", "reversed"]
    amount: str
    currency: str
    tokens_revoked: int
    tokens_shortfall: int


class RefundEvent(TypedDict):
    type: Literal["refund.completed", "refund.failed", "refund.reversed"]
    timestamp: str
    data: RefundEventData


class SubscriptionEventData(TypedDict):
    customer_id: str | None  # Your own id; null once erased.
    user: UserId | None
    id: int
    payment: int | None
    name: str
    status: Literal["active", "queued", "used_up", "expired", "refunded", "revoked"]
    token_plan: int | None
    full_plan: int | None
    tokens_remaining: int
    start_date: str | None
    end_date: str | None
    expires_at: str | None
    is_default: bool


class SubscriptionEvent(TypedDict):
    type: Literal["subscription.started", "subscription.queued", "subscription.ended"]
    timestamp: str
    data: SubscriptionEventData


class TokensEventData(TypedDict):
    customer_id: str | None  # Your own id; null once erased.
    user: UserId | None
    id: int
    payment: int | None
    name: str
    status: Literal["active", "queued", "used_up", "expired", "refunded", "revoked"]
    token_plan: int | None
    full_plan: int | None
    tokens_remaining: int
    start_date: str | None
    end_date: str | None
    expires_at: str | None
    is_default: bool
    amount: int  # The tokens that came or expired.


class TokensEvent(TypedDict):
    type: Literal["tokens.refilled", "tokens.expired"]
    timestamp: str
    data: TokensEventData


class BalanceEventData(TypedDict):
    customer_id: str | None  # Your own id; null once erased.
    user: UserId | None
    tokens_available: int
    tokens_held: int
    next_refill_at: str | None


class BalanceEvent(TypedDict):
    type: Literal["balance.low"]
    timestamp: str
    data: BalanceEventData


class AgreementEventData(TypedDict):
    customer_id: str | None  # Your own id; null once erased.
    user: UserId | None
    id: int
    status: Literal["pending", "active", "past_due", "cancelled"]
    gateway: str
    is_test: bool
    full_plan: int
    amount: str
    currency: str
    interval_days: int
    failures: int
    next_charge_at: str | None
    expires_at: str | None
    activated_at: str | None
    cancel_reason: str | None  # requested, not_completed, payment_failed, at_gateway, expired, plan_retired, customer_inactive, customer_erased, chargeback, test_ended
    payment: NotRequired[int]  # With `renewed` and `past_due`.
    period: NotRequired[int]  # With `renewed`.


class AgreementEvent(TypedDict):
    type: Literal["agreement.activated", "agreement.renewed", "agreement.past_due", "agreement.rescheduled", "agreement.expiring", "agreement.cancelled"]
    timestamp: str
    data: AgreementEventData


class EndpointEvent(TypedDict):
    type: Literal["endpoint.test"]
    timestamp: str
    data: Mapping[str, Any]


WebhookEvent = PaymentEvent | RefundEvent | SubscriptionEvent | TokensEvent | BalanceEvent | AgreementEvent | EndpointEvent
