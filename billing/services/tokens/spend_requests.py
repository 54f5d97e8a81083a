"""Spend requests, checked and ready for either path."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from django.utils.translation import gettext as _

from billing.errors import BillingError, InvalidRequest
from billing.services.core.idempotency import fingerprint, key_clean
from billing.services.customers.identity import CustomerRef, customer_ref_parse
from billing.services.tokens.charges import Charge

MAX_BATCH_ITEMS = 1000


@dataclass(slots=True)
class SpendResult:
    amount: int
    tokens_available: int
    # None in the replay of a result that was stored before spends had records.
    spend_id: int | None = field(default=None, compare=False)


@dataclass(slots=True)
class SpendRequest:
    customer: CustomerRef
    charge: Charge
    key: str
    fingerprint: str
    # None if it has no price now. It may still be the retry of a spend that had one.
    cost: int | None
    batch_stem: str = ""  # Set when `key` is derived from its batch's key.

    @classmethod
    def of(
        cls, customer: CustomerRef, amount: object, description: object = None, key: object = None
    ) -> "SpendRequest":
        charge = Charge.parse({"amount": amount, "description": description})
        return cls.of_charge(customer, charge, key)

    @classmethod
    def of_charge(cls, customer: CustomerRef, charge: Charge, key: object) -> "SpendRequest":
        key = key_clean(key)
        try:
            cost = charge.cost()
        except InvalidRequest:
            cost = None
        return cls(customer, charge, key, spend_fingerprint(*charge.terms) if key else "", cost)

    @classmethod
    def parse(cls, fields: object) -> "SpendRequest":
        if not isinstance(fields, dict | Mapping):
            raise InvalidRequest(_("Each item must be an object with user_id and amount."))
        return cls.of_charge(
            customer_ref_parse(fields), Charge.parse(fields), fields.get("idempotency_key")
        )


@lru_cache(maxsize=1024)  # Most spends repeat a few amounts and descriptions.
def spend_fingerprint(*terms: object) -> str:
    return fingerprint("spend", *terms)


def batch_parse(items: object) -> list[SpendRequest | BillingError]:
    if not isinstance(items, list | tuple) or not 1 <= len(items) <= MAX_BATCH_ITEMS:
        raise InvalidRequest(
            _("Send a list of 1 to %(limit)d items.") % {"limit": MAX_BATCH_ITEMS}, attr="items"
        )
    parsed: list[SpendRequest | BillingError] = []
    for item in items:
        try:
            parsed.append(SpendRequest.parse(item))
        except BillingError as error:
            parsed.append(error)
    return parsed
