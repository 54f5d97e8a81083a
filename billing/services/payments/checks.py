"""Asking the gateway how a payment stands, and acting on the answer."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import Conflict, CustomerBusy
from billing.gateways.base import Gateway
from billing.gateways.types import GatewayError, GatewayUnknown, State
from billing.models import CallKind, IntentStatus, Payment, PaymentStatus
from billing.services.core.actors import CUSTOMER, Actor
from billing.services.core.transaction import customer_transaction
from billing.services.gateway_calls.access import (
    attempt_of,
    calling,
    gateway_of,
    gateway_trouble,
    longest_call,
)
from billing.services.payments.settlement import payment_settle, payment_unanswered, report_problem

logger = logging.getLogger(__name__)


def payment_check(
    payment: Payment, *, actor: Actor, capture: bool = True, gateway_id: str = ""
) -> Payment:
    """Check, settle, and do what is then due: take confirmed money, or end an expired attempt.

    `gateway_id` comes from a signed webhook. Raises GatewayError if the check itself failed.
    """
    gateway = _gateway(payment)
    asked_at = timezone.now()
    with calling(payment) as attempt:
        report = gateway.check(replace(attempt, gateway_id=gateway_id or attempt.gateway_id))
    payment = payment_settle(payment, gateway, report, asked_at=asked_at, actor=actor)
    if not payment.is_pending:
        return payment
    if report.state == State.CONFIRMED and capture and not report_problem(payment, report):
        return _capture(payment, gateway, asked_at, actor)
    if report.state == State.OPEN and asked_at >= payment.expires_at:
        return _stop(payment, gateway, State.EXPIRED, actor)
    return payment


def payment_refresh(payment: Payment, *, actor: Actor, capture: bool = True) -> Payment:
    """`payment_check`, where no answer only means asking again later."""
    try:
        return payment_check(payment, actor=actor, capture=capture)
    except GatewayError as error:
        logger.warning("No answer about payment %s: %s", payment.pk, error)
        return payment_unanswered(payment, gateway_of(payment), error, actor=actor)


def return_is_genuine(payment: Payment, query: Mapping[str, str]) -> bool:
    gateway = gateway_of(payment)
    return gateway is not None and gateway.return_is_genuine(attempt_of(payment), query)


def payment_return(payment: Payment, query: Mapping[str, str]) -> Payment:
    """A buyer is back from the gateway. The query says nothing that we believe."""
    gateway = gateway_of(payment)
    if payment.is_paid or gateway is None:
        return payment
    asked_at = timezone.now()
    with suppress(CustomerBusy):  # The buyer sees it pending, and the sweep settles it.
        try:
            with calling(payment) as attempt:
                report = gateway.check_return(attempt, query)
        except GatewayError as error:
            return payment_unanswered(payment, gateway, error, actor=CUSTOMER)
        return payment_settle(payment, gateway, report, asked_at=asked_at, actor=CUSTOMER)
    return payment


def payment_cancel(payment: Payment, *, actor: Actor) -> Payment:
    """Stop a pending payment at the gateway. If it turns out to be paid, it is granted instead."""
    if payment.is_pending:
        try:
            payment = _stop(payment, _gateway(payment), State.CANCELLED, actor)
        except GatewayError:
            raise gateway_trouble() from None
    if payment.is_paid:
        raise Conflict(_("This payment has already been paid."), code="payment_already_paid")
    if payment.status == PaymentStatus.PENDING:
        message = _("The gateway is still deciding this payment, so it cannot be cancelled.")
        raise Conflict(message, code="payment_in_progress")
    return payment


def _gateway(payment: Payment) -> Gateway:
    if gateway := gateway_of(payment):
        return gateway
    raise GatewayUnknown(f"The gateway {payment.gateway!r} is not configured.")


def _stop(payment: Payment, gateway: Gateway, closing_state: State, actor: Actor) -> Payment:
    asked_at = timezone.now()
    with calling(payment) as attempt:
        report = gateway.cancel(attempt)
    if report.state == State.CANCELLED:
        report = replace(report, state=closing_state)
    return payment_settle(payment, gateway, report, asked_at=asked_at, actor=actor)


def _capture(payment: Payment, gateway: Gateway, looked_at: datetime, actor: Actor) -> Payment:
    """Capturing has no idempotency key, so of all who saw CONFIRMED only one may send it."""
    with customer_transaction(payment.customer_id, actor, durable=True) as tx:
        payment = tx.payment(payment.pk)
        sent_at = payment.capture_sent_at
        # A check begun long after the last try and still showing CONFIRMED proves that try void.
        is_claimed = sent_at is not None and looked_at < sent_at + longest_call()
        if is_claimed or not payment.is_pending:
            return payment
        is_needed = payment.intent.status != IntentStatus.SUCCEEDED
        if is_needed:
            payment.capture_sent_at = tx.now
            tx.events.note(payment, "The buyer confirmed. Taking the money.")
    if not is_needed:
        return _stop(payment, gateway, State.CANCELLED, actor)
    asked_at = timezone.now()
    try:
        with calling(payment, CallKind.CAPTURE) as attempt:
            report = gateway.capture(attempt)
    except GatewayError as error:
        payment = payment_unanswered(payment, gateway, error, actor=actor, call="the capture")
        return payment_refresh(payment, actor=actor, capture=False)
    return payment_settle(payment, gateway, report, asked_at=asked_at, actor=actor)
