"""How a payment ends: paid and delivered, or closed unpaid."""

from billing.gateways.types import State
from billing.models import (
    Agreement,
    AgreementStatus,
    EntryKind,
    EventType,
    IntentItem,
    IntentStatus,
    Payment,
    PaymentIntent,
    PaymentStatus,
    ReviewReason,
    Subscription,
)
from billing.services.core import rows
from billing.services.core.review_items import review_open
from billing.services.core.transaction import CustomerTransaction
from billing.services.orders.coupons import coupon_retake_use
from billing.services.orders.intents import intent_set_status
from billing.services.tokens import queue
from billing.services.tokens.account import TokenAccount
from billing.text import storable

_CLOSINGS = {
    State.FAILED: (PaymentStatus.FAILED, EventType.PAYMENT_FAILED),
    State.CANCELLED: (PaymentStatus.CANCELLED, EventType.PAYMENT_CANCELLED),
    State.EXPIRED: (PaymentStatus.EXPIRED, EventType.PAYMENT_EXPIRED),
}
CLOSED_STATES = frozenset(_CLOSINGS)


def payment_complete(tx: CustomerTransaction, payment: Payment) -> None:
    """Mark it paid and deliver the order, unless that is for staff to decide."""
    intent, was_pending = payment.intent, payment.is_pending
    payment_mark_paid(tx, payment)
    if intent.status == IntentStatus.SUCCEEDED:
        detail = "Another payment had already paid for this order, so this one granted nothing."
        review_open(tx, payment, ReviewReason.DUPLICATE, detail)
    elif tx.customer.erased_at:
        intent_set_status(intent, IntentStatus.SUCCEEDED)
        detail = "The customer had been erased when this was paid, so it granted nothing."
        review_open(tx, payment, ReviewReason.CUSTOMER_ERASED, detail)
    elif problem := _coupon_problem(tx, intent, was_pending):
        intent_set_status(intent, IntentStatus.SUCCEEDED)
        detail = f"{problem} when this closed payment was paid, so it granted nothing."
        review_open(tx, payment, ReviewReason.COUPON_REUSED, detail)
    else:
        order_deliver(tx, payment)
        if intent.is_renewal:
            _review_if_cancelled(tx, payment)


def _review_if_cancelled(tx: CustomerTransaction, payment: Payment) -> None:
    cancelled = Agreement.objects.filter(status=AgreementStatus.CANCELLED)
    if agreement := cancelled.filter(renewals__intent=payment.intent_id).first():
        detail = f"{agreement} had been cancelled when we learnt of this charge. It was delivered."
        review_open(tx, payment, ReviewReason.AFTER_CANCEL, detail)


def _coupon_problem(tx: CustomerTransaction, intent: PaymentIntent, was_pending: bool) -> str:
    # An order holds its use while any attempt to pay it is open.
    if not intent.coupon_id or was_pending or intent.status == IntentStatus.PROCESSING:
        return ""
    tx.load(TokenAccount)  # Subscriptions are locked before a coupon.
    return coupon_retake_use(intent)


def payment_mark_paid(tx: CustomerTransaction, payment: Payment) -> None:
    payment.move_to(PaymentStatus.COMPLETED)
    payment.paid_at = tx.now
    payment_book_received(tx, payment)


def payment_book_received(tx: CustomerTransaction, payment: Payment) -> None:
    """Totals, exports, receipts and refunds all read the payment's amount, so it is set here."""
    received = payment.received
    if received is None or received == payment.amount:
        return
    tx.events.note(payment, f"Booked as {received}, which arrived, not {payment.amount}.")
    if received.currency != payment.currency:
        payment.fee_minor = payment.net_minor = None
    payment.amount_minor, payment.currency = received.amount_minor, received.currency


def payment_withhold(tx: CustomerTransaction, payment: Payment) -> None:
    """Mark it paid and deliver nothing, so that it can be refunded. Its review stays open."""
    payment_mark_paid(tx, payment)
    intent_set_status(payment.intent, IntentStatus.SUCCEEDED)


def order_deliver(tx: CustomerTransaction, payment: Payment) -> None:
    account = tx.load(TokenAccount)
    tx.events.record(EventType.PAYMENT_COMPLETED, payment)
    for place, item in enumerate(rows.select(IntentItem, intent_id=payment.intent_id)):
        subscription = Subscription(payment=payment, item=item, **item.terms())
        start_now = not item.is_pack and _starts_now(account, subscription, payment.intent, place)
        account.add(subscription, EntryKind.GRANT, item.name, start_now=start_now)
    intent_set_status(payment.intent, IntentStatus.SUCCEEDED)


def _starts_now(
    account: TokenAccount, plan: Subscription, intent: PaymentIntent, place: int
) -> bool:
    if not intent.is_renewal:
        is_asked_for = intent.start_now and place == 0
        return is_asked_for or queue.purchase_starts_at_once(plan, account.live)
    # A renewal waits its turn. One that is late takes over from the spare that filled the gap.
    agreement = Agreement.objects.filter(renewals__intent=intent).first()
    return agreement is not None and queue.covered_until(agreement, account.live) is None


def payment_close(tx: CustomerTransaction, payment: Payment, state: State, detail: str) -> None:
    """End a pending payment unpaid, which leaves its order payable again."""
    status, event_type = _CLOSINGS[state]
    payment.move_to(status)
    payment.status_detail = storable(detail, 200)
    tx.events.record(event_type, payment)
    if payment.intent.status == IntentStatus.PROCESSING:
        intent_set_status(payment.intent, IntentStatus.PENDING)
