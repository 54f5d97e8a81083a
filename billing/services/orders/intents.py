"""Orders. Every price comes from the database, or from a quote that this server signed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import Conflict, InvalidRequest, NotFound
from billing.models import IntentItem, IntentStatus, PaymentIntent, Plan, PlanType
from billing.models.coupons import coupon_code_normalize
from billing.models.plans import plan_terms
from billing.services.core import rows
from billing.services.core.actors import CUSTOMER, Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.orders.catalogue import currency_choose
from billing.services.orders.coupons import coupon_apply, coupon_find
from billing.services.orders.quotes import Quote
from billing.services.tokens.plans import plans_get

INTENT_LIFETIME = timedelta(minutes=30)
MAX_CART_ITEMS = 20


@dataclass(frozen=True)
class Cart:
    token_plan_ids: Sequence[int] = ()
    full_plan_ids: Sequence[int] = ()
    currency: str = ""
    coupon: str = ""
    start_now: bool | None = None  # With None, an existing order keeps its own.
    quote: Quote | None = None  # In place of the price of the cart's one plan.

    def identity(self) -> tuple[Any, ...]:
        """What makes two requests the same, for idempotency keys."""
        # Keys stored before `start_now` existed must still match.
        extra: tuple[Any, ...] = (True,) if self.start_now else ()
        extra += (vars(self.quote),) if self.quote else ()
        return (self.token_plan_ids, self.full_plan_ids, self.currency, self.coupon, *extra)


def intent_create(
    customer_pk: int,
    cart: Cart,
    *,
    currencies: Sequence[str] = (),
    idempotency_key: object = None,
    actor: Actor = CUSTOMER,
) -> PaymentIntent:
    idempotent = IdempotentRequest.of(
        customer_pk, actor, idempotency_key, "intent", cart.identity()
    )
    with customer_transaction(customer_pk, actor) as tx:
        if first := idempotent.first_result():
            return PaymentIntent.objects.get(pk=first["intent"])
        intent = intent_write(tx, cart, currencies, attr_suffix="_ids")
        intent_set_start_now(intent, cart.start_now)
        idempotent.remember({"intent": intent.pk})
        return intent


def intent_write(
    tx: CustomerTransaction, cart: Cart, currencies: Sequence[str], *, attr_suffix: str
) -> PaymentIntent:
    """Unless the cart names a currency, it is the first plan's own where `currencies` allows."""
    if not 1 <= len(cart.token_plan_ids) + len(cart.full_plan_ids) <= MAX_CART_ITEMS:
        raise InvalidRequest(
            _("An order holds from 1 to %(limit)d plans.") % {"limit": MAX_CART_ITEMS},
            code="invalid_cart",
        )
    # Full plans come first, so that a pack in the same cart tops the plan up and cannot delay it.
    plans = [
        *plans_get(PlanType.FULL, cart.full_plan_ids, f"full_plan{attr_suffix}"),
        *plans_get(PlanType.PACK, cart.token_plan_ids, f"token_plan{attr_suffix}"),
    ]
    if cart.quote:
        return _intent_write_quoted(tx, plans, cart.quote)
    accepted = [cart.currency] if cart.currency else currencies or list(plans[0].prices())
    currency = currency_choose(plans, sorted(accepted, key=lambda c: c != plans[0].currency))
    intent = PaymentIntent(
        customer_id=tx.customer.pk,
        currency=currency,
        created_at=tx.now,
        expires_at=tx.now + INTENT_LIFETIME,
    )
    items = [
        IntentItem(
            intent=intent, price_minor=plan.prices()[currency].amount_minor, **plan_terms(plan)
        )
        for plan in plans
    ]
    intent.total_minor = sum(item.price_minor for item in items)
    if cart.coupon:
        coupon_apply(intent, items, cart.coupon)
    intent.save(force_insert=True)
    IntentItem.objects.bulk_create(items)
    return intent


def _intent_write_quoted(
    tx: CustomerTransaction, plans: Sequence[Plan], quote: Quote
) -> PaymentIntent:
    (plan,) = plans
    intent = PaymentIntent.objects.create(
        customer_id=tx.customer.pk,
        currency=quote.currency,
        total_minor=quote.subtotal_minor + quote.tax_minor,
        tax_minor=quote.tax_minor,
        seller_lines=quote.lines or None,
        created_at=tx.now,
        expires_at=tx.now + INTENT_LIFETIME,
    )
    IntentItem.objects.create(intent=intent, price_minor=quote.subtotal_minor, **plan_terms(plan))
    return intent


def intent_get(customer_pk: int, intent_id: str) -> PaymentIntent:
    intent = PaymentIntent.objects.filter(pk=intent_id, customer_id=customer_pk).first()
    if intent is None:
        raise NotFound(_("There is no such payment intent."), attr="payment_intent_id")
    return intent


def intent_get_payable(tx: CustomerTransaction, intent_id: str, coupon: str) -> PaymentIntent:
    intent = intent_get(tx.customer.pk, intent_id)
    if intent.status == IntentStatus.SUCCEEDED:
        raise Conflict(_("This order has already been paid."), code="intent_already_paid")
    if intent.status == IntentStatus.PROCESSING:
        raise payment_in_progress()
    if intent.status != IntentStatus.PENDING or intent.expires_at <= tx.now:
        raise Conflict(_("This order has expired. Start a new one."), code="intent_expired")
    if coupon and not _has_coupon(intent, coupon):
        # An earlier attempt could still be paid late, at the total it was started with.
        if intent.coupon_id or intent.payments.exists():
            message = _("This order's total is fixed. Start a new order to use this coupon.")
            raise Conflict(message, code="intent_total_fixed", attr="coupon")
        coupon_apply(intent, list(intent.items.all()), coupon)
        intent.save()
    return intent


def _has_coupon(intent: PaymentIntent, code: str) -> bool:
    if coupon_code_normalize(code) == intent.coupon_code:
        return True
    return intent.coupon_id is not None and coupon_find(code) == intent.coupon


def intent_set_start_now(intent: PaymentIntent, wanted: bool | None) -> None:
    if wanted is not None and wanted != intent.start_now:
        intent.start_now = wanted
        rows.update(intent, ["start_now"])


def intent_set_status(intent: PaymentIntent, status: IntentStatus) -> None:
    intent.status = status
    rows.update(intent, ["status"])


def intent_expire(intent: PaymentIntent) -> None:
    failed = intent.payments.filter(status="failed").exists()
    # The filter keeps a payment that has started or succeeded since from being overwritten.
    PaymentIntent.objects.filter(pk=intent.pk, status=IntentStatus.PENDING).update(
        status=IntentStatus.FAILED if failed else IntentStatus.CANCELLED
    )


def payment_in_progress() -> Conflict:
    return Conflict(
        _("A payment for this order is still in progress. Wait for it, or cancel it."),
        code="payment_in_progress",
    )
