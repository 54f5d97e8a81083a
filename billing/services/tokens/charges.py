"""What a spend, a hold or a settlement asks for: an amount or quantities, and what they are for."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import Hold
from billing.services.core.inputs import json_object, short_text, whole_number
from billing.services.tokens import rates
from billing.services.tokens.members import member_parse

MAX_METADATA_BYTES = 1024

_canonical = json.JSONEncoder(sort_keys=True, default=str).encode


@dataclass(slots=True)
class Charge:
    amount: int  # 0 when the quantities give the cost.
    description: str = ""
    feature: str = ""
    quantities: rates.Quantities = field(default_factory=dict)
    member: str = ""
    metadata: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, fields: Mapping[str, Any], *, inherits: bool = False) -> "Charge":
        """A settlement `inherits` its hold's feature, so it need not name one."""
        amount, quantities = fields.get("amount"), fields.get("quantities")
        charge = cls(0 if quantities is not None else whole_number(amount, "amount"))
        if (description := fields.get("description")) is not None:
            charge.description = short_text(description, "description")
        if (feature := fields.get("feature")) not in (None, ""):
            charge.feature = rates.name_parse(feature, "feature")
        if (member := fields.get("member")) not in (None, ""):
            charge.member = member_parse(member)
        if (metadata := fields.get("metadata")) is not None:
            charge.metadata = json_object(metadata, "metadata", MAX_METADATA_BYTES)
        if quantities is not None:
            if amount is not None:
                raise InvalidRequest(_("Give either amount or quantities."), attr="amount")
            charge.quantities = rates.units_parse(quantities, "quantities")
            if not (charge.feature or inherits):
                raise _feature_required()
        return charge

    @property
    def is_plain(self) -> bool:
        return not (self.feature or self.quantities or self.member or self.metadata)

    @property
    def terms(self) -> tuple[Any, ...]:
        """What makes a retry the same request. No price is in it, and a plain charge's terms are
        those that the first release stored."""
        if self.is_plain:
            return self.amount, self.description
        details = _canonical([self.feature, self.quantities, self.member, self.metadata])
        return self.amount, self.description, details

    @property
    def recorded_quantities(self) -> dict[str, int | float]:
        return {unit: n if isinstance(n, int) else float(n) for unit, n in self.quantities.items()}

    def cost(self, prices: rates.Prices | None = None) -> int:
        """At `prices`, or else at the feature's present rate."""
        if not self.quantities:
            return self.amount
        if not self.feature:
            raise _feature_required()
        return rates.cost_of(self.quantities, prices or rates.prices_find(self.feature))

    def inheriting(self, hold: Hold) -> "Charge":
        return replace(
            self,
            description=self.description or hold.description,
            feature=self.feature or hold.feature,
            member=self.member or hold.member,
            metadata=self.metadata or hold.metadata,
        )


def _feature_required() -> InvalidRequest:
    message = _("Name the feature that these quantities are for.")
    return InvalidRequest(message, code="required", attr="feature")
