"""Spend requests, checked and ready for either path."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from django.utils.translation import gettext as _

from billing.errors import BillingError, InvalidRequest
from billing.services.core.idempotency import fingerprint, key_clean
from billing.services.core.inputs import short_text, whole_number
from billing.services.customers.identity import CustomerRef, customer_ref_parse

MAX_BATCH_ITEMS = 1000


@dataclass(slots=True)
class SpendResult:
    amount: int
    tokens_available: int


@dataclass(slots=True)
class SpendRequest:
    customer: CustomerRef
    amount: int
    description: str
    key: str
    fingerprint: str
    batch_stem: str = ""  # Set when `key` is derived from its batch's key.

    @classmethod
    def of(
        cls, customer: CustomerRef, amount: object, description: object = None, key: object = None
    ) -> "SpendRequest":
        tokens = whole_number(amount, "amount")
        text = short_text(description, "description")
        key = key_clean(key)
        return cls(customer, tokens, text, key, spend_fingerprint(tokens, text) if key else "")

    @classmethod
    def parse(cls, fields: object) -> "SpendRequest":
        if not isinstance(fields, dict | Mapping):
            raise InvalidRequest(_("Each item must be an object with user_id and amount."))
        return cls.of(
            customer_ref_parse(fields),
            fields.get("amount"),
            fields.get("description"),
            fields.get("idempotency_key"),
        )


@lru_cache(maxsize=1024)  # Most spends repeat a few amounts and descriptions.
def spend_fingerprint(amount: int, description: str) -> str:
    return fingerprint("spend", amount, description)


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
