"""Finding out what really arrived, before staff decide about a payment with disputed figures."""

from dataclasses import replace

from django.utils import timezone

from billing.errors import Conflict, InvalidRequest
from billing.gateways.types import GatewayError, State
from billing.models import Payment
from billing.money import InvalidAmount, Money
from billing.services.core.actors import Actor
from billing.services.gateway_calls.access import calling, gateway_of
from billing.services.payments.settlement import payment_settle


def received_parse(payment: Payment, amount: object, currency: str) -> Money | None:
    if amount in (None, ""):
        return None
    try:
        typed = Money.parse(amount, currency.strip().upper() or payment.currency)
    except InvalidAmount as error:
        raise InvalidRequest(str(error), attr="amount") from None
    if typed.amount_minor <= 0:
        raise InvalidRequest("The amount that arrived must be above zero.", attr="amount")
    return typed


def received_confirm(
    payment: Payment, typed: Money | None, *, is_arrived: bool, actor: Actor
) -> None:
    """Ask the gateway again, and settle its answer. No lock may be held.

    A gateway that states no amount is asked to confirm the one that staff typed.
    """
    gateway = gateway_of(payment)
    if payment.is_paid or payment.gateway_state != State.MISMATCH or gateway is None:
        return
    to_confirm = None if gateway.states_amount or payment.received else typed
    if to_confirm and to_confirm.currency not in gateway.limits():
        raise InvalidRequest(f"{gateway.label} takes no {to_confirm.currency}.", attr="currency")
    asked_at = timezone.now()
    try:
        with calling(payment) as attempt:
            report = gateway.check(replace(attempt, total=to_confirm or attempt.total))
    except GatewayError as error:
        if to_confirm:
            raise Conflict(f"{gateway.label} gave no clear answer. Try again: {error}") from None
        return
    settled = payment_settle(payment, gateway, report, asked_at=asked_at, actor=actor)
    if to_confirm and report.state != State.PAID:
        message = f"{gateway.label} does not confirm that {to_confirm} arrived."
        raise InvalidRequest(message, attr="amount")
    if is_arrived and report.state == State.CONFIRMED:
        raise Conflict(f"{gateway.label} has not taken this money. Close the payment as unpaid.")
    if payment.received and settled.received != payment.received:
        message = f"{gateway.label} has changed its figures. Look at this item again."
        raise Conflict(message, code="review_changed")


def received_record(payment: Payment, typed: Money | None) -> None:
    """Under the customer's lock. The gateway's figure stands; without one, the typed one does."""
    if payment.received:
        if typed and typed != payment.received:
            message = f"The gateway reports that {payment.received} arrived, not {typed}."
            raise InvalidRequest(message, attr="amount")
    elif typed:
        payment.received = typed
    elif payment.gateway_state == State.MISMATCH:
        message = "The gateway has not said how much arrived. Look it up there, and type it in."
        raise InvalidRequest(message, attr="amount")
