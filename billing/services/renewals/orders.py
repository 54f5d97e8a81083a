"""A renewal's order and payments, and what their outcome does to the agreement."""

from datetime import datetime

from django.db.models import Max, QuerySet

from billing.gateways.base import Gateway
from billing.gateways.types import NEVER_STARTED
from billing.models import (
    Agreement,
    AgreementStatus,
    EventType,
    IntentItem,
    IntentStatus,
    Payment,
    PaymentIntent,
    PaymentStatus,
    Renewal,
)
from billing.models.payments import PAID_STATUSES
from billing.services.core.transaction import CustomerTransaction
from billing.services.gateway_calls.access import longest_call
from billing.services.orders.intents import INTENT_LIFETIME, intent_set_status


def renewal_write(
    tx: CustomerTransaction, agreement: Agreement, due_at: datetime, invoice_id: str = ""
) -> Renewal:
    intent = PaymentIntent.objects.create(
        customer_id=tx.customer.pk,
        currency=agreement.currency,
        total_minor=agreement.amount_minor,
        is_renewal=True,
        created_at=tx.now,
        expires_at=tx.now,  # So that no checkout can pay it, or put a coupon on it.
    )
    IntentItem.objects.create(
        intent=intent, price_minor=agreement.amount_minor, **agreement.terms()
    )
    period = agreement.renewals.aggregate(last=Max("period", default=0))["last"] + 1
    return agreement.renewals.create(
        period=period, intent=intent, due_at=due_at, invoice_id=invoice_id
    )


def renewal_payment_write(
    tx: CustomerTransaction, renewal: Renewal, gateway: Gateway, gateway_id: str = ""
) -> Payment:
    agreement, intent = renewal.agreement, renewal.intent
    payment = Payment.objects.create(
        customer_id=tx.customer.pk,
        intent=intent,
        full_plan_id=agreement.full_plan_id,
        gateway=gateway.name,
        gateway_id=gateway_id,
        is_test=gateway.in_test_mode(),
        amount_minor=intent.total_minor,
        currency=intent.currency,
        language=agreement.language,
        created_at=tx.now,
        updated_at=tx.now,
        expires_at=tx.now + INTENT_LIFETIME,
        next_check_at=tx.now + longest_call(),
    )
    tx.events.note(payment, f"{renewal}: {payment.amount} through {gateway.label}.")
    if intent.status != IntentStatus.SUCCEEDED:
        intent_set_status(intent, IntentStatus.PROCESSING)
    return payment


def payments_of(agreement: Agreement) -> QuerySet[Payment]:
    return Payment.objects.filter(intent__renewal__agreement=agreement)


def renewal_unpaid(agreement: Agreement) -> Renewal | None:
    """The latest period, while it is still being charged for."""
    last = agreement.renewals.order_by("period").last()
    return last if last and not (last.is_paid or last.is_dropped) else None


def declines_of(renewal: Renewal) -> QuerySet[Payment]:
    closed = renewal.intent.payments.exclude(status__in=(PaymentStatus.PENDING, *PAID_STATUSES))
    return closed.exclude(status_detail=NEVER_STARTED).order_by("pk")


def note_paid_renewals(tx: CustomerTransaction, agreement: Agreement) -> None:
    """Settlement has delivered them already. This moves the agreement on."""
    paid = payments_of(agreement).filter(status__in=PAID_STATUSES, intent__renewal__is_paid=False)
    for payment in paid.select_related("intent__renewal").order_by("pk"):
        renewal = payment.intent.renewal
        if not agreement.renewals.filter(pk=renewal.pk, is_paid=False).update(is_paid=True):
            continue
        # After a late charge the periods count from then, so missed ones are never made up.
        began_at = max(renewal.due_at, payment.paid_at or tx.now)
        agreement.due_at = max(agreement.due_at, began_at + agreement.interval)
        if renewal_unpaid(agreement) is None:
            agreement_recover(agreement)
        tx.events.record(
            EventType.AGREEMENT_RENEWED, agreement, payment=payment.pk, period=renewal.period
        )


def agreement_recover(agreement: Agreement) -> None:
    agreement.failures = 0
    if agreement.is_renewing:
        agreement.status = AgreementStatus.ACTIVE


def renewal_drop(agreement: Agreement, renewal: Renewal) -> None:
    agreement.renewals.filter(pk=renewal.pk).update(is_dropped=True)
    agreement_recover(agreement)


def note_declines(tx: CustomerTransaction, agreement: Agreement, declines: list[Payment]) -> None:
    if len(declines) > agreement.failures:
        agreement.status, agreement.failures = AgreementStatus.PAST_DUE, len(declines)
        tx.events.record(EventType.AGREEMENT_PAST_DUE, agreement, payment=declines[-1].pk)
