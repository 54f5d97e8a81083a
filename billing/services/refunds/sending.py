"""Giving money back: write first, call second, settle third."""

from datetime import timedelta

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import Conflict, CustomerBusy, InvalidRequest
from billing.gateways.base import Gateway
from billing.gateways.types import (
    GatewayError,
    GatewayRefused,
    RefundOrder,
    RefundReport,
    RefundState,
)
from billing.models import CallKind, Payment, Refund, RefundKind, RefundStatus, ReviewReason
from billing.money import InvalidAmount, Money
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.inputs import short_text
from billing.services.core.review_items import review_open, reviews_close
from billing.services.core.transaction import customer_transaction
from billing.services.gateway_calls import schedule
from billing.services.gateway_calls.access import (
    REPEAT_WAIT_SECONDS,
    attempt_of,
    await_other_request,
    calling,
    gateway_of,
    longest_call,
)
from billing.services.refunds.effects import (
    counted_refunds,
    gateway_refunded_minor,
    refund_add,
    refund_close,
    refundable_minor,
)
from billing.text import storable

# A gateway that has accepted a refund may need several bank days to pay it.
PENDING_PATIENCE = timedelta(days=14)

_FINAL = {RefundState.COMPLETED: RefundStatus.COMPLETED, RefundState.FAILED: RefundStatus.FAILED}


def refund_create(
    payment: Payment,
    *,
    actor: Actor,
    reason: object,
    amount: object = None,
    by_other_means: bool = False,
    end_plan: bool = False,
    refundable_seen_minor: int | None = None,
    idempotency_key: object = None,
) -> Refund:
    """Refund `amount`, or all that is left. Its tokens are out of reach from this moment.

    `refundable_seen_minor` is what a confirmation page showed: if a colleague has refunded since,
    this is refused. A gateway's refusal comes back as a failed refund, not as an error.
    """
    text = short_text(reason, "reason")
    asked = None if amount is None else _amount_parse(amount, payment.currency)
    # Keys stored before `end_plan` existed must still match.
    terms = (payment.pk, asked, by_other_means, *(["end_plan"] if end_plan else []))
    idempotent = IdempotentRequest.of(payment.customer_id, actor, idempotency_key, "refund", *terms)
    gateway = None if by_other_means else gateway_of(payment)
    with customer_transaction(payment.customer_id, actor, durable=True) as tx:
        first = idempotent.first_result()
        if first is None:
            payment = tx.payment(payment.pk)
            amount_minor = _amount_allowed(payment, gateway, asked, refundable_seen_minor)
            kind = RefundKind.MANUAL if by_other_means else RefundKind.GATEWAY
            refund = refund_add(tx, payment, kind, amount_minor, text, end_plan=end_plan)
            if not by_other_means:
                order = _order_of(refund)
                _require_gateway_able(gateway, payment, order)
                # If this process dies before the gateway answers, the sweep takes over.
                refund.next_check_at = tx.now + longest_call()
                refund.save(update_fields=["next_check_at"])
            idempotent.remember({"refund": refund.pk})
    if first is not None:
        refund = Refund.objects.get(pk=first["refund"])
        return await_other_request(refund, refund_is_being_sent, REPEAT_WAIT_SECONDS)
    if gateway is None:
        return refund
    try:
        with calling(payment, CallKind.REFUND) as attempt:
            outcome: RefundReport | GatewayError = gateway.refund(attempt, order)
    except GatewayRefused as refusal:
        outcome = RefundReport(RefundState.FAILED, detail=str(refusal))
    except GatewayError as error:
        outcome = error
    try:
        return _refund_settle(refund, outcome, actor)
    except CustomerBusy:
        return refund  # It has been sent, so nobody may be told to try again. The sweep follows up.


def refund_follow_up(refund: Refund, *, actor: Actor) -> Refund:
    """Ask how a refund in flight stands. It is never sent again unless that is harmless."""
    if not refund.is_in_flight or refund_is_being_sent(refund):
        return refund
    gateway, order = gateway_of(refund.payment), _order_of(refund)
    outcome: RefundReport | GatewayError = GatewayError("Its gateway is not configured.")
    if gateway:
        try:
            with calling(refund.payment, CallKind.REFUND) as attempt:
                outcome = gateway.check_refund(attempt, order)
        except GatewayError as error:
            outcome = error
    return _refund_settle(refund, outcome, actor)


def refund_unanswered(refund: Refund, error: GatewayError, *, actor: Actor) -> None:
    _refund_settle(refund, error, actor)


def refund_is_being_sent(refund: Refund) -> bool:
    is_unanswered = refund.is_in_flight and refund.sent_at is None
    return is_unanswered and timezone.now() < refund.created_at + longest_call()


def _amount_parse(amount: object, currency: str) -> int:
    try:
        amount_minor = Money.parse(amount, currency).amount_minor
    except InvalidAmount as error:
        raise InvalidRequest(str(error), attr="amount") from None
    if amount_minor <= 0:
        raise InvalidRequest(_("A refund must be above zero."), attr="amount")
    return amount_minor


def _amount_allowed(
    payment: Payment, gateway: Gateway | None, asked_minor: int | None, seen_minor: int | None
) -> int:
    refunds = counted_refunds(payment)
    left = Money(refundable_minor(payment, refunds), payment.currency)
    must_wait_for = {RefundStatus.UNKNOWN}
    if gateway and not gateway.overlapping_refunds:
        must_wait_for.add(RefundStatus.PENDING)
    if any(refund.status in must_wait_for for refund in refunds):
        message = _("The gateway has not yet finished an earlier refund of this payment.")
        raise Conflict(message, code="refund_in_progress")
    if not left.amount_minor:
        raise Conflict(_("This payment has nothing left to refund."), code="not_refundable")
    if seen_minor not in (None, left.amount_minor):
        message = _("This payment's refunds changed meanwhile. Look again before you confirm.")
        raise Conflict(message, code="refunds_changed")
    if asked_minor and asked_minor > left.amount_minor:
        message = _("At most %(amount)s can still be refunded.") % {"amount": left}
        raise InvalidRequest(message, code="amount_too_large", attr="amount")
    return asked_minor or left.amount_minor


def _require_gateway_able(gateway: Gateway | None, payment: Payment, order: RefundOrder) -> None:
    if gateway is None:
        message = _("This payment's gateway is not configured. Refund it by other means.")
        raise Conflict(message, code="gateway_unavailable")
    if order.amount != payment.amount and not gateway.partial_refunds:
        message = _("%(gateway)s can only refund a payment in full.") % {"gateway": gateway.label}
        raise InvalidRequest(message, code="partial_refund_not_supported", attr="amount")
    gateway.validate_refund(attempt_of(payment), order)


def _order_of(refund: Refund) -> RefundOrder:
    others = [other for other in counted_refunds(refund.payment) if other.pk != refund.pk]
    before_minor = gateway_refunded_minor(others)
    return RefundOrder(
        idempotency_key=str(refund.idempotency_key),
        amount=refund.amount,
        reason=refund.reason,
        refunded_before=Money(before_minor, refund.currency),
        created_at=refund.created_at,
        gateway_id=refund.gateway_id,
    )


def _refund_settle(refund: Refund, outcome: RefundReport | GatewayError, actor: Actor) -> Refund:
    with customer_transaction(refund.payment.customer_id, actor) as tx:
        payment = tx.payment(refund.payment_id)
        refund = payment.refunds.get(pk=refund.pk)
        if not refund.is_in_flight:
            return refund
        if isinstance(outcome, RefundReport):
            state, refund.status_detail = outcome.state, storable(outcome.detail, 200)
            refund.gateway_id = refund.gateway_id or storable(outcome.gateway_id, 128)
        else:
            state, refund.status_detail = None, storable(outcome, 200)
            if refund.sent_at is None:
                tx.events.note(payment, f"No clear answer to {refund}: {refund.status_detail}")
        refund.sent_at = refund.sent_at or tx.now
        if state in _FINAL:
            reviews_close(actor.label, f"The gateway answered: {_FINAL[state]}.", refund=refund)
            refund_close(tx, payment, refund, _FINAL[state])
            return refund
        if state == RefundState.PENDING:
            refund.status = RefundStatus.PENDING
        is_pending = refund.status == RefundStatus.PENDING
        patience = PENDING_PATIENCE if is_pending else schedule.GIVE_UP_AFTER
        is_overdue = tx.now - refund.created_at > patience
        refund.next_check_at = None if is_overdue else schedule.retry_at(refund.created_at, tx.now)
        refund.save()
        if is_overdue or state == RefundState.UNDECIDABLE:
            detail = (
                f"The gateway cannot tell us whether the refund of {refund.amount} was paid"
                f" ({refund.status_detail or refund.status}). It will not be sent again."
            )
            review_open(tx, payment, ReviewReason.REFUND_UNKNOWN, detail, refund)
        return refund
