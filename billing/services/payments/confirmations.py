"""Following a payment that its buyer confirms in an app, on behalf of that buyer's browser."""

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import Conflict
from billing.gateways.types import State
from billing.models import Payment, PaymentStatus
from billing.services.core.actors import CUSTOMER
from billing.services.gateway_calls.access import await_other_request, gateway_trouble, longest_call
from billing.services.payments.checks import payment_refresh

# How long a caller waits for the outcome of a capture that someone else has sent.
RIVAL_WAIT_SECONDS = 5


def payment_watch(payment: Payment) -> Payment:
    """Check a pending payment without taking its money."""
    if not payment.is_pending:
        return payment
    due_at = payment.next_check_at
    payment = payment_refresh(payment, actor=CUSTOMER, capture=False)
    if due_at:
        # Each check puts off the next, so watching alone would stop a failed capture's retry.
        pending = Payment.objects.filter(pk=payment.pk, status=PaymentStatus.PENDING)
        pending.filter(next_check_at__gt=due_at).update(next_check_at=due_at)
    return payment


def payment_authorize(payment: Payment) -> Payment:
    """Take a confirmed payment's money. Every caller gets the paid payment, whoever took it."""
    began_at = timezone.now()
    if payment.is_pending:
        payment = payment_refresh(payment, actor=CUSTOMER)
        payment = await_other_request(payment, capture_may_be_in_flight, RIVAL_WAIT_SECONDS)
    if payment.is_paid:
        return payment
    if payment.status == PaymentStatus.EXPIRED:
        raise Conflict(_("This payment has expired. Start a new one."), code="payment_expired")
    if not payment.is_pending:
        message = _("This payment was cancelled or declined. Start a new one.")
        raise Conflict(message, code="payment_cancelled")
    if payment.gateway_state == State.MISMATCH:
        message = _("The gateway's figures differ from the order's. Staff will look into it.")
        raise Conflict(message, code="payment_in_review")
    if payment.capture_sent_at:
        message = _("The gateway has not answered yet. Ask for the payment's status shortly.")
        raise Conflict(message, code="payment_in_progress")
    if payment.checked_at is None or payment.checked_at < began_at:
        raise gateway_trouble()
    raise Conflict(_("Confirm the payment in the app first."), code="payment_not_confirmed")


def capture_may_be_in_flight(payment: Payment) -> bool:
    sent_at = payment.capture_sent_at
    return payment.is_pending and sent_at is not None and timezone.now() < sent_at + longest_call()
