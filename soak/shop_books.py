"""The shop's books, read with plain SQL so that none of the code on trial does the reading."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg.rows import namedtuple_row

Row = Any

_PAYMENTS = """
SELECT p.*, c.user_id, c.external_id, p.paid_at IS NOT NULL AS is_paid,
    (SELECT is_renewal FROM billing_paymentintent i WHERE i.id = p.intent_id) AS is_renewal,
    EXISTS (SELECT FROM billing_reviewitem r WHERE r.payment_id = p.id
        AND reason = 'charge_unknown' AND resolved_at IS NULL) AS in_doubt,
    (SELECT count(*) FROM billing_subscription s WHERE s.payment_id = p.id) AS subscriptions,
    (SELECT coalesce(sum(tokens_to_revoke), 0) FROM billing_subscription s
        WHERE s.payment_id = p.id) AS tokens_to_revoke,
    (SELECT coalesce(sum(e.amount), 0) FROM billing_subscription s
        JOIN billing_ledgerentry e ON e.subscription_id = s.id
        WHERE s.payment_id = p.id AND e.kind = 'grant' AND e.customer_id = c.id) AS tokens_granted
FROM billing_payment p JOIN billing_customer c ON c.id = p.customer_id ORDER BY p.id"""
_AGREEMENTS = """
SELECT a.id, reference, status, cancelled_at, external_id FROM billing_agreement a
JOIN billing_customer c ON c.id = customer_id"""
_SPENDS = """
SELECT description, external_id, -sum(amount) AS tokens FROM billing_ledgerentry
JOIN billing_customer c ON c.id = customer_id WHERE kind = 'spend' GROUP BY 1, 2"""
_REVOKED = """
SELECT external_id, -sum(amount) AS tokens FROM billing_ledgerentry
JOIN billing_customer c ON c.id = customer_id WHERE kind = 'revocation' GROUP BY 1"""

_PLANS_WITH_PERIODS = """
SELECT s.payment_id, s.status, s.tokens_remaining + s.tokens_to_come AS tokens,
    (SELECT coalesce(-sum(amount), 0)::bigint FROM billing_ledgerentry e
        WHERE e.subscription_id = s.id AND kind = 'expiry') AS expired,
    count(*) FILTER (WHERE v.type = 'tokens.refilled') AS refill_events,
    count(*) FILTER (WHERE v.type = 'subscription.ended') AS end_events
FROM billing_subscription s LEFT JOIN billing_event v ON v.customer_id = s.customer_id
WHERE s.periods > 1 GROUP BY s.id"""


@dataclass(frozen=True)
class ShopBooks:
    payments: list[Row]  # Those from checkout.
    renewals: list[Row]  # The other payments.
    agreements: list[Row]
    refunds: dict[int, list[Row]]  # By payment.
    reviews: list[Row]  # Open ones.
    spends: dict[tuple[str, str], int]  # By description and customer.
    revoked: dict[str, int]  # By customer.
    holds: dict[int, str]
    plans_with_periods: dict[int, Row]  # By payment.

    @classmethod
    def read(cls, connection: psycopg.Connection) -> "ShopBooks":
        with connection.transaction(), connection.cursor(row_factory=namedtuple_row) as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

            def rows(query: str) -> list[Row]:
                return cursor.execute(query).fetchall()

            refunds = defaultdict(list)
            for refund in rows("SELECT * FROM billing_refund ORDER BY id"):
                refunds[refund.payment_id].append(refund)
            payments = rows(_PAYMENTS)
            return cls(
                payments=[row for row in payments if not row.is_renewal],
                renewals=[row for row in payments if row.is_renewal],
                agreements=rows(_AGREEMENTS),
                refunds=refunds,
                reviews=rows("SELECT * FROM billing_reviewitem WHERE resolved_at IS NULL"),
                spends={
                    (row.description, row.external_id): int(row.tokens) for row in rows(_SPENDS)
                },
                revoked={row.external_id: int(row.tokens) for row in rows(_REVOKED)},
                holds=dict(rows("SELECT id, status FROM billing_hold")),
                plans_with_periods={row.payment_id: row for row in rows(_PLANS_WITH_PERIODS)},
            )
