"""Putting a problem before staff, and taking it away once it has an answer."""

from django.utils import timezone

from billing.models import Payment, Refund, ReviewItem, ReviewReason
from billing.services.books import Books
from billing.services.idempotency import fingerprint

_TOLD_APART_BY_FIGURES = (ReviewReason.MISMATCH, ReviewReason.REFUNDED_TWICE)


def review_open(
    books: Books, payment: Payment, reason: ReviewReason, detail: str, refund: Refund | None = None
) -> None:
    """Each problem is raised once, however often it is seen."""
    figures = detail if reason in _TOLD_APART_BY_FIGURES else ""
    subject = f"{payment.pk}:{refund.pk if refund else ''}:{fingerprint(figures)[:12]}"
    if review_put(reason, subject, detail, payment=payment, refund=refund):
        books.journal.note(payment, f"Sent to review: {detail}")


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
