"""What staff can decide about an item in the review queue."""

from enum import StrEnum

from django.db import transaction

from billing.errors import Conflict
from billing.gateways.types import State
from billing.models import (
    IntentItem,
    IntentStatus,
    Payment,
    RefundStatus,
    ReviewItem,
    Subscription,
)
from billing.models.intents import new_intent_id
from billing.models.review import DELIVERY_REASONS
from billing.services.core.actors import Actor
from billing.services.core.inputs import short_text
from billing.services.core.review_items import reviews_close, undelivered_money
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.gateway_calls.access import gateway_of
from billing.services.gateway_calls.schedule import payment_next_check
from billing.services.payments.delivery import (
    order_deliver,
    payment_close,
    payment_mark_paid,
    payment_withhold,
)
from billing.services.refunds.effects import counted_refunds, refund_close, refunds_apply
from billing.services.review.amounts import received_confirm, received_parse, received_record


class Decision(StrEnum):
    GRANT = "grant"  # The money arrived: deliver the order.
    WITHHOLD = "withhold"  # It arrived and is to be refunded: book it, and keep the item open.
    MARK_UNPAID = "mark_unpaid"  # It did not arrive: close the payment.
    REFUND_PAID = "refund_paid"
    REFUND_NOT_PAID = "refund_not_paid"  # Gives the tokens back.
    DISMISS = "dismiss"  # Dealt with; changes nothing.


def review_choices(item: ReviewItem) -> list[Decision]:
    """No choice closes an item while its payment is undecided, or we hold money for nothing."""
    is_erased = item.payment and item.payment.customer.erased_at
    return [choice for choice in _choices(item) if not (is_erased and choice == Decision.GRANT)]


def _choices(item: ReviewItem) -> list[Decision]:
    payment = item.payment
    if item.resolved_at:
        return []
    if item.refund and item.refund.is_in_flight:
        return [Decision.REFUND_PAID, Decision.REFUND_NOT_PAID]
    if payment is None or item.reason not in DELIVERY_REASONS:
        return [Decision.DISMISS]
    if not payment.is_paid:
        arrived = [Decision.GRANT, Decision.WITHHOLD]
        return arrived if payment.received else [*arrived, Decision.MARK_UNPAID]
    if undelivered_money(payment):
        return [Decision.GRANT]  # Or refund it, from the payment's page.
    if not payment.amount_minor and not payment.subscriptions.exists():
        return [Decision.GRANT, Decision.DISMISS]
    return [Decision.DISMISS]


def review_decide(
    item: ReviewItem,
    decision: Decision,
    *,
    note: object,
    actor: Actor,
    amount: object = None,
    currency: str = "",
) -> None:
    """`amount` is what staff saw arrive, for a payment whose gateway has not told us.

    The gateway may be called, so no transaction may be open.
    """
    text = short_text(note, "note", required=True)
    item = _reread(item, decision)
    if item.payment is None:
        with transaction.atomic():
            _record(item, decision, text, actor)
        return
    is_arrived = decision in (Decision.GRANT, Decision.WITHHOLD)
    typed = received_parse(item.payment, amount, currency) if is_arrived else None
    if is_arrived or decision == Decision.MARK_UNPAID:
        received_confirm(item.payment, typed, is_arrived=is_arrived, actor=actor)
    with customer_transaction(item.payment.customer_id, actor) as tx:
        payment = tx.payment(item.payment.pk)
        item = _record(item, decision, text, actor)
        tx.events.note(payment, f"Review decided ({decision.replace('_', ' ')}): {text}")
        if is_arrived and not payment.is_paid:
            received_record(payment, typed)
            # The gateway's next report brings the fee, and any refund made there.
            payment.next_check_at = tx.now
        if decision == Decision.GRANT:
            _grant(tx, payment)
        elif decision == Decision.WITHHOLD:
            payment_withhold(tx, payment)
        elif decision == Decision.MARK_UNPAID:
            if payment.is_pending:
                payment_close(tx, payment, State.FAILED, "closed_by_staff")
            payment.next_check_at = payment_next_check(payment, gateway_of(payment), tx.now)
        elif item.refund and decision != Decision.DISMISS:
            paid = decision == Decision.REFUND_PAID
            status = RefundStatus.COMPLETED if paid else RefundStatus.FAILED
            refund_close(tx, payment, item.refund, status)


def _reread(item: ReviewItem, decision: Decision) -> ReviewItem:
    # A colleague, or the gateway, may have settled it since the page was shown.
    item = ReviewItem.objects.select_related("payment", "refund").get(pk=item.pk)
    if decision in review_choices(item):
        return item
    message = "This item has changed meanwhile. Look at it again."
    is_closing = decision in (Decision.DISMISS, Decision.MARK_UNPAID) and not item.resolved_at
    if is_closing and item.payment and (money := undelivered_money(item.payment)):
        message = f"We hold {money} and have delivered nothing. Give the tokens, or refund it."
    raise Conflict(message, code="review_changed")


def _record(item: ReviewItem, decision: Decision, text: str, actor: Actor) -> ReviewItem:
    item, resolution = _reread(item, decision), f"{decision}: {text}"[:200]
    items = ReviewItem.objects.filter(pk=item.pk)
    if decision in (Decision.GRANT, Decision.WITHHOLD, Decision.MARK_UNPAID):
        # Several items may ask the same question about one payment.
        items = ReviewItem.objects.filter(payment=item.payment, reason__in=DELIVERY_REASONS)
    if decision == Decision.WITHHOLD:
        items = items.exclude(pk=item.pk)
    reviews_close(actor.label, resolution, pk__in=items)
    return item


def _grant(tx: CustomerTransaction, payment: Payment) -> None:
    if Subscription.objects.filter(item__intent=payment.intent).exists():
        _copy_order(payment)
    if not payment.is_paid:
        payment_mark_paid(tx, payment)
    order_deliver(tx, payment)
    if counted_refunds(payment):
        refunds_apply(tx, payment, "Refunded before delivery")


def _copy_order(payment: Payment) -> None:
    """An order is delivered once, so a second payment for it gets an order of its own."""
    intent = payment.intent
    items = list(intent.items.all())
    intent.pk, intent.status = new_intent_id(), IntentStatus.PROCESSING
    intent.save(force_insert=True)
    IntentItem.objects.bulk_create(
        IntentItem(intent=intent, price_minor=item.price_minor, **item.terms()) for item in items
    )
    payment.intent = intent
