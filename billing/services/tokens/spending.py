"""Spends: all or nothing, and committed before they are answered."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict

from billing.errors import BillingError
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest, key_clean
from billing.services.core.transaction import customer_transaction
from billing.services.customers.identity import (
    CustomerRef,
    customer_get,
    customer_require_active,
    customers_resolve,
    no_such_customer,
)
from billing.services.tokens.account import TokenAccount
from billing.services.tokens.batch_keys import BatchKey, batch_keys_derive
from billing.services.tokens.spend_requests import SpendRequest, SpendResult, batch_parse
from billing.services.tokens.sql import spends as spend_sql

Outcome = SpendResult | BillingError


def tokens_spend(request: SpendRequest, *, actor: Actor) -> SpendResult:
    """A retry with the same key returns the first result and charges nothing."""
    if result := spend_sql.spend_one(request, actor):
        return result
    [outcome] = _spend_locked(request.customer, [request], actor)
    if isinstance(outcome, BillingError):
        raise outcome
    return outcome


def tokens_spend_batch(
    items: object, *, actor: Actor, idempotency_key: object = None
) -> list[Outcome]:
    """Each item succeeds or fails alone. One customer's items are taken in the order given."""
    outcomes: dict[int, Outcome] = {}
    by_customer: dict[CustomerRef, dict[int, SpendRequest]] = defaultdict(dict)
    parsed = batch_parse(items)
    refs = _name_alike(parsed)
    if batch_key := key_clean(idempotency_key):
        batch_keys_derive([item for item in parsed if isinstance(item, SpendRequest)], batch_key)
    for place, item in enumerate(parsed):
        if isinstance(item, BillingError):
            outcomes[place] = item
        else:
            by_customer[item.customer][place] = item
    outcomes.update(spend_sql.spend_many([by_customer[ref] for ref in refs], actor))
    for ref in refs:
        requests = by_customer[ref]
        if next(iter(requests)) not in outcomes:
            locked = _spend_locked(ref, requests.values(), actor)
            outcomes.update(zip(requests, locked, strict=True))
    return [outcomes[place] for place in range(len(outcomes))]


def _name_alike(parsed: list[SpendRequest | BillingError]) -> list[CustomerRef]:
    """Give each customer one name in all of their items, or they would count as two customers.

    Return the names in the order of `spend_sql`'s locks: by user, and then by our own key. A
    caller's own transaction keeps every lock to its end, so the locked path needs that order too.
    """
    named = {item.customer for item in parsed if isinstance(item, SpendRequest)}
    if all(ref.column == "user_id" for ref in named):
        return sorted(named)
    resolved = customers_resolve(named)
    for place, item in enumerate(parsed):
        if isinstance(item, BillingError):
            continue
        if item.customer in resolved:
            item.customer = resolved[item.customer]
        else:
            parsed[place] = no_such_customer(item.customer)
    return list(dict.fromkeys(resolved.values()))


def _spend_locked(
    ref: CustomerRef, requests: Collection[SpendRequest], actor: Actor
) -> list[Outcome]:
    """One customer's requests in one transaction, under their lock."""
    outcomes: list[Outcome] = []
    try:
        customer_pk = customer_get(ref).pk
        with customer_transaction(customer_pk, actor) as tx:
            account = tx.load(TokenAccount)
            batch = BatchKey(
                customer_pk, [request for request in requests if request.batch_stem], actor
            )
            for request in requests:
                idempotent = IdempotentRequest(customer_pk, actor, request.key, request.fingerprint)
                try:
                    first = (
                        batch.first_result(request)
                        if request.batch_stem
                        else idempotent.first_result()
                    )
                    if first:
                        outcomes.append(SpendResult(**first))
                        continue
                    customer_require_active(tx.customer)
                    cost = request.charge.cost() if request.cost is None else request.cost
                    account.require(cost, request.charge.member)
                except BillingError as refusal:
                    outcomes.append(refusal)
                    continue
                spend = account.spend(request.charge, cost)
                account.note_low_balance()
                result = SpendResult(cost, account.available, spend.pk)
                if request.batch_stem:
                    batch.remember(request, asdict(result))
                else:
                    idempotent.remember(asdict(result))
                outcomes.append(result)
    except BillingError as refusal:
        return [refusal] * len(requests)
    return outcomes
