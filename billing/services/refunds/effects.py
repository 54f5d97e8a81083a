"""What refund rows do to their payment and its tokens.

The effect is always worked out afresh from all of a payment's rows, so refunds, failures and
chargebacks give the same result in any order, and never take back more than was granted.
"""

from collections.abc import Sequence
from datetime import datetime

from billing.gateways.types import Dispute, ListedRefund, RefundState
from billing.models import (
    EventType,
    Payment,
    PaymentStatus,
    Refund,
    RefundKind,
    RefundStatus,
    ReviewReason,
)
from billing.models.refunds import COUNTED_STATUSES
from billing.money import Money
from billing.services.core.review_items import review_open, review_reopen_if_undelivered
from billing.services.core.transaction import CustomerTransaction
from billing.services.refunds.token_rule import plans_end, tokens_take_back

_EVENTS = {
    RefundStatus.COMPLETED: EventType.REFUND_COMPLETED,
    RefundStatus.FAILED: EventType.REFUND_FAILED,
    RefundStatus.REVERSED: EventType.REFUND_REVERSED,
}


def counted_refunds(payment: Payment) -> list[Refund]:
    return list(payment.refunds.filter(status__in=COUNTED_STATUSES))


def _undone_refunds(payment: Payment) -> list[Refund]:
    return list(payment.refunds.exclude(status__in=COUNTED_STATUSES))


def total_minor(refunds: list[Refund], *kinds: RefundKind) -> int:
    return sum(r.amount_minor for r in refunds if not kinds or r.kind in kinds)


def gateway_refunded_minor(refunds: list[Refund]) -> int:
    """What the gateway's own refunded total should be."""
    return total_minor(refunds, RefundKind.GATEWAY, RefundKind.DASHBOARD)


def refundable_minor(payment: Payment, refunds: list[Refund]) -> int:
    return max(payment.amount_minor - total_minor(refunds), 0) if payment.is_paid else 0


def refund_add(
    tx: CustomerTransaction,
    payment: Payment,
    kind: RefundKind,
    amount_minor: int,
    reason: str,
    listed: ListedRefund | None = None,
    *,
    end_plan: bool = False,
) -> Refund:
    """Write a refund and take its tokens, even if it is still to be sent or paid."""
    refund = Refund(
        payment=payment,
        kind=kind,
        status=RefundStatus.UNKNOWN if kind == RefundKind.GATEWAY else RefundStatus.COMPLETED,
        amount_minor=amount_minor,
        currency=payment.currency,
        reason=reason,
        end_plan=end_plan,
        actor=tx.actor.label,
        created_at=tx.now,
        closed_at=None if kind == RefundKind.GATEWAY else tx.now,
    )
    if listed:
        refund.gateway_id, refund.status_detail = listed.gateway_id, listed.detail
        if listed.state != RefundState.COMPLETED:
            refund.status, refund.closed_at = RefundStatus.PENDING, None
            refund.sent_at = refund.next_check_at = tx.now
    refund.save()
    if kind == RefundKind.GATEWAY:
        tx.events.note(payment, f"Refund of {refund.amount} requested: {reason}")
    elif refund.is_in_flight:
        tx.events.note(payment, f"A refund of {refund.amount} made at the gateway is not paid yet.")
    else:
        tx.events.record(EventType.REFUND_COMPLETED, refund)
    owed, taken = refunds_apply(tx, payment, f"{RefundKind(kind).label} ({refund})")
    refund.tokens_revoked, refund.tokens_shortfall = taken, owed - taken
    refund.save(update_fields=["tokens_revoked", "tokens_shortfall"])
    return refund


def refund_close(
    tx: CustomerTransaction, payment: Payment, refund: Refund, status: RefundStatus
) -> None:
    refund.status, refund.closed_at, refund.next_check_at = status, tx.now, None
    refund.save()
    tx.events.record(_EVENTS[status], refund)
    undone = [] if status == RefundStatus.COMPLETED else _undone_refunds(payment)
    refunds_apply(tx, payment, f"{refund} {status}", undone=undone)
    if status != RefundStatus.COMPLETED:
        review_reopen_if_undelivered(tx, payment)
    if status == RefundStatus.FAILED:
        # A refund made at the gateway meanwhile may have been taken for this one.
        payment.next_check_at = tx.now
        if tx.customer.erased_at and payment.subscriptions.exists():
            detail = f"{refund} failed, and its tokens cannot go back to an erased customer."
            review_open(tx, payment, ReviewReason.CUSTOMER_ERASED, detail, refund)


def refunds_apply(
    tx: CustomerTransaction, payment: Payment, description: str, *, undone: Sequence[Refund] = ()
) -> tuple[int, int]:
    """Return how many more tokens are now owed back, and how many of those were taken."""
    refunds = counted_refunds(payment)
    done = [r for r in refunds if r.status == RefundStatus.COMPLETED]
    charged_back_minor = total_minor(done, RefundKind.CHARGEBACK)
    payment.refunded_minor = min(total_minor(done) - charged_back_minor, payment.amount_minor)
    if payment.refunded_minor == payment.amount_minor:
        status = PaymentStatus.REFUNDED
    else:
        status = PaymentStatus.CHARGED_BACK if charged_back_minor else PaymentStatus.COMPLETED
    if status != payment.status:
        payment.move_to(status)
    # A chargeback takes all that the gateway still holds, blind to money returned outside it.
    returned_minor = total_minor(done)
    if returned_minor > payment.amount_minor or (
        charged_back_minor and total_minor(done, RefundKind.MANUAL)
    ):
        detail = "This payment was charged back, and the same money was also refunded."
        review_open(tx, payment, ReviewReason.REFUNDED_TWICE, detail)

    owed, taken = tokens_take_back(tx, payment, total_minor(refunds), description, undone)
    if any(refund.end_plan for refund in done):
        plans_end(tx, payment, description)
    return owed, taken


def refunds_record_reported(
    tx: CustomerTransaction,
    payment: Payment,
    refunded: Money | None,
    dispute: Dispute,
    asked_at: datetime,
) -> None:
    """Record the refunds and chargebacks that a gateway reports and we have no row for."""
    if refunded and refunded.amount_minor > 0 and refunded.currency == payment.currency:
        refund_record_total(tx, payment, refunded.amount_minor, asked_at)
    # Disputes can go either way, so only the newest check may speak of them.
    if payment.checked_at and asked_at < payment.checked_at:
        return
    if dispute == Dispute.CHARGED_BACK:
        _record_reported_chargeback(tx, payment)
    elif dispute == Dispute.WON:
        cases = payment.refunds.filter(kind=RefundKind.CHARGEBACK, status=RefundStatus.COMPLETED)
        for chargeback in cases:
            refund_close(tx, payment, chargeback, RefundStatus.REVERSED)


def refund_record_total(
    tx: CustomerTransaction,
    payment: Payment,
    refunded_minor: int,
    asked_at: datetime,
    listed: ListedRefund | None = None,
) -> None:
    """The gateway has refunded at least this much. Write a row for what ours do not explain."""
    refunds = counted_refunds(payment)
    # The report may still count a refund of ours that has failed since it was asked for.
    failed_since = list(payment.refunds.filter(status=RefundStatus.FAILED, closed_at__gte=asked_at))
    known_minor = gateway_refunded_minor(refunds + failed_since)
    new_minor = min(refunded_minor, payment.amount_minor) - known_minor
    if new_minor <= 0:
        return
    if manual_minor := total_minor(refunds, RefundKind.MANUAL):
        detail = (
            f"The gateway has refunded {Money(refunded_minor, payment.currency)}, and staff also"
            f" recorded {Money(manual_minor, payment.currency)} as paid by other means."
        )
        review_open(tx, payment, ReviewReason.REFUNDED_TWICE, detail)
    new_minor = min(new_minor, payment.amount_minor - known_minor - manual_minor)
    if new_minor > 0:
        refund_add(tx, payment, RefundKind.DASHBOARD, new_minor, "", listed)


def _record_reported_chargeback(tx: CustomerTransaction, payment: Payment) -> None:
    if payment.status == PaymentStatus.CHARGED_BACK:
        return
    if payment.status == PaymentStatus.REFUNDED:
        detail = "The gateway reports a chargeback on a payment that was already refunded in full."
        review_open(tx, payment, ReviewReason.REFUNDED_TWICE, detail)
        return
    left_minor = payment.amount_minor - payment.refunded_minor
    refund_add(tx, payment, RefundKind.CHARGEBACK, left_minor, "")
