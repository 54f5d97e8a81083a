"""Putting a problem before staff, and taking it away once it has an answer."""

from django.utils import timezone

from billing.models import Payment, Refund, ReviewItem, ReviewReason
from billing.services.books import Books


def review_open(
    books: Books, payment: Payment, reason: ReviewReason, detail: str, refund: Refund | None = None
) -> None:
    """Each problem is raised once, however often it is seen."""
    key = f"{reason}:{payment.pk}:{refund.pk if refund else ''}"
    defaults = {"reason": reason, "detail": detail, "payment": payment, "refund": refund}
    _item, created = ReviewItem.objects.get_or_create(key=key, defaults=defaults)
    if created:
        books.journal.note(payment, f"Sent to review: {detail}")


def reviews_close(actor_label: str, resolution: str, **which: object) -> None:
    ReviewItem.objects.filter(resolved_at=None, **which).update(
        resolved_at=timezone.now(), resolved_by=actor_label, resolution=resolution
    )
