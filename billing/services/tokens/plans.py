"""Looking up the plans that an order or a grant names."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import FullPlan, Plan, PlanType, TokenPlan

PLAN_MODELS: dict[PlanType, type[TokenPlan] | type[FullPlan]] = {
    PlanType.PACK: TokenPlan,
    PlanType.FULL: FullPlan,
}


def plans_get(
    plan_type: PlanType, ids: Sequence[int], attr: str, *, retired: bool = False
) -> list[Plan]:
    """The plans in the order asked for, repeats included."""
    found = PLAN_MODELS[plan_type].objects.prefetch_related("other_prices").in_bulk(ids)
    for plan_id in ids:
        if plan_id not in found:
            message = _("There is no plan with the id %(id)d.") % {"id": plan_id}
            raise InvalidRequest(message, code="plan_not_found", attr=attr)
        if getattr(found[plan_id], "is_default", False):
            message = _("The default plan is free. It cannot be bought or granted.")
            raise InvalidRequest(message, code="plan_is_default", attr=attr)
        if not (retired or found[plan_id].is_for_sale):
            message = _("The plan with the id %(id)d is no longer on sale.") % {"id": plan_id}
            raise InvalidRequest(message, code="plan_retired", attr=attr)
    return [found[plan_id] for plan_id in ids]
