"""A spend, its refusal or its replay; and a batch. None of them locks the customer's row."""

import json
from collections.abc import Sequence

from billing.services.core.actors import Actor
from billing.services.tokens.batch_keys import RANGE_END
from billing.services.tokens.spend_requests import SpendRequest, SpendResult
from billing.services.tokens.sql.requests import actor_values, request_values, result_of
from billing.services.tokens.sql.runner import Statement, run, statement, stored_id, usable_database

# Writes the rows of `spent`, and their `moves`.
_WRITE = """
answers AS NOT MATERIALIZED (
    SELECT customer_id, key, fingerprint, jsonb_build_object(
        'amount', amount, 'tokens_available', available, 'spend_id', spend_id
    ) AS result FROM spent
), {records}, {entries}, {keys}
"""

_IS_NOT_LOW = """(account.low_balance_noted
    OR account.available + total.change + account.tokens_held > $low_balance)"""

_ONE = """
{opening}, {taking}, spent AS MATERIALIZED (
    SELECT allowed.*, NULL::bigint AS hold_id, {new_spend_id} AS spend_id, $amount AS amount,
        $feature AS feature, $quantities AS quantities, $member AS member, $metadata AS metadata,
        $description AS description, $key AS key, $fingerprint AS fingerprint
    FROM allowed
), moves AS (
    SELECT place, customer_id, id AS subscription_id, hold_id, spend_id, 'spend' AS kind,
        -part AS amount, description
    FROM spent, locked
), {write}
SELECT {answer} FROM account LEFT JOIN first ON true
"""

# Customers are locked in one order, however a batch names them. The sorts in `_WRITE` need all of
# `spent`, so every lock is held before anything is inserted. A batch's key may have been used for
# other items, so its whole range is searched; `min` keeps that search on the index.
_MANY = """
WITH items AS MATERIALIZED (
    SELECT * FROM json_to_recordset($items) AS item (
        place int, turn int, ref {id_type}, amount bigint, so_far bigint,
        description text, key text, fingerprint text, batch_stem text,
        feature text, quantities jsonb, metadata jsonb
    )
), source AS MATERIALIZED (
    SELECT named.turn, named.total, account.*, next.id,
        account.available - next.tokens_remaining AS elsewhere
    FROM (SELECT turn, ref, max(so_far) AS total FROM items GROUP BY turn, ref) named
    CROSS JOIN LATERAL ({account} LIMIT 1) account CROSS JOIN LATERAL ({spendable} LIMIT 1) next
), repeated AS MATERIALIZED (
    SELECT turn FROM items JOIN source USING (turn)
    WHERE CASE WHEN items.batch_stem = '' THEN (
        SELECT key FROM billing_idempotencykey
        WHERE customer_id = source.customer_id AND caller = $caller AND key = items.key
    ) ELSE (
        SELECT min(key) FROM billing_idempotencykey
        WHERE customer_id = source.customer_id AND caller = $caller
            AND key BETWEEN items.batch_stem AND items.batch_stem || $range_end
    ) END IS NOT NULL
), locked AS MATERIALIZED (
    SELECT source.turn, source.total, source.customer_id, source.id, source.elsewhere,
        target.tokens_remaining
    FROM source JOIN billing_subscription target ON target.id = source.id
    WHERE {still_spendable}
        AND target.tokens_remaining - source.total >= {must_keep}
        AND source.turn NOT IN (SELECT turn FROM repeated)
    ORDER BY source.user_id, source.customer_id FOR NO KEY UPDATE OF target /* or skip */
), lowered AS (
    UPDATE billing_subscription target SET tokens_remaining = locked.tokens_remaining - locked.total
    FROM locked WHERE target.id = locked.id
), spent AS (
    SELECT items.*, locked.customer_id, locked.id AS subscription_id, NULL::bigint AS hold_id,
        {new_spend_id} AS spend_id, '' AS member,
        locked.tokens_remaining + locked.elsewhere - items.so_far AS available
    FROM items JOIN locked USING (turn) ORDER BY place
), moves AS (
    SELECT place, customer_id, subscription_id, hold_id, spend_id, 'spend' AS kind,
        -amount AS amount, description
    FROM spent
), {write}
SELECT place, amount, available, spend_id FROM spent
"""


def spend_one(request: SpendRequest, actor: Actor) -> SpendResult | None:
    """None if it declined."""
    if request.cost is None or not (database := usable_database()):
        return None
    values = request_values(actor, request.key, request.fingerprint, request.charge, request.cost)
    values["customer"] = stored_id(request.customer, database)
    chosen = single_statement(request.customer.column, by_member=bool(request.charge.member))
    for row in run(database, chosen, values):
        if result := result_of(row, request.fingerprint, request.cost):
            return SpendResult(**result)
    return None


def spend_many(
    customers: Sequence[dict[int, SpendRequest]], actor: Actor
) -> dict[int, SpendResult]:
    """Take each customer's requests by their place in the batch. All must name their customer
    by the same column, or one customer could be charged from the same balance twice.

    Return the result for each place. A customer is served whole or not at all.
    """
    if not (database := usable_database()):
        return {}
    items = []
    for turn, requests in enumerate(customers):
        keys = [request.key for request in requests.values() if request.key]
        if len(set(keys)) < len(keys):
            continue
        if any(request.charge.member or request.cost is None for request in requests.values()):
            continue
        so_far = 0
        for place, request in requests.items():
            so_far += request.cost or 0
            items.append(
                {
                    "place": place,
                    "turn": turn,
                    "ref": stored_id(request.customer, database),
                    "amount": request.cost,
                    "so_far": so_far,
                    "description": request.charge.description,
                    "feature": request.charge.feature,
                    "quantities": request.charge.recorded_quantities,
                    "metadata": request.charge.metadata,
                    "key": request.key,
                    "fingerprint": request.fingerprint,
                    "batch_stem": request.batch_stem,
                }
            )
    if not items:
        return {}
    [column] = {request.customer.column for requests in customers for request in requests.values()}
    values = actor_values(actor) | {"items": json.dumps(items), "range_end": RANGE_END}
    many = statement(_MANY, column, named="named.ref", write=_WRITE)
    rows = run(database, many, values)
    return {place: SpendResult(*result) for place, *result in rows}


def single_statement(column: str, *, by_member: bool = False) -> Statement:
    return statement(
        _ONE,
        column,
        may_lock="true",
        keeps="{pack_keeps}",
        is_not_low=_IS_NOT_LOW,
        allowed="{member_allows}" if by_member else "SELECT * FROM covered",
        also_set="",
        write=_WRITE,
        counter="tokens_spent",
        room="{room_left}" if by_member else "NULL",
    )
