"""The pieces that the statements share."""

PARAMETER_TYPES = {
    "now": "timestamptz",
    "expires_at": "timestamptz",
    "items": "json",
    **dict.fromkeys(("amount", "hold", "low_balance"), "bigint"),
    **dict.fromkeys(("quantities", "metadata", "prices"), "jsonb"),
    **dict.fromkeys(("caller", "actor", "key", "fingerprint", "range_end"), "text"),
    **dict.fromkeys(("description", "feature", "member", "status"), "text"),
}

# The customer, if they are active, nothing of theirs has fallen due, and no free tokens are owed.
_ACCOUNT = """
SELECT customer.id AS customer_id, customer.user_id, customer.external_id, customer.tokens_held,
    customer.low_balance_noted, coalesce(live.available, 0) AS available
FROM billing_customer customer
CROSS JOIN LATERAL (
    SELECT sum(tokens_remaining) FILTER (WHERE is_spendable)::bigint AS available,
        min(expires_at) AS due_at,
        bool_or(is_default OR (status = 'active' AND plan_type = 'full_plan'
            AND NOT has_free_tokens)) AS has_plan
    FROM billing_subscription WHERE customer_id = customer.id AND status IN ('active', 'queued')
) live
WHERE customer.{column} = {named} AND customer.is_active
    AND (live.due_at IS NULL OR live.due_at > $now)
    AND (live.has_plan OR NOT EXISTS (SELECT FROM billing_fullplan WHERE is_default AND is_active)
        OR (customer.user_id IS NOT NULL AND NOT {user_is_verified}))
    AND (customer.tokens_held = 0 OR (
        SELECT min(expires_at) FROM billing_hold WHERE customer_id = customer.id AND status = 'open'
    ) > $now)
    AND (customer.user_id IS NULL OR {user_is_active}) {limit_wait}
"""

# The rows that an `account`'s tokens come from, in order.
_SPENDABLE = """
SELECT tokens_remaining, {spend_order} FROM billing_subscription
WHERE customer_id = account.customer_id AND status IN ('active', 'queued')
    AND is_spendable AND tokens_remaining > 0
ORDER BY {spend_order}
"""

# The locked `target` can still be taken from. After a refill that is later than `$now`,
# its tokens would be dated in the old period, and so would expire if they came back.
_STILL_SPENDABLE = """target.is_spendable
    AND (target.refilled_at IS NULL OR target.refilled_at <= $now)"""

# An empty pack ends, with an event. An empty plan just goes on.
_PACK_KEEPS = "(target.plan_type = 'token_plan')::int"

# The least that a `target` may be left with. `elsewhere` is what the customer's other rows have.
_MUST_KEEP = """greatest({pack_keeps}, CASE WHEN NOT source.low_balance_noted THEN
    $low_balance + 1 - source.elsewhere - source.tokens_held
END)"""

_FIRST = """first AS MATERIALIZED (
    SELECT fingerprint, result FROM billing_idempotencykey
    WHERE customer_id = (SELECT customer_id FROM account) AND caller = $caller AND key = $key
)"""

# How a spend or a hold begins. `source` has the `part` that each row is to give, and is empty for
# a retry or a refusal. A row's `place` counts the tokens before it.
# The limit spares a customer with 1,000 packs a sort of them all.
_OPENING = """
WITH account AS MATERIALIZED ({account}), {first}, source AS MATERIALIZED (
    SELECT next.id, next.place, next.tokens_remaining AS tokens_seen,
        least(next.tokens_remaining, $amount - next.place) AS part
    FROM account CROSS JOIN LATERAL (
        SELECT id, tokens_remaining, sum(tokens_remaining) OVER in_order::bigint - tokens_remaining
        FROM ({spendable} LIMIT 8) spendable WINDOW in_order AS (ORDER BY {spend_order})
    ) next (id, tokens_remaining, place)
    WHERE next.place < greatest($amount, 1) AND account.available >= $amount
        AND NOT EXISTS (SELECT FROM first)
)"""

# Locks the rows of `source`, and takes each `part` if all can still give theirs, the balance passes
# `{is_not_low}` and the member's limit has room. `allowed` then has one row, and else none.
_TAKING = """locked AS MATERIALIZED (
    SELECT source.*, target.tokens_remaining
    FROM source JOIN billing_subscription target ON target.id = source.id
    WHERE {may_lock} AND {still_spendable} AND target.tokens_remaining - source.part >= {keeps}
    ORDER BY target.id FOR NO KEY UPDATE OF target
), covered AS MATERIALIZED (
    SELECT account.customer_id, account.available + total.change AS available
    FROM account, (
        SELECT sum(part) AS taken, sum(tokens_remaining - tokens_seen - part)::bigint AS change
        FROM locked
    ) total
    WHERE total.taken = $amount AND {is_not_low}
), allowed AS ({allowed}), lowered AS (
    UPDATE billing_subscription target
    SET tokens_remaining = locked.tokens_remaining - locked.part {also_set}
    FROM locked, allowed WHERE target.id = locked.id
)"""

_MEMBER_IS_CURRENT = "member.period_start <= $now AND $now < member.period_end"
_MEMBER_ROOM = "member.token_limit - member.tokens_spent - member.tokens_held"
# Lets the `covered` row through if the member's limit has room, and adds to their `{counter}`.
_MEMBER_ALLOWS = """
UPDATE billing_member member SET {counter} = member.{counter} + $amount FROM covered
WHERE member.customer_id = covered.customer_id AND member.name = $member AND {member_is_current}
    AND (member.token_limit IS NULL OR {member_room} >= $amount)
RETURNING covered.*
"""
_ROOM_LEFT = """(
    SELECT {member_room} FROM billing_member member
    WHERE customer_id = account.customer_id AND name = $member AND {member_is_current}
)"""

# These three write the rows of `spent`, `moves` and `answers`.
_RECORDS = """records AS (
    INSERT INTO billing_spend (id, customer_id, hold_id, amount, feature, quantities, member,
        metadata, description, actor, created_at, reversal_reason, tokens_returned)
    SELECT spend_id, customer_id, hold_id, amount, feature, quantities, member,
        metadata, description, $actor, $now, '', 0
    FROM spent
)"""
_ENTRIES = """entries AS (
    INSERT INTO billing_ledgerentry (customer_id, subscription_id, hold_id, spend_id, kind, amount,
        description, actor, created_at)
    SELECT customer_id, subscription_id, hold_id, spend_id, kind, amount, description, $actor, $now
    FROM moves WHERE amount <> 0 ORDER BY place
)"""
_KEYS = """keys AS (
    INSERT INTO billing_idempotencykey (customer_id, caller, key, fingerprint, result, created_at)
    SELECT customer_id, $caller, key, fingerprint, result, $now
    FROM answers WHERE key <> '' ORDER BY customer_id, key
)"""

# What `requests.result_of` reads, from `account LEFT JOIN first`.
_ANSWER = """first.fingerprint, coalesce(first.result, (SELECT result FROM answers))::text,
    account.available, {room}"""

FRAGMENTS = {
    "account": _ACCOUNT,
    "answer": _ANSWER,
    "entries": _ENTRIES,
    "first": _FIRST,
    "keys": _KEYS,
    "limit_wait": "/* limit the wait */",
    "member_allows": _MEMBER_ALLOWS,
    "member_is_current": _MEMBER_IS_CURRENT,
    "member_room": _MEMBER_ROOM,
    "must_keep": _MUST_KEEP,
    "named": "$customer",
    "new_spend_id": "nextval('billing_spend_id_seq')",
    "opening": _OPENING,
    "pack_keeps": _PACK_KEEPS,
    "records": _RECORDS,
    "room": "NULL",
    "room_left": _ROOM_LEFT,
    "spendable": _SPENDABLE,
    "still_spendable": _STILL_SPENDABLE,
    "taking": _TAKING,
}
