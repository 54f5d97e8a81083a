"""Spends: all or nothing, and committed before they are answered."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import BillingError, InvalidRequest
from billing.models import EntryKind
from billing.services.actors import Actor
from billing.services.books import locked_books
from billing.services.customers import customer_id_parse, customer_require_active
from billing.services.idempotency import Once, key_clean
from billing.services.token_input import require_tokens, short_text, whole_number

MAX_BATCH_ITEMS = 1000


@dataclass(frozen=True, slots=True)
class SpendResult:
    amount: int
    tokens_available: int


@dataclass(frozen=True, slots=True)
class SpendRequest:
    user_id: Any
    amount: int
    description: str
    idempotency_key: str

    @classmethod
    def parse(cls, fields: object) -> "SpendRequest":
        if not isinstance(fields, Mapping):
            raise InvalidRequest(_("Each item must be an object with user_id and amount."))
        return cls(
            customer_id_parse(fields.get("user_id")),
            whole_number(fields.get("amount"), "amount"),
            short_text(fields.get("description"), "description"),
            key_clean(fields.get("idempotency_key")),
        )


def tokens_spend(request: SpendRequest, *, actor: Actor) -> SpendResult:
    """A retry with the same key returns the first result and charges nothing."""
    user_id, amount = request.user_id, request.amount
    once = Once.of(user_id, actor, request.idempotency_key, "spend", amount, request.description)
    customer_require_active(user_id)
    with locked_books(user_id, actor) as books:
        holdings = books.holdings()
        if first := once.first_result():
            return SpendResult(**first)
        require_tokens(amount, holdings.available)
        holdings.take(amount, EntryKind.SPEND, request.description)
        holdings.note_low_balance()
        result = SpendResult(amount, holdings.available)
        once.remember(asdict(result))
        return result


def tokens_spend_batch(items: object, *, actor: Actor) -> list[SpendResult | BillingError]:
    """Each item succeeds or fails alone. One customer's items are taken in the order given."""
    is_list = isinstance(items, Sequence) and not isinstance(items, str)
    if not is_list or not 1 <= len(items) <= MAX_BATCH_ITEMS:
        raise InvalidRequest(
            _("Send a list of 1 to %(limit)d items.") % {"limit": MAX_BATCH_ITEMS}, attr="items"
        )
    results: list[SpendResult | BillingError] = []
    for item in items:
        try:
            results.append(tokens_spend(SpendRequest.parse(item), actor=actor))
        except BillingError as error:
            results.append(error)
    return results
