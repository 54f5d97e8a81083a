"""What is on sale, and in which currency."""

from collections.abc import Iterable, Sequence

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import Plan, PlanType
from billing.services.tokens.plans import PLAN_MODELS


def plans_on_sale(plan_type: PlanType) -> list[Plan]:
    plans = PLAN_MODELS[plan_type].objects.filter(is_active=True).prefetch_related("other_prices")
    return [plan for plan in plans if plan.is_for_sale]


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
