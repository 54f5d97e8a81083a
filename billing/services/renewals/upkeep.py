"""Doing whatever is due for an agreement. Sweeps and webhooks both come here."""

import logging
from datetime import datetime, timedelta

from django.contrib.auth import get_user_model
from django.db.models import Q
from django.utils import timezone

from billing.gateways.base import Gateway
from billing.gateways.renewals import GatewayCharges, MandateReport, MerchantCharges
from billing.gateways.types import GatewayError, Notice
from billing.models import (
    Agreement,
    AgreementStatus,
    CancelReason,
    EventType,
    PaymentStatus,
    ReviewReason,
)
from billing.models.agreements import OPEN_STATUSES
from billing.services.core.actors import SYSTEM, Actor
from billing.services.core.encryption import Unreadable, decrypt, with_newest_key
from billing.services.core.review_items import review_key, review_put, reviews_close
from billing.services.core.transaction import CustomerTransaction
from billing.services.gateway_calls.access import connection_release, longest_call
from billing.services.gateway_calls.schedule import retry_at
from billing.services.renewals import charging, invoices, orders, timing
from billing.services.renewals.access import (
    agreement_transaction,
    calling_about,
    gateway_charges,
    renewals_of,
    renewals_require,
)
from billing.services.renewals.ending import agreement_close
from billing.services.renewals.status import (
    agreement_apply,
    agreement_end,
    agreement_end_if_void,
    agreement_identify,
)
from billing.text import storable

logger = logging.getLogger(__name__)

LONGEST_GAP = timedelta(days=1)
# While a charge is due, or an answer is missing.
SHORT_GAP = timedelta(minutes=10)
# A gateway retries for ten days, so a charge could come this long after the end.
WATCH_AFTER_CLOSE = timedelta(days=11)


def agreement_advance(agreement: Agreement, actor: Actor = SYSTEM) -> GatewayError | None:
    """Safe to run twice at once. Returns the fault that made it stop early, if one did."""
    fault, was_late = None, _is_charge_unread(agreement)
    try:
        _work(agreement, actor)
    except GatewayError as error:
        logger.warning("Agreement %s will be looked at again: %s", agreement.pk, error)
        fault = error
    with agreement_transaction(agreement, actor) as (tx, agreement):
        if isinstance(renewals_of(agreement), MerchantCharges):
            charging.charges_follow(tx, agreement)
        if was_late:
            _review_unread_charge(agreement, fault)
        _keep_secret(agreement)
        _announce_expiry(tx, agreement)
        # A time that has come was set by a change that this pass may have missed.
        if agreement.next_check_at is None or agreement.next_check_at > tx.now:
            agreement.next_check_at = _next_check(agreement, tx.now, has_failed=bool(fault))
    return fault


def agreement_ask(agreement: Agreement, actor: Actor) -> tuple[Agreement, MandateReport]:
    asked_at = timezone.now()
    with calling_about(agreement) as mandate:
        report = renewals_require(agreement).check(mandate)
    return agreement_apply(agreement, report, asked_at=asked_at, actor=actor), report


def agreement_hear(gateway: Gateway, notice: Notice, actor: Actor) -> bool:
    """Act on a signed webhook that names no payment of ours. Return whether it was ours."""
    agreements = Agreement.objects.filter(gateway=gateway.name)
    if not (isinstance(gateway.renewals, GatewayCharges) and agreements.exists()):
        return False
    connection_release()
    reference, gateway_id = gateway.renewals.identify(notice)
    agreement = agreements.filter(reference=reference).first()
    if agreement is None:
        return False
    with agreement_transaction(agreement, actor) as (tx, agreement):
        agreement_identify(agreement, gateway_id)
        agreement.next_check_at = tx.now + longest_call()  # In case this process dies.
    if fault := agreement_advance(agreement, actor):
        raise fault
    return True


def agreement_payments_recheck(gateway: Gateway, reference: str) -> None:
    """A statement shows trouble with one of an agreement's payments, and does not say which."""
    for agreement in Agreement.objects.filter(gateway=gateway.name, reference=reference):
        paid = orders.payments_of(agreement).filter(paid_at__isnull=False)
        paid.update(next_check_at=timezone.now())


def agreements_wake_void() -> None:
    """A plan or a user can be switched off by any code, so we look for it."""
    void = Q(full_plan__is_active=False) | Q(full_plan__is_default=True)
    void |= Q(customer__is_active=False)
    if any(field.name == "is_active" for field in get_user_model()._meta.concrete_fields):
        void |= Q(customer__user__is_active=False)
    found = Agreement.objects.filter(void, status__in=OPEN_STATUSES).values_list("pk", flat=True)
    if pks := list(found[:500]):
        Agreement.objects.filter(pk__in=pks).update(next_check_at=timezone.now())


def _work(agreement: Agreement, actor: Actor) -> None:
    with agreement_transaction(agreement, actor) as (tx, agreement):
        agreement_end_if_void(tx, agreement)
    if agreement.status == AgreementStatus.PENDING:
        agreement = _wait_for_buyer(agreement, actor)
    # A gateway that is switched off here still charges, so that is a fault.
    must_ask = agreement.is_renewing and gateway_charges(agreement)
    renewals = renewals_require(agreement) if must_ask else renewals_of(agreement)
    if agreement.is_renewing and isinstance(renewals, MerchantCharges):
        charging.charge_if_due(agreement, renewals)
    elif agreement.is_renewing and isinstance(renewals, GatewayCharges):
        agreement, report = agreement_ask(agreement, actor)
        found = invoices.invoices_collect(agreement, renewals, actor)
        invoices.invoices_follow(agreement, renewals, report, found, actor)
    agreement.refresh_from_db()
    if not agreement.is_cancelled:
        return
    agreement = agreement_close(agreement, actor)
    if agreement.gateway_id and isinstance(renewals, GatewayCharges):
        invoices.invoices_collect(agreement, renewals, actor)
        with agreement_transaction(agreement, actor) as (tx, agreement):
            orders.note_paid_renewals(tx, agreement)


def _wait_for_buyer(agreement: Agreement, actor: Actor) -> Agreement:
    try:
        agreement_ask(agreement, actor)
    except GatewayError:
        # The buyer may have agreed, so an outage gets longer than they do.
        if timezone.now() < agreement.created_at + LONGEST_GAP:
            raise
    with agreement_transaction(agreement, actor) as (tx, agreement):
        can_go_on = agreement.gateway_id or agreement.is_unconfirmed
        deadline = agreement.created_at + (timing.TIME_TO_AGREE if can_go_on else longest_call())
        if agreement.status == AgreementStatus.PENDING and tx.now >= deadline:
            agreement_end(tx, agreement, CancelReason.NOT_COMPLETED)
        return agreement


def _is_charge_unread(agreement: Agreement) -> bool:
    """Reading a gateway's charges moves `next_charge_at` on."""
    charge_at = agreement.next_charge_at
    is_late = charge_at is not None and charge_at + LONGEST_GAP < timezone.now()
    return is_late and agreement.is_renewing and gateway_charges(agreement)


def _review_unread_charge(agreement: Agreement, fault: GatewayError | None) -> None:
    reason, subject = ReviewReason.STATEMENT_FAILED, f"agreement:{agreement.pk}:"
    if fault is None:
        key = review_key(reason, subject)
        reviews_close(SYSTEM.label, "Its charges have been read.", key__startswith=key)
    elif _is_charge_unread(agreement):
        detail = f"{agreement} may have been charged, and nothing was delivered: {fault}"
        review_put(reason, f"{subject}{agreement.next_charge_at:%F}", storable(detail, 500))


def _keep_secret(agreement: Agreement) -> None:
    if not agreement.secret:
        return
    agreement.secret = with_newest_key(agreement.secret)
    try:
        decrypt(agreement.secret)
    except Unreadable:
        detail = f"{agreement} cannot be charged: no SECRET_KEY opens its signature."
        review_put(ReviewReason.SECRET_UNREADABLE, agreement.pk, detail)
    else:
        key = review_key(ReviewReason.SECRET_UNREADABLE, agreement.pk)
        reviews_close(SYSTEM.label, "It can be read again.", key=key)


def _announce_expiry(tx: CustomerTransaction, agreement: Agreement) -> None:
    is_near = agreement.expires_at and agreement.expires_at - timing.EXPIRY_NOTICE <= tx.now
    if agreement.is_renewing and is_near and not agreement.expiry_announced:
        agreement.expiry_announced = True
        tx.events.record(EventType.AGREEMENT_EXPIRING, agreement)


def _next_check(agreement: Agreement, now: datetime, *, has_failed: bool) -> datetime | None:
    if agreement.status == AgreementStatus.PENDING:
        return min(retry_at(agreement.created_at, now), now + SHORT_GAP)
    moments = []
    undecided = orders.payments_of(agreement).filter(status=PaymentStatus.PENDING).first()
    if undecided:
        moments.append(retry_at(undecided.created_at, now))
    if agreement.cancelled_at and not agreement.closed_at:
        moments.append(min(retry_at(agreement.cancelled_at, now), now + 6 * SHORT_GAP))
    elif agreement.closed_at:
        could_charge = agreement.gateway_id and gateway_charges(agreement)
        if could_charge and now < agreement.closed_at + WATCH_AFTER_CLOSE:
            moments.append(max(retry_at(agreement.closed_at, now), now + SHORT_GAP))
    else:
        moments += [now + (SHORT_GAP if has_failed else LONGEST_GAP), agreement.expires_at or now]
        charge_at = agreement.next_charge_at
        if charge_at and agreement.is_paused and charge_at - timing.LATENESS > now:
            moments.append(min(charge_at - timing.LATENESS, now + agreement.interval / 4))
        elif charge_at:
            moments.append(charge_at if charge_at > now else now + SHORT_GAP)
    return min((moment for moment in moments if moment > now), default=None)
