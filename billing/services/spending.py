"""Spends: all or nothing, and committed before they are answered."""

from dataclasses import asdict

from billing.errors import BillingError
from billing.models import EntryKind
from billing.services.actors import Actor
from billing.services.books import locked_books
from billing.services.customers import customer_require_active
from billing.services.idempotency import Once
from billing.services.spend_requests import SpendRequest, SpendResult, batch_parse
from billing.services.token_input import require_tokens


def tokens_spend(request: SpendRequest, *, actor: Actor) -> SpendResult:
    """A retry with the same key returns the first result and charges nothing."""
    user_id, amount = request.user_id, request.amount
    once = Once(user_id, actor, request.key, request.fingerprint)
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


def tokens_spend_batch(
    items: object, *, actor: Actor, idempotency_key: object = None
) -> list[SpendResult | BillingError]:
    """Each item succeeds or fails alone. One customer's items are taken in the order given."""
    results: list[SpendResult | BillingError] = []
    for item in batch_parse(items, idempotency_key):
        try:
            results.append(
                item if isinstance(item, BillingError) else tokens_spend(item, actor=actor)
            )
        except BillingError as error:
            results.append(error)
    return results
