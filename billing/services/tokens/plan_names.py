"""The names of ordered and granted plans, in the active language."""

from typing import Any

from django.utils.translation import gettext as _

from billing.models import FullPlan, Plan, TokenPlan


class PlanNames:
    """For one reply. It reads each kind of plan at most once."""

    def __init__(self) -> None:
        self._translated: dict[type[Plan], dict[int, Plan]] = {}

    def of(self, copy: Any) -> Any:
        """`copy` is an order's item or a subscription, or a dict of its fields."""
        fields = copy if isinstance(copy, dict) else vars(copy)
        name = fields.get("name")
        for model, key in ((TokenPlan, "token_plan_id"), (FullPlan, "full_plan_id")):
            if plan_id := fields.get(key):
                plan = self._plans(model).get(plan_id)
                # A renamed plan's translations are of its new name, which this buyer did not buy.
                return plan.local_name if plan and plan.name == name else name
        built_in = {
            "Adjustment": _("Adjustment"),
            "Granted tokens": _("Granted tokens"),
            "Imported tokens": _("Imported tokens"),
        }
        return built_in.get(name or "", name)

    def _plans(self, model: Any) -> dict[int, Plan]:
        if model not in self._translated:
            plans = model.objects.exclude(translations={}).only("name", "translations")
            self._translated[model] = plans.in_bulk()
        return self._translated[model]
