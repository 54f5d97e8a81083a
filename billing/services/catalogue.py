"""Looking up plans and their prices."""

from collections.abc import Iterable, Sequence

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import FullPlan, Plan, PlanType, TokenPlan

PLAN_MODELS: dict[PlanType, type[TokenPlan] | type[FullPlan]] = {
    PlanType.PACK: TokenPlan,
    PlanType.FULL: FullPlan,
}


def plans_on_sale(plan_type: PlanType) -> list[Plan]:
    return list(
        PLAN_MODELS[plan_type].objects.filter(is_active=True).prefetch_related("other_prices")
    )


def plans_get(
    plan_type: PlanType, ids: Sequence[int], attr: str, *, retired: bool = False
) -> list[Plan]:
    """The plans in the order asked for, repeats included."""
    found = PLAN_MODELS[plan_type].objects.prefetch_related("other_prices").in_bulk(ids)
    for plan_id in ids:
        if plan_id not in found:
            message = _("There is no plan with the id %(id)d.") % {"id": plan_id}
            raise InvalidRequest(message, code="plan_not_found", attr=attr)
        if not (retired or found[plan_id].is_active):
            message = _("The plan with the id %(id)d is no longer on sale.") % {"id": plan_id}
            raise InvalidRequest(message, code="plan_retired", attr=attr)
    return [found[plan_id] for plan_id in ids]


def currency_choose(plans: Sequence[Plan], accepted: Iterable[str]) -> str:
    """The first accepted currency that every plan has a price in. Nothing is ever converted."""
    accepted = list(accepted)
    for currency in accepted:
        if all(currency in plan.prices() for plan in plans):
            return currency
    raise InvalidRequest(
        _("Not every plan in this order has a price in %(currency)s.")
        % {"currency": " / ".join(accepted)},
        code="no_price_in_currency",
        attr="currency",
    )
