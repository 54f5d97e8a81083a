"""The changes of an agreement's status. Each runs under the customer's lock."""

from datetime import datetime

from django.utils import timezone

from billing.errors import BillingError
from billing.gateways import configured_gateways, offered_gateways
from billing.gateways.renewals import MandateReport, MandateState
from billing.models import (
    Agreement,
    AgreementStatus,
    CancelReason,
    EventType,
    Refund,
    RefundKind,
    ReviewReason,
)
from billing.services.core.actors import Actor
from billing.services.core.encryption import encrypt
from billing.services.core.lock_waits import atomic_with_timeout
from billing.services.core.review_items import review_key, reviews_close
from billing.services.core.transaction import CustomerTransaction
from billing.services.customers.identity import customer_require_active
from billing.services.renewals.access import agreement_transaction
from billing.services.tokens.account import TokenAccount
from billing.text import storable


def agreement_end(tx: CustomerTransaction, agreement: Agreement, reason: CancelReason) -> None:
    """No charge starts after this commits. The sweep then ends it at the gateway too."""
    if agreement.is_cancelled:
        return
    agreement.status, agreement.cancel_reason = AgreementStatus.CANCELLED, reason
    agreement.cancelled_at = agreement.next_check_at = tx.now
    agreement.next_charge_at, agreement.next_action = None, {}
    tx.events.record(EventType.AGREEMENT_CANCELLED, agreement)


def agreement_end_if_void(tx: CustomerTransaction, agreement: Agreement) -> None:
    if not agreement.is_cancelled and (reason := _reason_to_end(tx, agreement)):
        agreement_end(tx, agreement, reason)


def _reason_to_end(tx: CustomerTransaction, agreement: Agreement) -> CancelReason | None:
    try:
        customer_require_active(tx.customer)
    except BillingError:
        return CancelReason.CUSTOMER_INACTIVE
    if not (agreement.full_plan and agreement.full_plan.is_for_sale):
        return CancelReason.PLAN_RETIRED
    chargebacks = Refund.objects.filter(payment__customer=tx.customer, kind=RefundKind.CHARGEBACK)
    if chargebacks.filter(created_at__gte=agreement.created_at).exists():
        return CancelReason.CHARGEBACK
    if agreement.expires_at and agreement.expires_at <= tx.now:
        return CancelReason.EXPIRED
    if agreement.is_test and (gateway := configured_gateways().get(agreement.gateway)):
        is_still_test = gateway.in_test_mode() and gateway.name in offered_gateways()
        return None if is_still_test else CancelReason.TEST_ENDED
    return None


def agreement_mark_closed(tx: CustomerTransaction, agreement: Agreement) -> None:
    agreement.closed_at = agreement.closed_at or tx.now
    agreement.secret, agreement.private, agreement.is_unconfirmed = "", {}, False


def agreement_identify(agreement: Agreement, gateway_id: str) -> None:
    """One that turns up after we had stopped looking for it must be ended after all."""
    if gateway_id and not agreement.gateway_id:
        agreement.gateway_id, agreement.closed_at = storable(gateway_id, 128), None
        agreement.private, agreement.is_unconfirmed = {}, False


def agreement_apply(
    agreement: Agreement, report: MandateReport, *, asked_at: datetime, actor: Actor
) -> Agreement:
    """The one place where a gateway's word changes an agreement. A repeat changes nothing."""
    if report.secret:
        _secret_store(agreement, report.secret)
    with agreement_transaction(agreement, actor) as (tx, agreement):
        agreement_identify(agreement, report.gateway_id)
        # Of two answers that overlap, either may be the older. Only a pause can be undone.
        is_fresh = agreement.checked_at is None or asked_at >= agreement.checked_at
        agreement.checked_at = tx.now
        if report.state is MandateState.ENDED:
            _apply_end(tx, agreement)
        elif agreement.status == AgreementStatus.PENDING and report.state is MandateState.ACTIVE:
            agreement.status, agreement.activated_at = AgreementStatus.ACTIVE, tx.now
            agreement.next_action, agreement.next_check_at = {}, tx.now
            tx.events.record(EventType.AGREEMENT_ACTIVATED, agreement)
            tx.load(TokenAccount).order_spares(agreement)
        elif report.state is MandateState.PAUSED and is_fresh and not agreement.is_paused:
            agreement_end(tx, agreement, _reason_at_gateway(agreement))  # It never resumes.
        elif agreement.status == AgreementStatus.PENDING and report.next_action:
            agreement.next_action = dict(report.next_action)
        return agreement


def _secret_store(agreement: Agreement, secret: str) -> None:
    """The gateway may give it only once, so this does not wait for the customer's lock.

    An agreement that has ended needs it too, to be ended at the gateway.
    """
    with atomic_with_timeout():
        Agreement.objects.filter(pk=agreement.pk, secret="").update(
            secret=encrypt(secret), closed_at=None, next_check_at=timezone.now()
        )


def _apply_end(tx: CustomerTransaction, agreement: Agreement) -> None:
    agreement_end(tx, agreement, _reason_at_gateway(agreement))
    agreement_mark_closed(tx, agreement)
    key = review_key(ReviewReason.AGREEMENT_OPEN, agreement.pk)
    reviews_close(tx.actor.label, "The gateway has confirmed its end.", key=key)


def _reason_at_gateway(agreement: Agreement) -> CancelReason:
    if agreement.status == AgreementStatus.PAST_DUE:
        return CancelReason.PAYMENT_FAILED
    return CancelReason.AT_GATEWAY if agreement.activated_at else CancelReason.NOT_COMPLETED
