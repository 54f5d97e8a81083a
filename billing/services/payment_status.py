"""Changing a payment's status, by the table of transitions."""

from billing.models import Payment, PaymentStatus
from billing.models.payments import TRANSITIONS


def payment_move(payment: Payment, status: PaymentStatus) -> None:
    if status not in TRANSITIONS[payment.status]:
        raise ValueError(f"{payment} cannot go from {payment.status} to {status}.")
    payment.status = status
    # Whatever was needed to finish the payment must not outlive it.
    payment.private, payment.next_action = {}, {}
