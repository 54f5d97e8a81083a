"""Discounts. A use is taken by a payment that is open or paid, so an abandoned one frees it."""

from collections.abc import Sequence
from datetime import datetime

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import Coupon, IntentItem, IntentStatus, PaymentIntent
from billing.models.coupons import coupon_code_normalize
from billing.money import Money
from billing.services.locks import lock_coupon


def _refusal(message: str, code: str) -> InvalidRequest:
    return InvalidRequest(message, code=code, attr="coupon")


def coupon_apply(intent: PaymentIntent, items: Sequence[IntentItem], code: str) -> None:
    """Set the intent's discount and total, without saving it or taking a use."""
    coupon = Coupon.objects.filter(code=coupon_code_normalize(code), is_active=True).first()
    if coupon is None:
        raise _refusal(_("There is no such coupon."), "coupon_not_found")
    _require_in_date(coupon, timezone.now())
    _require_free_use(coupon, intent)
    intent.discount_minor = _discount_minor(coupon, items, intent.currency)
    intent.total_minor -= intent.discount_minor
    intent.coupon, intent.coupon_code = coupon, coupon.code


def coupon_take_use(intent: PaymentIntent) -> None:
    """Call in the transaction that opens a payment: the coupon stays locked until it commits."""
    if intent.coupon_id:
        _require_free_use(lock_coupon(intent.coupon_id), intent)


def coupon_is_overused(intent: PaymentIntent) -> bool:
    """Whether others took the last use between this intent's abandonment and its late payment."""
    return bool(intent.coupon_id and _limit_reached(lock_coupon(intent.coupon_id), intent))


def coupon_is_reused(intent: PaymentIntent) -> bool:
    """Whether this customer alone has had every use allowed. Cancelling frees a use, but may
    leave its link payable, so links could be collected and then all be paid."""
    if (coupon := intent.coupon) is None:
        return False
    limits = [n for n in (coupon.max_uses, coupon.max_uses_per_customer) if n is not None]
    own_uses = coupon.intents.filter(user_id=intent.user_id, status=IntentStatus.SUCCEEDED)
    return bool(limits) and own_uses.count() >= max(min(limits), 1)


def _require_in_date(coupon: Coupon, now: datetime) -> None:
    if coupon.valid_from and now < coupon.valid_from:
        raise _refusal(_("This coupon is not valid yet."), "coupon_not_started")
    if coupon.valid_until and now >= coupon.valid_until:
        raise _refusal(_("This coupon has expired."), "coupon_expired")


def _require_free_use(coupon: Coupon, intent: PaymentIntent) -> None:
    if message := _limit_reached(coupon, intent):
        raise _refusal(message, "coupon_used_up")


def _limit_reached(coupon: Coupon, intent: PaymentIntent) -> str:
    taken = (IntentStatus.PROCESSING, IntentStatus.SUCCEEDED)
    uses = coupon.intents.filter(status__in=taken).exclude(pk=intent.pk)
    if coupon.max_uses is not None and uses.count() >= coupon.max_uses:
        return _("This coupon has been used up.")
    own_limit = coupon.max_uses_per_customer
    if own_limit is not None and uses.filter(user_id=intent.user_id).count() >= own_limit:
        return _("You have already used this coupon, or a payment with it is still open.")
    return ""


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
