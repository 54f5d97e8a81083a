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
    ReviewReason,
    Subscription,
)
from billing.models.intents import new_intent_id
from billing.models.review import WITHHELD_REASONS
from billing.services.actors import Actor
from billing.services.books import Books, locked_books
from billing.services.delivery import order_deliver, payment_close, payment_mark_paid
from billing.services.gateway_access import gateway_of
from billing.services.refund_effects import counted_refunds, refund_close
from billing.services.review import reviews_close
from billing.services.schedule import payment_next_check
from billing.services.token_input import short_text


class Decision(StrEnum):
    GRANT = "grant"  # The money arrived: deliver the order.
    MARK_UNPAID = "mark_unpaid"  # It did not, or it has been returned: close the payment.
    REFUND_PAID = "refund_paid"
    REFUND_NOT_PAID = "refund_not_paid"  # Gives the tokens back.
    DISMISS = "dismiss"  # Dealt with; changes nothing.


def review_choices(item: ReviewItem) -> list[Decision]:
    """Nothing that is still open can merely be dismissed: it would stay open for ever."""
    payment = item.payment
    if item.resolved_at:
        return []
    if item.refund and item.refund.is_in_flight:
        return [Decision.REFUND_PAID, Decision.REFUND_NOT_PAID]
    if payment and not payment.is_paid and item.reason != ReviewReason.WEBHOOK_FAILED:
        return [Decision.GRANT, Decision.MARK_UNPAID]
    if payment and item.reason in WITHHELD_REASONS and not counted_refunds(payment):
        return [Decision.GRANT, Decision.DISMISS]
    return [Decision.DISMISS]


def review_decide(item: ReviewItem, decision: Decision, *, note: object, actor: Actor) -> None:
    text = short_text(note, "note", required=True)
    if item.payment is None:
        with transaction.atomic():
            _close(item, decision, text, actor)
        return
    with locked_books(item.payment.user_id, actor) as books:
        payment = books.payment(item.payment.pk)
        item = _close(item, decision, text, actor)
        books.journal.note(payment, f"Review decided ({decision.replace('_', ' ')}): {text}")
        if decision in (Decision.GRANT, Decision.MARK_UNPAID):
            if decision == Decision.GRANT:
                _grant(books, payment)
            elif payment.is_pending:
                payment_close(books, payment, State.FAILED, "closed_by_staff")
            payment.next_check_at = payment_next_check(payment, gateway_of(payment), books.now)
        elif item.refund and decision != Decision.DISMISS:
            paid = decision == Decision.REFUND_PAID
            status = RefundStatus.COMPLETED if paid else RefundStatus.FAILED
            refund_close(books, payment, item.refund, status)


def _close(item: ReviewItem, decision: Decision, text: str, actor: Actor) -> ReviewItem:
    # A colleague, or the gateway, may have settled it since the page was shown.
    item = ReviewItem.objects.select_related("payment", "refund").get(pk=item.pk)
    if decision not in review_choices(item):
        raise Conflict("This item has changed meanwhile. Look at it again.", code="review_changed")
    reviews_close(actor.label, f"{decision}: {text}"[:200], pk=item.pk)
    return item


def _grant(books: Books, payment: Payment) -> None:
    if Subscription.objects.filter(item__intent=payment.intent).exists():
        _copy_order(payment)
    if not payment.is_paid:
        payment_mark_paid(books, payment)
    order_deliver(books, payment)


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
