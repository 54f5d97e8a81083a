"""Starting a payment: write first, call second, settle third."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from django.utils import timezone
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from billing.errors import Conflict, CustomerBusy, InvalidRequest
from billing.formats import money
from billing.gateways.base import Gateway
from billing.gateways.types import NEVER_STARTED, GatewayRefused, GatewayUnknown, State
from billing.models import CallKind, IntentStatus, Payment, PaymentIntent, PaymentStatus
from billing.models.payments import NO_GATEWAY
from billing.money import InvalidAmount, Money
from billing.services.core.actors import CUSTOMER, Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.customers.identity import customer_require_present
from billing.services.gateway_calls.access import (
    REPEAT_WAIT_SECONDS,
    await_other_request,
    calling,
    gateway_get,
    gateway_trouble,
    longest_call,
)
from billing.services.orders.coupons import CouponHeldByBuyer, coupon_take_use
from billing.services.orders.intents import (
    Cart,
    intent_get_payable,
    intent_set_start_now,
    intent_set_status,
    intent_write,
    payment_in_progress,
)
from billing.services.payments.checks import payment_cancel, payment_refresh
from billing.services.payments.delivery import payment_close, payment_complete
from billing.services.payments.settlement import payment_settle, payment_unanswered
from billing.text import storable

# An attempt begun in an order's last seconds still gives the buyer time to pay.
SHORTEST_ATTEMPT = timedelta(minutes=10)
# Each is asked about every few seconds, so one customer's could delay everyone else's.
MAX_POLLED_PER_CUSTOMER = 20
# They describe the card token and the browser, so a retry may differ in them.
_HINTS = ("payment_type_id", "device_id")


@dataclass(frozen=True)
class CheckoutRequest:
    gateway: str
    cart: Cart = field(default_factory=Cart)
    intent_id: str = ""  # When set, only the cart's coupon, currency and start_now are used.
    expected_amount: object = None  # What the buyer was shown; never what is charged.
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    language: str = ""
    metadata_1: str = ""
    metadata_2: str = ""
    return_url: str = ""

    def identity(self) -> tuple[Any, ...]:
        return (
            self.gateway,
            self.cart.identity(),
            self.intent_id,
            self.expected_amount,
            {name: value for name, value in self.details.items() if name not in _HINTS},
        )


def checkout_start(
    customer_pk: int,
    request: CheckoutRequest,
    idempotency_key: object = None,
    *,
    actor: Actor = CUSTOMER,
) -> Payment:
    """Open a payment at the gateway. A retry with the same key gets the same payment."""
    try:
        return _checkout_try(customer_pk, request, idempotency_key, actor)
    except CouponHeldByBuyer as held:
        _cancel_abandoned(held, actor)
    return _checkout_try(customer_pk, request, idempotency_key, actor)


def _cancel_abandoned(held: CouponHeldByBuyer, actor: Actor) -> None:
    """Only payments that wait for the buyer. One that turns out to be paid keeps its use."""
    waiting = Payment.objects.filter(
        intent__in=held.order_ids, status=PaymentStatus.PENDING, gateway_state=State.OPEN
    )
    for payment in waiting.order_by("pk")[: held.excess]:
        with suppress(Conflict):
            payment_cancel(payment, actor=actor)


def _checkout_try(
    customer_pk: int, request: CheckoutRequest, idempotency_key: object, actor: Actor
) -> Payment:
    gateway = gateway_get(request.gateway)
    idempotent = IdempotentRequest.of(
        customer_pk, actor, idempotency_key, "checkout", *request.identity()
    )
    with customer_transaction(customer_pk, actor, durable=True) as tx:
        first = idempotent.first_result()
        if first and tx.payment(first["payment"]).status_detail == NEVER_STARTED:
            # Its server died before the gateway answered, and the sweep has closed it since.
            idempotent.forget()
            first = None
        if first is None:
            customer_require_present(tx.customer)  # They may have been erased while we waited.
            payment = _payment_write(tx, gateway, request)
            idempotent.remember({"payment": payment.pk})
    if first is not None:
        payment = _await_first_answer(first["payment"], gateway)
    elif payment.is_pending:
        try:
            payment = _payment_open(payment, gateway, idempotent)
        except CustomerBusy:
            # A card may have been charged, so nobody may be told to try again. The sweep settles.
            if gateway.flow != "card":
                raise
    # Only a card can be charged without the buyer being told how to go on.
    is_stuck = payment.is_pending and not payment.gateway_id and gateway.flow != "card"
    if is_stuck or payment.status_detail == NEVER_STARTED:
        raise gateway_trouble()
    return payment


def _payment_write(tx: CustomerTransaction, gateway: Gateway, request: CheckoutRequest) -> Payment:
    if request.intent_id:
        intent = intent_get_payable(tx, request.intent_id, request.cart.coupon)
    else:
        intent = intent_write(tx, request.cart, list(gateway.limits()), attr_suffix="_id")
    _require_expected_total(intent, request)
    intent_set_start_now(intent, request.cart.start_now)
    private = {}
    if intent.total_minor:
        require_within_limits(gateway, intent.total)
        private = gateway.prepare(request.details)
        _require_room_to_poll(tx, gateway)
    items = list(intent.items.all())
    payment = Payment.objects.create(
        customer_id=tx.customer.pk,
        intent=intent,
        token_plan_id=next((item.plan_id for item in items if item.is_pack), None),
        full_plan_id=next((item.plan_id for item in items if not item.is_pack), None),
        gateway=gateway.name if intent.total_minor else NO_GATEWAY,
        is_test=bool(intent.total_minor) and gateway.in_test_mode(),
        amount_minor=intent.total_minor,
        currency=intent.currency,
        language=request.language or (get_language() or "")[:10],
        metadata_1=request.metadata_1,
        metadata_2=request.metadata_2,
        return_url=request.return_url,
        private=private,
        created_at=tx.now,
        updated_at=tx.now,
        expires_at=max(intent.expires_at, tx.now + SHORTEST_ATTEMPT),
        # If this process dies before the gateway answers, the sweep takes over.
        next_check_at=tx.now + longest_call() if intent.total_minor else None,
    )
    if intent.total_minor:
        tx.events.note(payment, f"Started for {payment.amount} through {gateway.label}.")
        intent_set_status(intent, IntentStatus.PROCESSING)
    else:
        payment = tx.payment(payment.pk)
        payment_complete(tx, payment)
    coupon_take_use(intent)
    return payment


def _require_expected_total(intent: PaymentIntent, request: CheckoutRequest) -> None:
    matches = request.cart.currency in ("", intent.currency)
    if request.expected_amount is not None:
        try:
            matches &= Money.parse(request.expected_amount, intent.currency) == intent.total
        except InvalidAmount:
            matches = False
    if not matches:
        message = _("This order's total is %(total)s.") % {"total": money(intent.total)}
        raise InvalidRequest(message, code="amount_mismatch", attr="amount")


def _require_room_to_poll(tx: CustomerTransaction, gateway: Gateway) -> None:
    open_payments = Payment.objects.filter(
        customer_id=tx.customer.pk, gateway=gateway.name, status=PaymentStatus.PENDING
    )
    if gateway.poll_interval and open_payments.count() >= MAX_POLLED_PER_CUSTOMER:
        message = _("You have too many open payments. Finish or cancel one first.")
        raise Conflict(message, code="too_many_open_payments")


def require_within_limits(gateway: Gateway, total: Money) -> None:
    limits = gateway.limits().get(total.currency)
    words = {"gateway": gateway.label, "currency": total.currency, "total": money(total)}
    if limits is None:
        message = _("%(gateway)s does not take payments in %(currency)s.") % words
        raise InvalidRequest(message, code="currency_not_supported", attr="currency")
    if total.amount_minor < limits.minimum.amount_minor:
        message = _("The total, %(total)s, is below %(gateway)s's minimum of %(limit)s.")
        raise InvalidRequest(
            message % {**words, "limit": money(limits.minimum)}, code="amount_too_small"
        )
    if limits.maximum and total.amount_minor > limits.maximum.amount_minor:
        message = _("The total, %(total)s, is above %(gateway)s's maximum of %(limit)s.")
        raise InvalidRequest(
            message % {**words, "limit": money(limits.maximum)}, code="amount_too_large"
        )


def _payment_open(payment: Payment, gateway: Gateway, idempotent: IdempotentRequest) -> Payment:
    asked_at = timezone.now()
    try:
        with calling(payment, CallKind.START) as attempt:
            report = gateway.start(attempt)
    except GatewayRefused as refusal:
        return _payment_abandon(payment, refusal, idempotent)
    except GatewayUnknown as error:
        payment = payment_unanswered(
            payment, gateway, error, actor=idempotent.actor, call="the start"
        )
        return payment_refresh(payment, actor=idempotent.actor)
    return payment_settle(payment, gateway, report, asked_at=asked_at, actor=idempotent.actor)


def _payment_abandon(
    payment: Payment, refusal: GatewayRefused, idempotent: IdempotentRequest
) -> Payment:
    with customer_transaction(payment.customer_id, idempotent.actor) as tx:
        payment = tx.payment(payment.pk)
        if payment.is_pending:
            tx.events.note(payment, storable(f"The gateway did not start it: {refusal}", 500))
            payment_close(tx, payment, State.FAILED, NEVER_STARTED)
            payment.next_check_at = None
            # Nothing happened, so a retry with the same key deserves a new try.
            idempotent.forget()
        return payment


def _await_first_answer(payment_id: int, gateway: Gateway) -> Payment:
    """A double click gets the same answer as the first click, as long as that comes soon."""
    payment = await_other_request(
        Payment.objects.get(pk=payment_id), _is_starting, REPEAT_WAIT_SECONDS
    )
    if _is_starting(payment) and gateway.flow != "card":
        raise payment_in_progress()
    return payment


def _is_starting(payment: Payment) -> bool:
    return payment.is_pending and payment.checked_at is None
