"""Spend requests, checked and ready for either path."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import BillingError, InvalidRequest
from billing.services.customers import customer_id_parse
from billing.services.idempotency import fingerprint, key_clean
from billing.services.token_input import short_text, whole_number

MAX_BATCH_ITEMS = 1000


@dataclass(slots=True)
class SpendResult:
    amount: int
    tokens_available: int


@dataclass(slots=True)
class SpendRequest:
    user_id: Any
    amount: int
    description: str
    key: str
    fingerprint: str
    shares_batch_key: bool = False

    @classmethod
    def of(
        cls, user_id: Any, amount: object, description: object = None, key: object = None
    ) -> "SpendRequest":
        tokens = whole_number(amount, "amount")
        text = short_text(description, "description")
        key = key_clean(key)
        return cls(user_id, tokens, text, key, _fingerprint_of(tokens, text) if key else "")

    @classmethod
    def parse(cls, fields: object) -> "SpendRequest":
        if not isinstance(fields, dict | Mapping):
            raise InvalidRequest(_("Each item must be an object with user_id and amount."))
        return cls.of(
            customer_id_parse(fields.get("user_id")),
            fields.get("amount"),
            fields.get("description"),
            fields.get("idempotency_key"),
        )


@lru_cache(maxsize=1024)  # Most spends repeat a few amounts and descriptions.
def _fingerprint_of(amount: int, description: str) -> str:
    return fingerprint("spend", amount, description)


def batch_parse(items: object, idempotency_key: object) -> list[SpendRequest | BillingError]:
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
    if batch_key := key_clean(idempotency_key):
        _derive_keys([r for r in parsed if isinstance(r, SpendRequest) and not r.key], batch_key)
    return parsed


def _derive_keys(requests: list[SpendRequest], batch_key: str) -> None:
    """Number each customer's items under the batch's key. The fingerprint covers all of them, so
    that a changed batch is refused instead of being mistaken for a retry."""
    by_customer = defaultdict(list)
    for request in requests:
        by_customer[request.user_id].append(request)
    stem = fingerprint(batch_key)
    for own in by_customer.values():
        whole = fingerprint("spend_batch", [(r.amount, r.description) for r in own])
        for number, request in enumerate(own):
            # No key from a caller can hold a tab, so none can collide with these.
            request.key, request.fingerprint = f"{stem}\t{number}", whole
            request.shares_batch_key = True
