"""Discounts. A use is taken by a payment that is open or delivered, so an abandoned one frees it.

A coupon's limits are tested whenever a use is taken: when a payment starts, and again if an
abandoned payment is paid after all. A payment that keeps its use is honoured.

Pricing an order takes no use, so the buyer's own open payments do not count against it.
"""

from collections.abc import Sequence
from contextlib import suppress

from django.db.models import Exists, OuterRef, Q
from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import Coupon, IntentItem, IntentStatus, PaymentIntent, Subscription
from billing.models.coupons import coupon_code_fold, coupon_code_normalize
from billing.money import Money
from billing.services.core.locks import lock_coupon
from billing.services.customers.addresses import address_remember, former_customers

_CAUSES_FOR_STAFF = {
    "coupon_not_found": "was switched off",
    "coupon_not_started": "was not valid yet",
    "coupon_expired": "had expired",
    "coupon_used_up": "had no use left for this customer",
}


class CouponHeldByBuyer(InvalidRequest):
    """The coupon would have a use left if the buyer gave up `excess` of these open orders."""

    def __init__(self, order_ids: list[str], excess: int) -> None:
        message = _("You have already used this coupon, or a payment with it is still open.")
        super().__init__(message, code="coupon_used_up", attr="coupon")
        self.order_ids, self.excess = order_ids, excess


def _refusal(message: str, code: str) -> InvalidRequest:
    return InvalidRequest(message, code=code, attr="coupon")


def _not_found() -> InvalidRequest:
    return _refusal(_("There is no such coupon."), "coupon_not_found")


def coupon_find(code: str) -> Coupon | None:
    """The coupon with exactly this code, or else the only active one that is typed like it."""
    if exact := Coupon.objects.filter(code=coupon_code_normalize(code)).first():
        return exact
    folded = coupon_code_fold(code)
    alike = list(Coupon.objects.filter(folded_code=folded, is_active=True)[:2]) if folded else []
    if len(alike) > 1:
        message = _("More than one coupon is written like this. Copy and paste your code.")
        raise _refusal(message, "coupon_not_found")
    return alike[0] if alike else None


def coupon_apply(intent: PaymentIntent, items: Sequence[IntentItem], code: str) -> None:
    """Set the intent's discount and total, without saving it or taking a use."""
    coupon = coupon_find(code)
    if coupon is None:
        raise _not_found()
    with suppress(CouponHeldByBuyer):
        _require_usable(coupon, intent)
    intent.discount_minor = _discount_minor(coupon, items, intent.currency)
    intent.total_minor -= intent.discount_minor
    intent.coupon, intent.coupon_code = coupon, coupon.code


def coupon_take_use(intent: PaymentIntent) -> None:
    """Call in the transaction that opens a payment: the coupon stays locked until it commits."""
    if intent.coupon_id:
        _require_usable(lock_coupon(intent.coupon_id), intent)
        address_remember(intent.customer)


def coupon_retake_use(intent: PaymentIntent) -> str:
    """Take the use again for an abandoned payment that was paid, or tell staff why it cannot."""
    try:
        coupon_take_use(intent)
    except InvalidRequest as refusal:
        return f"The coupon {intent.coupon_code} {_CAUSES_FOR_STAFF[refusal.code]}"
    return ""


def order_is_delivered(order_field: str = "pk") -> Exists:
    """A withheld payment got nothing for its coupon, so being paid does not make a use."""
    return Exists(Subscription.objects.filter(item__intent=OuterRef(order_field)))


def _require_usable(coupon: Coupon, intent: PaymentIntent) -> None:
    if not coupon.is_active:
        raise _not_found()
    now = timezone.now()
    if coupon.valid_from and now < coupon.valid_from:
        raise _refusal(_("This coupon is not valid yet."), "coupon_not_started")
    if coupon.valid_until and now >= coupon.valid_until:
        raise _refusal(_("This coupon has expired."), "coupon_expired")
    _require_use_left(coupon, intent)


def _require_use_left(coupon: Coupon, intent: PaymentIntent) -> None:
    uses = coupon.intents.filter(Q(status=IntentStatus.PROCESSING) | order_is_delivered())
    uses = uses.exclude(pk=intent.pk)
    own = uses.filter(customer_id=intent.customer_id)
    # How many uses would have to end to make room for this one.
    excess = 0 if coupon.max_uses is None else uses.count() + 1 - coupon.max_uses
    own_excess = 0
    if coupon.max_uses_per_customer is not None:
        before_erasure = uses.filter(customer__in=former_customers(intent.customer))
        own_excess = own.count() + before_erasure.count() + 1 - coupon.max_uses_per_customer
    if max(excess, own_excess) <= 0:
        return
    still_open = list(own.filter(status=IntentStatus.PROCESSING).values_list("pk", flat=True))
    if excess > len(still_open):
        raise _refusal(_("This coupon has been used up."), "coupon_used_up")
    if own_excess > len(still_open):
        raise _refusal(_("You have already used this coupon."), "coupon_used_up")
    raise CouponHeldByBuyer(still_open, max(excess, own_excess))


def _discount_minor(coupon: Coupon, items: Sequence[IntentItem], currency: str) -> int:
    packs = set(coupon.token_plans.values_list("pk", flat=True))
    full_plans = set(coupon.full_plans.values_list("pk", flat=True))
    # Each plan counts once, or one use of a trial coupon would pay for a cart full of trials.
    eligible = {
        (item.plan_type, item.plan_id): item.price_minor
        for item in items
        if not (packs or full_plans) or item.plan_id in (packs if item.is_pack else full_plans)
    }
    eligible_minor = sum(eligible.values())
    if not eligible_minor:
        raise _refusal(_("This coupon is not for this plan."), "coupon_not_applicable")
    if coupon.percent_off:
        # Half a minor unit rounds in the buyer's favour.
        return (eligible_minor * coupon.percent_off + 50) // 100
    if coupon.currency != currency:
        message = _("This coupon is for payments in %(currency)s.") % {"currency": coupon.currency}
        raise _refusal(message, "coupon_not_applicable")
    return min(eligible_minor, Money.parse(coupon.amount_off, currency).amount_minor)
