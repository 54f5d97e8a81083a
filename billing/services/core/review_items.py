"""Putting a problem before staff, and taking it away once it has an answer."""

from django.db.models import Sum
from django.utils import timezone

from billing.models import Payment, Refund, ReviewItem, ReviewReason
from billing.models.refunds import COUNTED_STATUSES
from billing.models.review import DELIVERY_REASONS
from billing.money import Money
from billing.services.core.idempotency import fingerprint
from billing.services.core.transaction import CustomerTransaction

_TOLD_APART_BY_FIGURES = (
    ReviewReason.MISMATCH,
    ReviewReason.REFUNDED_TWICE,
    ReviewReason.UNCLEAR,
    ReviewReason.REFUND_RETURNED,
)


def review_open(
    tx: CustomerTransaction,
    payment: Payment,
    reason: ReviewReason,
    detail: str,
    refund: Refund | None = None,
) -> None:
    """Each problem is raised once, however often it is seen."""
    figures = detail if reason in _TOLD_APART_BY_FIGURES else ""
    subject = f"{payment.pk}:{refund.pk if refund else ''}:{fingerprint(figures)[:12]}"
    if review_put(reason, subject, detail, payment=payment, refund=refund):
        tx.events.note(payment, f"Sent to review: {detail}")


def undelivered_money(payment: Payment) -> Money | None:
    """What we hold of a payment that delivered nothing, less refunds made or under way."""
    if not payment.is_paid:
        return payment.received
    if payment.subscriptions.exists():
        return None
    refunds = payment.refunds.filter(status__in=COUNTED_STATUSES)
    left_minor = payment.amount_minor - refunds.aggregate(sum=Sum("amount_minor", default=0))["sum"]
    return Money(left_minor, payment.currency) if left_minor > 0 else None


def review_reopen_if_undelivered(tx: CustomerTransaction, payment: Payment) -> None:
    """Call wherever money can turn out to be ours again, after staff had closed its item."""
    if not (money := undelivered_money(payment)):
        return
    items = payment.reviews.filter(reason__in=DELIVERY_REASONS)
    if items.filter(resolved_at=None).exists() or not (item := items.order_by("pk").last()):
        return
    # The timeline keeps the earlier decision.
    item.resolved_at, item.resolved_by, item.resolution = None, "", ""
    item.save()
    tx.events.note(payment, f"Back in review: we hold {money} and have delivered nothing.")


def review_key(reason: ReviewReason, subject: object) -> str:
    return f"{reason}:{subject}"


def review_put(reason: ReviewReason, subject: object, detail: str, **about: object) -> bool:
    """Return whether it is new."""
    defaults = {"reason": reason, "detail": detail, **about}
    return ReviewItem.objects.get_or_create(key=review_key(reason, subject), defaults=defaults)[1]


def reviews_close(actor_label: str, resolution: str, **which: object) -> None:
    ReviewItem.objects.filter(resolved_at=None, **which).update(
        resolved_at=timezone.now(), resolved_by=actor_label, resolution=resolution
    )
