"""The everyday spend on PostgreSQL, as one statement that commits by itself.

It handles only a spend that lowers one subscription and changes nothing else. Anything more is
declined, with nothing written, and left to the locked path in `spending`: a subscription running
out, a spend across several, anything that has fallen due, a key already used, a balance turning
low, and every refusal.

It skips the customer's lock and locks the one row it changes. The locked path locks all of a
customer's live rows, so the two exclude each other, and a row that changed during the wait is
tested again. It waits only briefly for that row, and then declines.
"""

import json
import logging
from collections.abc import Sequence
from functools import cache
from typing import Any

from django.contrib.auth import get_user_model
from django.db import DEFAULT_DB_ALIAS, DatabaseError, connection, connections
from django.utils import timezone

from billing.conf import setting
from billing.models import Customer
from billing.models.subscriptions import SpendRank
from billing.services.core import lock_waits
from billing.services.core.actors import Actor
from billing.services.core.poolers import is_behind_pooler
from billing.services.customers.identity import CustomerRef, users_can_be_hidden
from billing.services.tokens import default_plan, spend_order
from billing.services.tokens.batch_keys import RANGE_END
from billing.services.tokens.spend_requests import SpendRequest, SpendResult

try:
    from psycopg import RawCursor, errors

    HAS_DRIVER = True
except ImportError:  # Another project may have psycopg2, an older psycopg, or only SQLite.
    HAS_DRIVER = False

logger = logging.getLogger(__name__)

# $1 is the time, $2 the low-balance line, and $3 and $4 are the actor's caller and label.

# The row that a customer's next token comes from, as `spend_order` has marked it. `elsewhere` is
# what their other rows could give, and `must_keep` the least this one may be left with.
_SOURCE = """
SELECT customer.id AS customer_id, customer.user_id, source.id, source.spend_rank,
    live.available - source.tokens_remaining AS elsewhere,
    greatest(1, CASE WHEN NOT customer.low_balance_noted THEN
        $2::bigint + 1 - live.available + source.tokens_remaining - customer.tokens_held
    END) AS must_keep
FROM billing_customer customer
CROSS JOIN LATERAL (
    SELECT sum(tokens_remaining) FILTER (WHERE spend_rank IS NOT NULL)::bigint AS available,
        min(expires_at) AS due_at,
        bool_or(status = 'active' AND plan_type = 'full_plan') AS has_plan
    FROM billing_subscription WHERE customer_id = customer.id AND status IN ('active', 'queued')
) live
CROSS JOIN LATERAL (
    SELECT id, spend_rank, tokens_remaining FROM billing_subscription
    WHERE customer_id = customer.id AND status IN ('active', 'queued')
        AND spend_rank IS NOT NULL AND tokens_remaining > 0
    ORDER BY {spend_order} LIMIT 1
) source
WHERE customer.{column} = {value} AND customer.is_active AND source.spend_rank <> {follower}
    AND (live.due_at IS NULL OR live.due_at > $1::timestamptz)
    AND (live.has_plan OR NOT EXISTS (SELECT FROM billing_fullplan WHERE is_default AND is_active)
        OR (customer.user_id IS NOT NULL AND NOT {user_is_verified}))
    AND (customer.tokens_held = 0 OR (
        SELECT min(expires_at) FROM billing_hold WHERE customer_id = customer.id AND status = 'open'
    ) > $1::timestamptz)
    AND (customer.user_id IS NULL OR {user_is_active})
    /* limit the wait */
"""

# Ends both statements, writing the rows of their `spent`.
_RECORD = """
records AS (
    INSERT INTO billing_spend (id, customer_id, amount, feature, quantities, member, metadata,
        description, actor, created_at, reversal_reason, tokens_returned)
    SELECT spend_id, customer_id, amount, feature, quantities, '', metadata,
        description, $4::text, $1::timestamptz, '', 0
    FROM spent
), entries AS (
    INSERT INTO billing_ledgerentry
        (customer_id, subscription_id, spend_id, kind, amount, description, actor, created_at)
    SELECT customer_id, subscription_id, spend_id, 'spend', -amount, description, $4::text,
        $1::timestamptz
    FROM spent ORDER BY place
), keys AS (
    INSERT INTO billing_idempotencykey (customer_id, caller, key, fingerprint, result, created_at)
    SELECT customer_id, $3::text, key, fingerprint,
        jsonb_build_object('amount', amount, 'tokens_available', available, 'spend_id', spend_id),
        $1::timestamptz
    FROM spent WHERE key <> '' ORDER BY customer_id, key
)
SELECT place, amount, available, spend_id FROM spent
"""

_ONE = """
WITH source AS MATERIALIZED ({source}), spent AS (
    UPDATE billing_subscription target SET tokens_remaining = tokens_remaining - $6::bigint
    FROM source
    WHERE target.id = source.id AND target.spend_rank = source.spend_rank
        AND target.tokens_remaining - $6::bigint >= source.must_keep
        AND NOT EXISTS (
            SELECT FROM billing_idempotencykey
            WHERE customer_id = source.customer_id AND caller = $3::text AND key = $8::text
        )
    RETURNING 0 AS place, target.customer_id, target.id AS subscription_id, $6::bigint AS amount,
        $7::text AS description, $8::text AS key, $9::text AS fingerprint,
        ''::text AS feature, '{{}}'::jsonb AS quantities, '{{}}'::jsonb AS metadata,
        nextval('billing_spend_id_seq') AS spend_id,
        target.tokens_remaining + source.elsewhere AS available
), {record}
"""

# Customers are locked in one order, however a batch names them. The sorts in `_RECORD` need all of
# `spent`, so every lock is held before anything is inserted. A batch's key may have been used for
# other items, so its whole range is searched; `min` keeps that search on the index.
_MANY = """
WITH items AS MATERIALIZED (
    SELECT * FROM json_to_recordset($5::json) AS item (
        place int, turn int, ref {id_type}, amount bigint, so_far bigint,
        description text, key text, fingerprint text, batch_stem text,
        feature text, quantities jsonb, metadata jsonb
    )
), source AS MATERIALIZED (
    SELECT named.turn, named.total, source.*
    FROM (SELECT turn, ref, max(so_far) AS total FROM items GROUP BY turn, ref) named
    CROSS JOIN LATERAL ({source} LIMIT 1) source
), repeated AS MATERIALIZED (
    SELECT turn FROM items JOIN source USING (turn)
    WHERE CASE WHEN items.batch_stem = '' THEN (
        SELECT key FROM billing_idempotencykey
        WHERE customer_id = source.customer_id AND caller = $3::text AND key = items.key
    ) ELSE (
        SELECT min(key) FROM billing_idempotencykey
        WHERE customer_id = source.customer_id AND caller = $3::text
            AND key BETWEEN items.batch_stem AND items.batch_stem || $6::text
    ) END IS NOT NULL
), locked AS MATERIALIZED (
    SELECT source.turn, source.total, source.customer_id, source.id, source.elsewhere,
        target.tokens_remaining
    FROM source JOIN billing_subscription target ON target.id = source.id
    WHERE target.spend_rank = source.spend_rank
        AND target.tokens_remaining - source.total >= source.must_keep
        AND source.turn NOT IN (SELECT turn FROM repeated)
    ORDER BY source.user_id, source.customer_id FOR NO KEY UPDATE OF target /* or skip */
), lowered AS (
    UPDATE billing_subscription target SET tokens_remaining = locked.tokens_remaining - locked.total
    FROM locked WHERE target.id = locked.id
), spent AS (
    SELECT items.*, locked.customer_id, locked.id AS subscription_id,
        locked.tokens_remaining + locked.elsewhere - items.so_far AS available,
        nextval('billing_spend_id_seq') AS spend_id
    FROM items JOIN locked USING (turn) ORDER BY place
), {record}
"""


def spend_one(request: SpendRequest, actor: Actor) -> SpendResult | None:
    """None if it declined."""
    database = connections[DEFAULT_DB_ALIAS]
    if not (request.charge.is_plain and _applies(database)):
        return None
    rows = _run(
        database,
        single_statement(request.customer.column),
        actor,
        _stored_id(request.customer, database),
        str(request.cost),
        request.charge.description,
        request.key,
        request.fingerprint,
    )
    return SpendResult(*rows[0][1:]) if rows else None


def spend_many(
    customers: Sequence[dict[int, SpendRequest]], actor: Actor
) -> dict[int, SpendResult]:
    """Take each customer's requests by their place in the batch. All must name their customer
    by the same column, or one customer could be charged from the same balance twice.

    Return the result for each place. A customer is served whole or not at all.
    """
    database = connections[DEFAULT_DB_ALIAS]
    if not _applies(database):
        return {}
    items = []
    for turn, requests in enumerate(customers):
        keys = [request.key for request in requests.values() if request.key]
        if len(set(keys)) < len(keys):
            continue
        if any(request.charge.member or not request.cost for request in requests.values()):
            continue
        so_far = 0
        for place, request in requests.items():
            so_far += request.cost or 0
            items.append(
                {
                    "place": place,
                    "turn": turn,
                    "ref": _stored_id(request.customer, database),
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
    statement = _statement(_MANY, column, "named.ref")
    rows = _run(database, statement, actor, json.dumps(items), RANGE_END)
    return {place: SpendResult(*result) for place, *result in rows}


def single_statement(column: str) -> str:
    return _statement(_ONE, column, "$5::{id_type}")


def _applies(database: Any) -> bool:
    # In a caller's transaction the row would stay locked ahead of its customer, against the order.
    return (
        HAS_DRIVER
        and database.vendor == "postgresql"
        and database.get_autocommit()
        and _user_is_active_sql() is not None
    )


def _stored_id(ref: CustomerRef, database: Any) -> str:
    return str(_field(ref.column).get_db_prep_value(ref.value, database))


def _field(column: str) -> Any:
    return Customer._meta.get_field(column)


@cache
def _user_is_active_sql() -> str | None:
    return None if users_can_be_hidden() else _user_flag_sql("is_active")


def _user_flag_sql(name: str) -> str | None:
    """True for a user model without that flag. None if it is computed, so only Python can tell."""
    model = get_user_model()
    for field in model._meta.concrete_fields:
        if field.name == name and field.get_internal_type() == "BooleanField":
            owner = field.model._meta
            names = (field.column, owner.db_table, owner.pk.column)
            column, table, key = (connection.ops.quote_name(str(part)) for part in names)
            return f"(SELECT u.{column} FROM {table} u WHERE u.{key} = customer.user_id)"
    return "true" if getattr(model, name, True) is True else None


@cache
def _statement(template: str, column: str, value: str) -> str:
    field = _field(column)
    id_type = field.cast_db_type(connection) if field.is_relation else field.rel_db_type(connection)
    source = _SOURCE.format(
        column=column,
        value=value.format(id_type=id_type),
        user_is_active=_user_is_active_sql(),
        user_is_verified=_user_flag_sql(default_plan.VERIFIED) or "true",
        spend_order=", ".join(spend_order.COLUMNS),
        follower=SpendRank.FOLLOWER.value,
    )
    return template.format(source=source, record=_RECORD, id_type=id_type)


def _run(database: Any, statement: str, actor: Actor, *values: str) -> list[Any]:
    """Planning costs more than running, so each connection prepares the statement once. Django's
    own cursors never prepare, hence the driver's, in Django's wrapper for errors and logging."""
    driver = database.connection
    wrap = database.make_debug_cursor if database.queries_logged else database.make_cursor
    low_balance = str(setting("BILLING_LOW_BALANCE_TOKENS"))
    # Behind a pooler, a statement's name could mean another client's statement, or none.
    with database.wrap_database_errors:
        is_declared = database.settings_dict.get("DISABLE_SERVER_SIDE_CURSORS")
        is_pooled = is_declared or is_behind_pooler(driver)
    usual_threshold, driver.prepare_threshold = driver.prepare_threshold, None if is_pooled else 0
    try:
        with database.wrap_database_errors, wrap(RawCursor(driver)) as cursor:
            cursor.execute(
                lock_waits.with_limited_wait(statement),
                (timezone.now(), low_balance, actor.caller, actor.label, *values),
            )
            return list(cursor.cursor.fetchall())
    except DatabaseError as error:
        if lock_waits.is_lock_timeout(error):
            rest = lock_waits.skipping_locked(statement)
            return _run(database, rest, actor, *values) if rest else []
        if isinstance(error.__cause__, errors.DeadlockDetected):
            # A host project's own transaction may lock several customers, in any order.
            logger.warning(
                "A spend met a deadlock, and is being retried under the customer's lock."
            )
        elif not isinstance(error.__cause__, errors.UniqueViolation):  # A rival took a key first.
            raise
        return []
    finally:
        driver.prepare_threshold = usual_threshold
