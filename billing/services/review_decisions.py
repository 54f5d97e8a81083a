"""What staff can decide about an item in the review queue."""

from enum import StrEnum

from django.db import transaction

from billing.errors import Conflict
from billing.gateways.types import State
from billing.models import IntentItem, IntentStatus, Payment, RefundStatus, ReviewItem, ReviewReason
from billing.models.intents import new_intent_id
from billing.services.actors import Actor
from billing.services.books import Books, locked_books
from billing.services.payment_status import payment_save
from billing.services.refund_effects import counted_refunds, refund_close
from billing.services.review import reviews_close
from billing.services.settlement import order_deliver, payment_close, payment_complete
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
    if payment and item.reason == ReviewReason.DUPLICATE and not counted_refunds(payment):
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
        if decision == Decision.GRANT:
            _grant(books, payment)
        elif decision == Decision.MARK_UNPAID:
            if payment.is_pending:
                payment_close(books, payment, State.FAILED, "closed_by_staff")
            payment.next_check_at = None
        elif item.refund and decision != Decision.DISMISS:
            paid = decision == Decision.REFUND_PAID
            status = RefundStatus.COMPLETED if paid else RefundStatus.FAILED
            refund_close(books, payment, item.refund, status)
        payment_save(books, payment)


def _close(item: ReviewItem, decision: Decision, text: str, actor: Actor) -> ReviewItem:
    # A colleague, or the gateway, may have settled it since the page was shown.
    item = ReviewItem.objects.select_related("payment", "refund").get(pk=item.pk)
    if decision not in review_choices(item):
        raise Conflict("This item has changed meanwhile. Look at it again.", code="review_changed")
    reviews_close(actor.label, f"{decision}: {text}"[:200], pk=item.pk)
    return item


def _grant(books: Books, payment: Payment) -> None:
    if payment.intent.status == IntentStatus.SUCCEEDED:
        _copy_order(payment)
    if payment.is_paid:
        order_deliver(books, payment)
    else:
        payment_complete(books, payment)
        payment.next_check_at = None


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
