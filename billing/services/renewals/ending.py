"""Cancelling an agreement: here first, then at the gateway until it confirms."""

import logging
from datetime import timedelta

from django.utils import timezone

from billing.gateways.renewals import MandateReport, MandateState
from billing.gateways.types import GatewayError
from billing.models import Agreement, CancelReason, PaymentStatus, ReviewItem, ReviewReason
from billing.models.agreements import OPEN_STATUSES
from billing.services.core.actors import Actor
from billing.services.core.review_items import review_key, review_put
from billing.services.core.transaction import CustomerTransaction
from billing.services.gateway_calls.access import REPEAT_WAIT_SECONDS, await_other_request
from billing.services.payments.confirmations import capture_may_be_in_flight
from billing.services.renewals.access import (
    agreement_lock,
    agreement_transaction,
    calling_about,
    gateway_charges,
    renewals_require,
)
from billing.services.renewals.orders import payments_of
from billing.services.renewals.status import agreement_apply, agreement_end, agreement_mark_closed
from billing.text import storable

logger = logging.getLogger(__name__)

TELL_STAFF_AFTER = timedelta(hours=1)
LOOK_FOR_ABSENT = timedelta(days=1)


def agreement_cancel(
    agreement: Agreement, *, actor: Actor, reason: CancelReason = CancelReason.REQUESTED
) -> Agreement:
    """It succeeds even while the gateway is down. What is paid for runs to its end."""
    with agreement_transaction(agreement, actor) as (tx, agreement):
        agreement_end(tx, agreement, reason)
    # A charge that is already on its way should not arrive after our answer.
    for payment in payments_of(agreement).filter(status=PaymentStatus.PENDING):
        await_other_request(payment, capture_may_be_in_flight, REPEAT_WAIT_SECONDS)
    return agreement_close(agreement, actor)


def agreements_erase(tx: CustomerTransaction) -> None:
    """What is needed to end an agreement at the gateway stays until that is done."""
    agreements = Agreement.objects.filter(customer=tx.customer)
    for pk in agreements.filter(status__in=OPEN_STATUSES).values_list("pk", flat=True):
        agreement = agreement_lock(tx, pk)
        agreement_end(tx, agreement, CancelReason.CUSTOMER_ERASED)
        agreement.save()
    agreements.update(return_url="", language="")


def agreement_close(agreement: Agreement, actor: Actor) -> Agreement:
    """One try at ending a cancelled agreement at the gateway. Safe to run twice at once."""
    # Staff may have vouched for an end that never happened, and such a gateway would charge on.
    if agreement.closed_at and not (agreement.gateway_id and gateway_charges(agreement)):
        return agreement
    try:
        renewals = renewals_require(agreement)
        for ask in (renewals.check, renewals.cancel):
            asked_at = timezone.now()
            with calling_about(agreement) as mandate:
                report = ask(mandate)
            agreement = agreement_apply(agreement, report, asked_at=asked_at, actor=actor)
            if report.state is MandateState.ABSENT:
                return _not_closed(agreement, actor, None)
            if _is_over(agreement, report):
                break
    except GatewayError as error:
        logger.warning("Agreement %s is not yet ended at its gateway: %s", agreement.pk, error)
        return _not_closed(agreement, actor, error)
    return agreement


def _is_over(agreement: Agreement, report: MandateReport) -> bool:
    if gateway_charges(agreement):
        return report.state is MandateState.ENDED
    return agreement.closed_at is not None


def _not_closed(agreement: Agreement, actor: Actor, error: GatewayError | None) -> Agreement:
    with agreement_transaction(agreement, actor) as (tx, agreement):
        if agreement.closed_at or agreement.cancelled_at is None:
            return agreement
        waited = tx.now - agreement.cancelled_at
        key = review_key(ReviewReason.AGREEMENT_OPEN, agreement.pk)
        is_vouched_for = ReviewItem.objects.filter(key=key).exclude(resolved_at=None).exists()
        may_be_active = agreement.is_unconfirmed or (error and agreement.gateway_id)
        could_charge = agreement.activated_at or agreement.secret or may_be_active
        has_run_out = agreement.expires_at and agreement.expires_at + timedelta(days=2) < tx.now
        if is_vouched_for or has_run_out or (not could_charge and waited > LOOK_FOR_ABSENT):
            agreement_mark_closed(tx, agreement)
        elif could_charge and waited > TELL_STAFF_AFTER:
            cause = error or "its reply was lost, and a search does not show the agreement."
            detail = f"{agreement} is cancelled here, but the gateway has not confirmed it: {cause}"
            review_put(ReviewReason.AGREEMENT_OPEN, agreement.pk, storable(detail, 500))
        return agreement
