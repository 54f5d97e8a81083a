"""Renewals that we charge for: write the payment, mark it as sent, send it once, settle."""

from datetime import datetime, timedelta

from django.db.models import Q
from django.utils import timezone

from billing.gateways.base import Gateway
from billing.gateways.renewals import MerchantCharges
from billing.gateways.types import NEVER_STARTED, GatewayError, GatewayRefused, State
from billing.models import (
    Agreement,
    CallKind,
    CancelReason,
    Payment,
    PaymentStatus,
    Renewal,
    ReviewReason,
)
from billing.services.core.actors import SYSTEM
from billing.services.core.review_items import review_open
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.gateway_calls.access import calling, gateway_get, longest_call
from billing.services.payments.checks import payment_refresh
from billing.services.payments.delivery import payment_close
from billing.services.payments.settlement import payment_settle, payment_unanswered
from billing.services.renewals import due_dates, orders, timing
from billing.services.renewals.access import agreement_transaction, is_charged, mandate_of
from billing.services.renewals.status import agreement_end, agreement_end_if_void
from billing.text import storable


def charge_if_due(agreement: Agreement, renewals: MerchantCharges) -> None:
    """Safe to run twice at once: the pending payment that one writes stops the other."""
    with agreement_transaction(agreement, SYSTEM, durable=True) as (tx, agreement):
        charges_follow(tx, agreement)
        is_due = agreement.next_charge_at is not None and agreement.next_charge_at <= tx.now
        if not (agreement.is_renewing and is_due and is_charged(agreement)) or _is_paying(tx):
            return
        mandate_of(agreement)  # Raises, before anything is written, if its secret is unreadable.
        gateway = gateway_get(agreement.gateway)
        renewal = orders.renewal_unpaid(agreement) or orders.renewal_write(
            tx, agreement, due_dates.period_start(agreement, tx.now)
        )
        payment = orders.renewal_payment_write(tx, renewal, gateway)
    _send(agreement, payment, gateway, renewals)


def charges_follow(tx: CustomerTransaction, agreement: Agreement) -> None:
    """Bring the status and the next charge's time in line with the payments and the queue."""
    orders.note_paid_renewals(tx, agreement)
    agreement_end_if_void(tx, agreement)
    if _watch_open_charges(tx, agreement) or not agreement.is_renewing:
        return
    due_dates.plans_follow(tx, agreement)
    moment = due_dates.charge_time(agreement, tx.now)
    renewal = orders.renewal_unpaid(agreement)
    if renewal and moment > tx.now:
        orders.renewal_drop(agreement, renewal)
    elif renewal:
        declines = list(orders.declines_of(renewal))
        if len(declines) > len(timing.RETRY_GAPS):
            agreement_end(tx, agreement, CancelReason.PAYMENT_FAILED)
            return
        orders.note_declines(tx, agreement, declines)
        moment = _next_try(renewal, declines)
    is_too_late = agreement.expires_at is not None and moment >= agreement.expires_at
    agreement.next_charge_at = None if is_too_late else max(moment, agreement.created_at)


def _next_try(renewal: Renewal, declines: list[Payment]) -> datetime:
    """Each gap counts from the try before it, so an outage never brings tries together."""
    last = renewal.intent.payments.latest("pk")
    if declines and declines[-1] == last:
        return last.created_at + timing.RETRY_GAPS[len(declines) - 1]
    # It never reached the bank. That is not the buyer's doing, so it does not count.
    tries = min(renewal.intent.payments.count(), 10)
    return last.created_at + min(timedelta(minutes=2 ** (tries - 1)), timing.LEAD)


def _is_paying(tx: CustomerTransaction) -> bool:
    """A renewal is undecided, even of an earlier agreement, or a plan is being bought by hand."""
    pending = Payment.objects.filter(customer=tx.customer, status=PaymentStatus.PENDING)
    by_hand = Q(full_plan__isnull=False, expires_at__gt=tx.now)
    return pending.filter(Q(intent__is_renewal=True) | by_hand).exists()


def _watch_open_charges(tx: CustomerTransaction, agreement: Agreement) -> bool:
    """Take over from a process that died, and return whether a charge is still undecided."""
    is_open = False
    for row in orders.payments_of(agreement).filter(status=PaymentStatus.PENDING):
        is_open = True
        if tx.now < (row.capture_sent_at or row.created_at) + 2 * longest_call():
            continue
        payment = tx.payment(row.pk)
        if payment.capture_sent_at is None:
            _close_unsent(tx, payment, "The server stopped before it asked for the money.")
        elif payment.gateway_state != State.MISMATCH:
            detail = "The gateway does not say whether it took this renewal's money."
            review_open(tx, payment, ReviewReason.CHARGE_UNKNOWN, detail)
    return is_open


def _send(
    agreement: Agreement, payment: Payment, gateway: Gateway, renewals: MerchantCharges
) -> None:
    asked_at = timezone.now()
    try:
        with calling(payment, CallKind.RENEWAL) as attempt:
            opened = renewals.open_charge(attempt)
    except GatewayError as error:
        _abandon(payment, error)
        return
    with agreement_transaction(agreement, SYSTEM, durable=True) as (tx, agreement):
        payment = tx.payment(payment.pk)
        if not payment.is_pending:
            return
        agreement_end_if_void(tx, agreement)
        due_dates.plans_follow(tx, agreement)
        if not (agreement.is_renewing and due_dates.charge_time(agreement, tx.now) <= tx.now):
            _close_unsent(tx, payment, "It was no longer due.", State.CANCELLED)
            return
        mandate = mandate_of(agreement)
        payment.gateway_id, payment.capture_sent_at = storable(opened.gateway_id, 128), tx.now
    try:
        with calling(payment, CallKind.CAPTURE) as attempt:
            report = renewals.charge(attempt, mandate)
    except GatewayRefused as refusal:
        _abandon(payment, refusal)
        return
    except GatewayError as error:
        payment = payment_unanswered(payment, gateway, error, actor=SYSTEM, call="the charge")
    else:
        payment = payment_settle(payment, gateway, report, asked_at=asked_at, actor=SYSTEM)
    if payment.is_pending or payment.is_paid:
        payment_refresh(payment, actor=SYSTEM)  # A gateway may want a paid one confirmed too.


def _abandon(payment: Payment, error: GatewayError) -> None:
    with customer_transaction(payment.customer_id, SYSTEM) as tx:
        payment = tx.payment(payment.pk)
        if payment.is_pending:
            _close_unsent(tx, payment, storable(f"The gateway did not start it: {error}", 500))


def _close_unsent(
    tx: CustomerTransaction, payment: Payment, note: str, state: State = State.FAILED
) -> None:
    tx.events.note(payment, note)
    payment_close(tx, payment, state, NEVER_STARTED)
    payment.next_check_at = None
