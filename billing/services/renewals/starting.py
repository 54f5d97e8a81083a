"""Making an agreement: write first, call second, apply the answer third."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from django.utils import timezone
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from billing.errors import Conflict, CustomerBusy, InvalidRequest
from billing.formats import money
from billing.gateways.base import Gateway
from billing.gateways.renewals import Bank, Consent, GatewayCharges, Renewals
from billing.gateways.types import GatewayError, GatewayRefused
from billing.models import (
    Agreement,
    AgreementStatus,
    CallKind,
    CancelReason,
    Customer,
    Payment,
    PaymentStatus,
    PlanType,
)
from billing.models.plans import plan_terms
from billing.money import InvalidAmount, Money
from billing.services.core.actors import CUSTOMER, Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.customers.identity import customer_require_active
from billing.services.gateway_calls.access import connection_release, gateway_trouble
from billing.services.orders.catalogue import currency_choose
from billing.services.payments.checkout import require_within_limits
from billing.services.renewals import due_dates, timing
from billing.services.renewals.access import (
    agreement_transaction,
    calling_about,
    renewals_of,
    renewals_require,
    renewing_gateway_get,
)
from billing.services.renewals.ending import agreement_close
from billing.services.renewals.status import agreement_apply, agreement_end
from billing.services.renewals.upkeep import agreement_ask
from billing.services.tokens.plans import plans_get

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class AgreementRequest:
    gateway: str
    full_plan_id: int
    currency: str = ""
    expected_amount: object = None  # What the buyer was shown; never what is charged.
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    language: str = ""
    return_url: str = ""

    def identity(self) -> tuple[Any, ...]:
        return (self.gateway, self.full_plan_id, self.currency, self.expected_amount, self.details)


def agreement_preview(
    customer: Customer, request: AgreementRequest
) -> tuple[Agreement, list[Bank]]:
    """What the buyer would agree to, unsaved, and the banks to choose from."""
    gateway, renewals = renewing_gateway_get(request.gateway)
    with customer_transaction(customer.pk, CUSTOMER) as tx:
        draft = _draft(tx, gateway, renewals, request)
    connection_release()
    try:
        return draft, renewals.banks(draft.amount)
    except GatewayError:
        raise gateway_trouble() from None


def agreement_start(
    customer: Customer, request: AgreementRequest, idempotency_key: object, *, actor: Actor
) -> Agreement:
    """A retry with the same key gets the same agreement. An unfinished one is replaced."""
    gateway, renewals = renewing_gateway_get(request.gateway)
    idempotent = IdempotentRequest.of(
        customer.pk, actor, idempotency_key, "agreement", *request.identity()
    )
    if first := idempotent.first_result():
        return _repeat(first["agreement"])
    with customer_transaction(customer.pk, actor) as tx:
        total = _draft(tx, gateway, renewals, request).amount
    connection_release()
    try:
        consent = renewals.prepare(request.details, total, customer.contact_email)
    except GatewayError:
        raise gateway_trouble() from None
    _clear_the_way(customer, idempotent)
    with customer_transaction(customer.pk, actor, durable=True) as tx:
        if first := idempotent.first_result():
            return _repeat(first["agreement"])
        customer_require_active(tx.customer)
        _require_no_other(tx.customer)
        if isinstance(renewals, GatewayCharges):
            _require_no_undecided_charge(tx.customer)
        agreement = _draft(tx, gateway, renewals, request)
        agreement.private, agreement.is_unconfirmed = dict(consent.private), consent.is_immediate
        agreement.next_check_at = tx.now + timing.FIRST_LOOK
        agreement.save()
        idempotent.remember({"agreement": agreement.pk})
    return _open(agreement, renewals, consent, idempotent)


def agreement_return(agreement: Agreement, query: Mapping[str, str]) -> Agreement:
    """A buyer is back from the gateway. Only the gateway's own answer makes it active."""
    if agreement.activated_at:
        return agreement
    asked_at = timezone.now()
    try:
        with calling_about(agreement) as mandate:
            report = renewals_require(agreement).check_return(mandate, query)
    except GatewayError as error:
        logger.warning("No answer about agreement %s: %s", agreement.pk, error)
        Agreement.objects.filter(pk=agreement.pk).update(next_check_at=timezone.now())
        return agreement
    with suppress(CustomerBusy):  # The buyer sees it pending, and the sweep goes on.
        return agreement_apply(agreement, report, asked_at=asked_at, actor=CUSTOMER)
    return agreement


def _draft(
    tx: CustomerTransaction, gateway: Gateway, renewals: Renewals, request: AgreementRequest
) -> Agreement:
    [plan] = plans_get(PlanType.FULL, [request.full_plan_id], "full_plan_id")
    accepted = [request.currency] if request.currency else list(gateway.limits())
    currency = currency_choose([plan], sorted(accepted, key=lambda c: c != plan.currency))
    price = plan.prices()[currency]
    require_within_limits(gateway, price)
    _require_expected_price(price, request.expected_amount)
    agreement = Agreement(
        customer=tx.customer,
        currency=currency,
        amount_minor=price.amount_minor,
        language=request.language or (get_language() or "")[:10],
        return_url=request.return_url,
        gateway=gateway.name,
        is_test=gateway.in_test_mode(),
        created_at=tx.now,
        **plan_terms(plan),
    )
    due_dates.first_dates_set(tx, agreement)
    if renewals.lifetime:
        length = max(renewals.lifetime, agreement.interval + 2 * timing.EXPIRY_NOTICE)
        agreement.expires_at = agreement.due_at + length
    return agreement


def _require_expected_price(price: Money, expected: object) -> None:
    with suppress(InvalidAmount):
        if expected is None or Money.parse(expected, price.currency) == price:
            return
    message = _("This order's total is %(total)s.") % {"total": money(price)}
    raise InvalidRequest(message, code="amount_mismatch", attr="amount")


def _clear_the_way(customer: Customer, idempotent: IdempotentRequest) -> None:
    """End an agreement that the buyer left unfinished, so that its link cannot make a second."""
    actor = idempotent.actor
    for earlier in Agreement.objects.filter(customer=customer, closed_at=None):
        if earlier.status == AgreementStatus.PENDING:
            with suppress(GatewayError):
                agreement_ask(earlier, actor)
            with agreement_transaction(earlier, actor) as (tx, earlier):
                is_unfinished = earlier.status == AgreementStatus.PENDING and earlier.next_action
                if is_unfinished and not idempotent.first_result():  # Or it is this request's twin.
                    agreement_end(tx, earlier, CancelReason.NOT_COMPLETED)
        if earlier.is_cancelled and _gateway_may_charge(earlier):
            agreement_close(earlier, actor)


def _gateway_may_charge(agreement: Agreement) -> bool:
    is_there = bool(agreement.gateway_id or agreement.is_unconfirmed) and not agreement.closed_at
    return is_there and isinstance(renewals_of(agreement), GatewayCharges)


def _require_no_other(customer: Customer) -> None:
    for other in Agreement.objects.filter(customer=customer, closed_at=None):
        if other.is_renewing:
            message = _("A plan already renews automatically. Cancel that renewal first.")
            raise Conflict(message, code="agreement_exists")
        if not other.is_cancelled or _gateway_may_charge(other):
            raise _in_progress()


def _require_no_undecided_charge(customer: Customer) -> None:
    """Our own charges wait for its outcome. A gateway would charge for the same days again."""
    pending = Payment.objects.filter(customer=customer, status=PaymentStatus.PENDING)
    if pending.filter(intent__is_renewal=True).exists():
        raise _in_progress()


def _in_progress() -> Conflict:
    message = _("The gateway has not yet answered about an earlier renewal. Try again shortly.")
    return Conflict(message, code="agreement_in_progress")


def _repeat(agreement_id: int) -> Agreement:
    agreement = Agreement.objects.get(pk=agreement_id)
    if not (agreement.gateway_id or agreement.is_unconfirmed or agreement.is_cancelled):
        raise _in_progress()
    return agreement


def _open(
    agreement: Agreement, renewals: Renewals, consent: Consent, idempotent: IdempotentRequest
) -> Agreement:
    asked_at, actor = timezone.now(), idempotent.actor
    try:
        with calling_about(agreement, CallKind.CONSENT) as mandate:
            report = renewals.start(mandate, consent)
    except GatewayRefused as refusal:
        logger.warning("Agreement %s was not started: %s", agreement.pk, refusal)
        with agreement_transaction(agreement, actor) as (tx, agreement):
            agreement.is_unconfirmed = False
            agreement_end(tx, agreement, CancelReason.NOT_COMPLETED)
            idempotent.forget()
        if consent.is_immediate and refusal.http_status in (400, 402):
            message = _("The gateway did not accept this card. Try another.")
            raise InvalidRequest(message, code="card_refused", attr="token") from None
        raise gateway_trouble() from None
    except GatewayError as error:
        logger.warning("No answer about agreement %s: %s", agreement.pk, error)
        with suppress(GatewayError):
            return agreement_ask(agreement, actor)[0]
        return agreement
    return agreement_apply(agreement, report, asked_at=asked_at, actor=actor)
