"""One idempotency key for a whole batch of spends.

Each charged item is stored as a key of its own, numbered in the order that the customer's items
were charged. The first is always number 0, so two batches that race under one key collide there,
whichever items each holds. A stored fingerprint has two parts: all of that customer's items, and
this item. The second recognises the item wherever it stands in a retry.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

from billing.models import IdempotencyKey
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest, fingerprint, key_reused
from billing.services.tokens.spend_requests import SpendRequest, spend_fingerprint

# Sorts after a tab and digits in any collation, so it ends the index range of a batch's keys.
RANGE_END = "z"


def batch_keys_derive(requests: Sequence[SpendRequest], batch_key: str) -> None:
    """Give each item without a key the one that it is stored under if nothing is refused."""
    by_customer = defaultdict(list)
    for request in requests:
        if not request.key:
            by_customer[request.customer].append(request)
    stem = fingerprint(batch_key)
    for own in by_customer.values():
        whole = fingerprint("spend_batch", sorted(_contents(own)))[:31]
        for number, request in enumerate(own):
            request.batch_stem, request.key = stem, _key(stem, number)
            item = spend_fingerprint(*request.charge.terms)[:32]
            request.fingerprint = f"{whole}:{item}"


def _key(stem: str, number: int) -> str:
    return f"{stem}\t{number}"  # No key from a caller can hold a tab, so none can collide.


def _contents(requests: Sequence[SpendRequest]) -> list[tuple[Any, ...]]:
    return [request.charge.terms for request in requests]


class BatchKey:
    """What one customer has been charged under a batch's key. Use it under their lock."""

    def __init__(self, customer_pk: int, requests: Sequence[SpendRequest], actor: Actor) -> None:
        """`requests` are the customer's items that share the key; with none it reads nothing."""
        self._customer_pk = customer_pk
        self._actor = actor
        self._next_number = 0
        self._is_changed = False
        self._by_item: dict[str, deque[Any]] = defaultdict(deque)
        self._by_position: dict[str, Any] = {}
        if requests:
            self._read(requests)

    def _read(self, requests: Sequence[SpendRequest]) -> None:
        first, stem = requests[0], requests[0].batch_stem
        rows = IdempotencyKey.objects.filter(
            customer_id=self._customer_pk,
            caller=self._actor.caller,
            key__range=(stem, stem + RANGE_END),
            key__startswith=f"{stem}\t",
        ).values_list("key", "fingerprint", "result")
        numbered = {int(row[0].partition("\t")[2]): row for row in rows}
        # The first release stored only this, with each item numbered by its position.
        whole_in_order = fingerprint("spend_batch", _contents(requests))
        for number, (key, stored, result) in sorted(numbered.items()):
            self._next_number = number + 1
            if stored == whole_in_order:
                self._by_position[key] = result
                continue
            whole, _colon, item = stored.partition(":")
            self._by_item[item].append(result)
            self._is_changed |= whole != first.fingerprint.partition(":")[0]

    def first_result(self, request: SpendRequest) -> Any:
        """Call once for each item, in order: of equal items, each gets one stored result."""
        if request.key in self._by_position:
            return self._by_position[request.key]
        if results := self._by_item[request.fingerprint.partition(":")[2]]:
            return results.popleft()
        if self._is_changed:
            # It could be a charged item that the caller has edited since.
            raise key_reused()
        return None

    def remember(self, request: SpendRequest, result: Any) -> None:
        key = _key(request.batch_stem, self._next_number)
        IdempotentRequest(self._customer_pk, self._actor, key, request.fingerprint).remember(result)
        self._next_number += 1
