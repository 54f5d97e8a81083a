from billing.models import notices, totals  # noqa: F401  Importing registers their models.
from billing.models.agreements import Agreement, AgreementStatus, CancelReason, Renewal
from billing.models.coupons import Coupon
from billing.models.customers import Customer, KnownAddress
from billing.models.events import Event, EventType
from billing.models.gateway_tokens import GatewayToken
from billing.models.gateways import CallKind, GatewayFailure, GatewayStatus
from billing.models.idempotency import IdempotencyKey
from billing.models.imports import ImportedId
from billing.models.intents import IntentItem, IntentStatus, PaymentIntent
from billing.models.jobs import FailedJob, JobLease
from billing.models.keys import Scope, ServiceKey
from billing.models.ledger import EntryKind, Hold, HoldStatus, LedgerEntry
from billing.models.metering import LimitPeriod, Member, Rate, Spend
from billing.models.outside_payments import OutsidePayment
from billing.models.payments import Client, Payment, PaymentStatus
from billing.models.plans import (
    FullPlan,
    FullPlanPrice,
    Plan,
    PlanCopy,
    PlanType,
    TokenPlan,
    TokenPlanPrice,
)
from billing.models.refunds import Refund, RefundKind, RefundStatus
from billing.models.review import ReviewItem, ReviewReason
from billing.models.sessions import CustomerSession
from billing.models.subscriptions import Subscription, SubscriptionStatus
from billing.models.usage import UsageState, UsageTotal
from billing.models.webhooks import WebhookEvent, WebhookStatus

__all__ = [
    "Agreement",
    "AgreementStatus",
    "CallKind",
    "CancelReason",
    "Client",
    "Coupon",
    "Customer",
    "CustomerSession",
    "EntryKind",
    "Event",
    "EventType",
    "FailedJob",
    "FullPlan",
    "FullPlanPrice",
    "GatewayToken",
    "GatewayFailure",
    "GatewayStatus",
    "Hold",
    "HoldStatus",
    "IdempotencyKey",
    "ImportedId",
    "IntentItem",
    "IntentStatus",
    "JobLease",
    "KnownAddress",
    "LedgerEntry",
    "OutsidePayment",
    "LimitPeriod",
    "Member",
    "Payment",
    "PaymentIntent",
    "PaymentStatus",
    "Plan",
    "PlanCopy",
    "PlanType",
    "Rate",
    "Refund",
    "RefundKind",
    "RefundStatus",
    "Renewal",
    "ReviewItem",
    "ReviewReason",
    "Scope",
    "ServiceKey",
    "Spend",
    "Subscription",
    "SubscriptionStatus",
    "TokenPlan",
    "TokenPlanPrice",
    "UsageState",
    "UsageTotal",
    "WebhookEvent",
    "WebhookStatus",
]
