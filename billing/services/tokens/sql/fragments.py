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

# The customer, if they are active and nothing of theirs has fallen due. `has_waiting` says that
# the locked path might find more tokens, by starting a queued plan.
_ACCOUNT = """
SELECT customer.id AS customer_id, customer.user_id, customer.external_id, customer.tokens_held,
    customer.low_balance_noted, coalesce(live.available, 0) AS available, live.has_waiting
FROM billing_customer customer
CROSS JOIN LATERAL (
    SELECT sum(tokens_remaining) FILTER (WHERE spend_rank IS NOT NULL)::bigint AS available,
        min(expires_at) AS due_at,
        bool_or(status = 'active' AND plan_type = 'full_plan') AS has_plan,
        bool_or(status = 'active' AND NOT is_default
            AND tokens_remaining + tokens_held + tokens_to_come = 0) AS has_empty_plan,
        bool_or(spend_rank IS NULL AND NOT is_default AND tokens_remaining > 0) AS has_waiting
    FROM billing_subscription WHERE customer_id = customer.id AND status IN ('active', 'queued')
) live
WHERE customer.{column} = {named} AND customer.is_active
    AND (live.due_at IS NULL OR live.due_at > $now)
    AND (live.has_empty_plan AND live.has_waiting) IS NOT TRUE
    AND (live.has_plan OR NOT EXISTS (SELECT FROM billing_fullplan WHERE is_default AND is_active)
        OR (customer.user_id IS NOT NULL AND NOT {user_is_verified}))
    AND (customer.tokens_held = 0 OR (
        SELECT min(expires_at) FROM billing_hold WHERE customer_id = customer.id AND status = 'open'
    ) > $now)
    AND (customer.user_id IS NULL OR {user_is_active}) {limit_wait}
"""

# The row that an `account`'s next token comes from, as `spend_order` has marked it.
_NEXT_ROW = """
SELECT id, spend_rank, tokens_remaining FROM billing_subscription
WHERE customer_id = account.customer_id AND status IN ('active', 'queued')
    AND spend_rank IS NOT NULL AND tokens_remaining > 0
ORDER BY {spend_order} LIMIT 1
"""

# That row with its account. `elsewhere` is what the customer's other rows could give.
_SOURCE = """
SELECT account.*, next.id, next.spend_rank, account.available - next.tokens_remaining AS elsewhere
FROM {accounts} CROSS JOIN LATERAL ({next_row}) next WHERE next.spend_rank <> {follower}
"""

# The locked `target` is still the one to take from. After a refill that is later than `$now`,
# its tokens would be dated in the old period, and so would expire if they came back.
_STILL_NEXT = """target.spend_rank = source.spend_rank
    AND (target.refilled_at IS NULL OR target.refilled_at <= $now)"""

# The least that a `source` may be left with: it neither runs out nor turns the balance low.
_MUST_KEEP = """greatest(1, CASE WHEN NOT source.low_balance_noted THEN
    $low_balance + 1 - source.elsewhere - source.tokens_held
END)"""

_FIRST = """first AS MATERIALIZED (
    SELECT fingerprint, result FROM billing_idempotencykey
    WHERE customer_id = (SELECT customer_id FROM account) AND caller = $caller AND key = $key
)"""

# How a spend or a hold begins. It has no `source` if it is a retry or is refused.
_OPENING = """
WITH account AS MATERIALIZED ({account}), {first}, source AS MATERIALIZED (
    {source} AND next.tokens_remaining >= $amount AND NOT EXISTS (SELECT FROM first)
)"""

_MEMBER_IS_CURRENT = "member.period_start <= $now AND $now < member.period_end"
_MEMBER_ROOM = "member.token_limit - member.tokens_spent - member.tokens_held"
# Lets the `locked` row through if the member's limit has room, and adds to their `{counter}`.
_MEMBER_ALLOWS = """
UPDATE billing_member member SET {counter} = member.{counter} + $amount FROM locked
WHERE member.customer_id = locked.customer_id AND member.name = $member AND {member_is_current}
    AND (member.token_limit IS NULL OR {member_room} >= $amount)
RETURNING locked.*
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
    CASE WHEN account.has_waiting IS NOT TRUE THEN account.available END, {room}"""

FRAGMENTS = {
    "account": _ACCOUNT,
    "accounts": "account",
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
    "next_row": _NEXT_ROW,
    "opening": _OPENING,
    "records": _RECORDS,
    "room": "NULL",
    "room_left": _ROOM_LEFT,
    "source": _SOURCE,
    "still_next": _STILL_NEXT,
}
