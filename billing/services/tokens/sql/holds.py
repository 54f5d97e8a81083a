"""Opening and closing a hold. Both change `Customer.tokens_held`, so they lock that row first.

Each lock reads from the one before it, which is what fixes their order. Nothing is written until
the last test has passed.
"""

import json
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from billing.errors import InvalidRequest
from billing.models import HoldStatus
from billing.services.core.actors import Actor
from billing.services.customers.identity import CustomerRef
from billing.services.tokens.charges import Charge
from billing.services.tokens.rates import Prices
from billing.services.tokens.sql.requests import request_values, result_of
from billing.services.tokens.sql.runner import (
    run,
    statement,
    stored_id,
    usable_database,
    user_id_from,
)

_OPEN = """
{opening}, owner AS MATERIALIZED (
    SELECT FROM account JOIN billing_customer customer ON customer.id = account.customer_id
    WHERE customer.is_active AND EXISTS (SELECT FROM source) FOR NO KEY UPDATE OF customer
), {taking}, held AS MATERIALIZED (
    SELECT allowed.*, nextval('billing_hold_id_seq') AS hold_id FROM allowed
), raised AS (
    UPDATE billing_customer customer SET tokens_held = customer.tokens_held + $amount
    FROM held WHERE customer.id = held.customer_id
), opened AS (
    INSERT INTO billing_hold (id, customer_id, status, amount, tokens_spent, shortfall,
        description, feature, prices, member, metadata, created_at, expires_at)
    SELECT hold_id, customer_id, 'open', $amount, 0, 0,
        $description, $feature, $prices, $member, $metadata, $now, $expires_at
    FROM held
), moves AS (
    SELECT place, customer_id, id AS subscription_id, hold_id, NULL::bigint AS spend_id,
        'hold' AS kind, -part AS amount, $description AS description
    FROM held, locked
), answers AS (
    SELECT customer_id, $key AS key, $fingerprint AS fingerprint, jsonb_build_object(
        'id', hold_id, 'status', 'open', 'tokens_spent', 0, 'shortfall', 0,
        'tokens_available', available, 'spend_id', NULL
    ) AS result FROM held
), {entries}, {keys}
SELECT {answer}, account.user_id, account.external_id,
    coalesce(earlier.amount, $amount), coalesce(earlier.expires_at, $expires_at)
FROM account LEFT JOIN first ON true LEFT JOIN LATERAL (
    SELECT amount, expires_at FROM billing_hold
    WHERE id = CASE WHEN first.fingerprint = $fingerprint THEN (first.result->>'id')::bigint END
    LIMIT 1
) earlier ON true
"""

# `rates.cost_of` at the hold's own prices, which only the database knows. Null if it would refuse.
_COST_OF_QUANTITIES = """
CASE WHEN $feature IN ('', hold.feature) AND hold.prices <> '{}' THEN (
    SELECT ceil(sum(part))::bigint FROM (
        SELECT value::numeric * (hold.prices->>key)::numeric FROM jsonb_each_text($quantities)
    ) parts (part) HAVING count(part) = count(*) AND sum(part) <= {max_tokens}
) ELSE $amount END
"""

# For a hold that came from one subscription, which can still be spent, owes nothing to a refund
# and has not been refilled since. A cost above the hold must be that subscription's to pay too.
_CLOSE = """
WITH found AS MATERIALIZED (
    SELECT hold.id AS hold_id, hold.customer_id, hold.amount AS held, hold.created_at,
        hold.expires_at, hold.member, hold.description AS held_for, entry.subscription_id,
        {cost} AS amount,
        coalesce(nullif($description, ''), hold.description) AS description,
        coalesce(nullif($feature, ''), hold.feature) AS feature,
        coalesce(nullif($metadata, '{}'), hold.metadata) AS metadata
    FROM billing_hold hold JOIN billing_ledgerentry entry ON entry.hold_id = hold.id
    WHERE hold.id = $hold AND entry.kind = 'hold' AND entry.amount = -hold.amount
        AND $member IN ('', hold.member)
), account AS MATERIALIZED ({account}), {first}, owner AS MATERIALIZED (
    SELECT found.*, customer.low_balance_noted, customer.tokens_held - found.held AS tokens_held,
        account.available - (
            SELECT tokens_remaining FROM billing_subscription WHERE id = found.subscription_id
        ) AS elsewhere
    FROM found, account JOIN billing_customer customer ON customer.id = account.customer_id
    WHERE NOT EXISTS (SELECT FROM first) AND (
        found.amount <= found.held
        OR found.subscription_id = (SELECT id FROM ({spendable} LIMIT 1) next)
    ) FOR NO KEY UPDATE OF customer
), source AS MATERIALIZED (
    SELECT owner.* FROM owner JOIN billing_hold hold ON hold.id = owner.hold_id
    WHERE hold.status = 'open' FOR NO KEY UPDATE OF hold
), locked AS MATERIALIZED (
    SELECT source.*, target.tokens_remaining + source.held - source.amount AS tokens_left
    FROM source JOIN billing_subscription target ON target.id = source.subscription_id
    WHERE target.is_spendable AND target.tokens_revoked = target.tokens_to_revoke
        AND (target.refilled_at IS NULL OR target.refilled_at <= source.created_at)
        AND target.tokens_remaining + source.held - source.amount >= {must_keep}
    FOR NO KEY UPDATE OF target
), counted AS (
    UPDATE billing_member member SET tokens_held = member.tokens_held - locked.held,
        tokens_spent = member.tokens_spent + locked.amount
    FROM locked WHERE member.customer_id = locked.customer_id AND member.name = locked.member
        AND {member_is_current}
    RETURNING 1
), spent AS MATERIALIZED (
    SELECT *, {spend_id} AS spend_id, $quantities AS quantities FROM locked
    WHERE member = '' OR EXISTS (SELECT FROM counted)
), returned AS (
    UPDATE billing_subscription target
    SET tokens_remaining = spent.tokens_left, tokens_held = target.tokens_held - spent.held
    FROM spent WHERE target.id = spent.subscription_id
), lowered AS (
    UPDATE billing_customer customer SET tokens_held = spent.tokens_held
    FROM spent WHERE customer.id = spent.customer_id
), closed AS (
    UPDATE billing_hold hold SET status = $status, closed_at = $now, tokens_spent = spent.amount
    FROM spent WHERE hold.id = spent.hold_id
), moves AS (
    SELECT customer_id, subscription_id, hold_id, move.* FROM spent, LATERAL (VALUES
        (0, 'release', held, held_for, NULL),
        (1, 'spend', -least(amount, held), description, spend_id),
        (2, 'spend', -greatest(amount - held, 0), description, spend_id)
    ) move (place, kind, amount, description, spend_id)
), answers AS (
    SELECT customer_id, $key AS key, $fingerprint AS fingerprint, jsonb_build_object(
        'id', hold_id, 'status', $status, 'tokens_spent', amount, 'shortfall', 0,
        'tokens_available', tokens_left + elsewhere, 'spend_id', spend_id
    ) AS result FROM spent
), {writes}
SELECT {answer}, account.user_id, account.external_id, found.held, found.expires_at
FROM found, account LEFT JOIN first ON true
"""

HoldFields = dict[str, Any]


def open_one(
    customer: CustomerRef,
    charge: Charge,
    prices: Prices,
    ttl_seconds: int,
    actor: Actor,
    key: str,
    fingerprint: str,
) -> HoldFields | None:
    """The fields of a `HoldResult`, or None if it declined."""
    if not (database := usable_database()) or not (cost := _cost_if_priced(charge, prices)):
        return None
    values = request_values(actor, key, fingerprint, charge, cost)
    values["customer"] = stored_id(customer, database)
    values["prices"] = json.dumps(prices)
    values["expires_at"] = values["now"] + timedelta(seconds=ttl_seconds)
    chosen = statement(
        _OPEN,
        customer.column,
        may_lock="EXISTS (SELECT FROM owner)",
        keeps="0",  # Held tokens still count as their row's and their customer's.
        is_not_low="true",
        allowed="{member_allows}" if charge.member else "SELECT * FROM covered",
        also_set=", tokens_held = target.tokens_held + locked.part",
        counter="tokens_held",
        room="{room_left}" if charge.member else "NULL",
    )
    return _fields(run(database, chosen, values), fingerprint, cost)


def close_one(
    hold_id: int, status: HoldStatus, charge: Charge, actor: Actor, key: str, fingerprint: str
) -> HoldFields | None:
    if not (database := usable_database()):
        return None
    values = request_values(actor, key, fingerprint, charge, _cost_if_priced(charge))
    values["hold"], values["status"] = hold_id, status.value
    is_spend = status == HoldStatus.SETTLED
    chosen = statement(
        _CLOSE,
        "id",
        named="(SELECT customer_id FROM found)",
        cost=_COST_OF_QUANTITIES if charge.quantities else "$amount",
        spend_id="{new_spend_id}" if is_spend else "NULL::bigint",
        writes="{records}, {entries}, {keys}" if is_spend else "{entries}, {keys}",
    )
    return _fields(run(database, chosen, values), fingerprint)


def _cost_if_priced(charge: Charge, prices: Prices | None = None) -> int | None:
    if charge.quantities and not charge.feature:
        return None
    try:
        return charge.cost(prices)
    except InvalidRequest:
        return None


def _fields(rows: Sequence[Any], fingerprint: str, cost: int = 0) -> HoldFields | None:
    for row in rows:
        if result := result_of(row, fingerprint, cost):
            user_id, customer_id, amount, expires_at = row[4:]
            names = {"user_id": user_id_from(user_id), "customer_id": customer_id}
            return {**result, **names, "amount": amount, "expires_at": expires_at}
    return None
