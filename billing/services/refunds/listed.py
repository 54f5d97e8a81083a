"""Refunds that a gateway shows with an id and a status: unpaid ones, and ones that came back."""

from datetime import datetime

from billing.gateways.types import ListedRefund, RefundState
from billing.models import Payment, Refund, RefundKind, RefundStatus, ReviewReason
from billing.services.core.review_items import review_open
from billing.services.core.transaction import CustomerTransaction
from billing.services.refunds.effects import refund_close, refund_record_total


def listed_refund_is_news(payment: Payment, listed: ListedRefund) -> bool:
    """Needs no lock, so that a long list of refunds that we know costs little."""
    refund = _row_of(payment, listed)
    if refund is None:
        return listed.state != RefundState.FAILED
    if refund.status == RefundStatus.FAILED:
        return listed.state == RefundState.COMPLETED
    if listed.state == RefundState.COMPLETED:
        return refund.is_in_flight
    return listed.state == RefundState.FAILED or listed.detail != refund.status_detail


def refund_record_listed(
    tx: CustomerTransaction, payment: Payment, listed: ListedRefund, asked_at: datetime
) -> None:
    """Under the customer's lock. A repeat, or a list older than our row, changes nothing."""
    if listed.amount.currency != payment.currency or not listed_refund_is_news(payment, listed):
        return
    refund = _row_of(payment, listed)
    if refund is None or refund.status == RefundStatus.FAILED:
        refund_record_total(tx, payment, listed.amount.amount_minor, asked_at, listed)
    elif refund.is_in_flight:
        refund.next_check_at = tx.now  # Its own check settles it.
        refund.save(update_fields=["next_check_at"])
    elif refund.closed_at and refund.closed_at <= asked_at:
        _record_returned(tx, payment, refund, listed)


def _row_of(payment: Payment, listed: ListedRefund) -> Refund | None:
    rows = payment.refunds.filter(kind__in=(RefundKind.GATEWAY, RefundKind.DASHBOARD))
    # Staff may have marked a refund as paid before the gateway ever named it.
    unnamed = rows.filter(
        gateway_id="", status=RefundStatus.COMPLETED, amount_minor=listed.amount.amount_minor
    )
    named = rows.filter(gateway_id=listed.gateway_id).exclude(gateway_id="")
    return named.order_by("pk").last() or unnamed.order_by("pk").last()


def _record_returned(
    tx: CustomerTransaction, payment: Payment, refund: Refund, listed: ListedRefund
) -> None:
    """We had it as paid, and the gateway no longer does."""
    refund.status_detail = listed.detail
    if listed.state == RefundState.FAILED:
        refund_close(tx, payment, refund, RefundStatus.FAILED)
        outcome = "The money is yours again, and the customer has the tokens back."
    else:
        refund.save(update_fields=["status_detail"])
        outcome = "The tokens stay taken until the gateway says that it failed."
    detail = f"{refund} of {refund.amount} was paid, and now reads {listed.detail}. {outcome}"
    review_open(tx, payment, ReviewReason.REFUND_RETURNED, detail, refund)
