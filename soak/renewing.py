"""Customers who agree to automatic renewal, are renewed, and may cancel just as a charge is due."""

import random
from typing import Any
from urllib.parse import urlsplit

import psycopg

from soak.client import Caller, Client, twice_at_once
from soak.records import Consent

WATCH_SECONDS = 20
MOST_PERIODS = 3
DETAILS = {"zarinpal": {"phone": "09121234567", "bank_code": "017"}, "mercadopago": {}}
# A period lasts at least a day, so the trial moves the dates back. A repeat finds no agreement.
_END_PERIOD = """
WITH customer AS (
    SELECT c.id FROM billing_customer c JOIN billing_agreement a ON a.customer_id = c.id
    WHERE a.id = %(id)s FOR NO KEY UPDATE OF c),
agreement AS (
    UPDATE billing_agreement SET due_at = due_at - %(days)s::interval,
        covered_until = covered_until - %(days)s::interval, next_check_at = now()
    WHERE id = %(id)s AND customer_id IN (SELECT id FROM customer)
        AND (SELECT count(*) FROM billing_renewal WHERE agreement_id = %(id)s) = %(period)s
        AND due_at > now() + interval '1 day'
    RETURNING id, customer_id),
renewals AS (
    UPDATE billing_renewal SET due_at = due_at - %(days)s::interval
    WHERE agreement_id IN (SELECT id FROM agreement))
UPDATE billing_subscription SET start_date = start_date - %(days)s::interval,
    end_date = end_date - %(days)s::interval, expires_at = expires_at - %(days)s::interval
WHERE status = 'active' AND customer_id IN (SELECT customer_id FROM agreement)"""
# The look that the system has planned for the day of the charge.
_LOOK_NOW = "UPDATE billing_agreement SET next_check_at = now() WHERE id = %(id)s"
_AGREEMENT = """
SELECT gateway_id, (SELECT count(*) FROM billing_renewal WHERE agreement_id = a.id AND is_paid)
FROM billing_agreement a WHERE id = %(id)s"""


class Renewer:
    def __init__(
        self, client: Client, dice: random.Random, customer: Caller, gateway: str, database_url: str
    ) -> None:
        self._client, self._dice, self._customer = client, dice, customer
        self._gateway, self._database_url = gateway, database_url
        self._consent = Consent(customer.customer_id, gateway)
        self._id = 0
        client.records.consents.append(self._consent)

    def live(self, plan_id: int) -> None:
        if not self._agree(plan_id):
            self._client.records.count("renewals: could not agree")
            return
        last = self._dice.randint(2, MOST_PERIODS)
        while self._consent.periods_due < last and self._is_paid_up():
            self._next_period()
        if self._dice.random() < 0.3:
            self._client.records.count("renewals: stayed")
            return
        self._client.clock.sleep(self._dice.uniform(0, 3))  # About when the sweep comes.
        path = f"/billing/agreements/{self._id}/cancel/"
        for reply in twice_at_once(lambda: self._client.send(self._customer, "POST", path, {})):
            self._consent.told_cancelled |= self._client.require(reply)
        self._client.records.count("renewals: cancelled near a charge")

    def _agree(self, plan_id: int) -> bool:
        client, path = self._client, "/billing/agreements/"
        body = {"gateway": self._gateway, "full_plan_id": plan_id, **DETAILS[self._gateway]}
        replies = twice_at_once(lambda: client.send(self._customer, "POST", path, body, "agree", 8))
        made = [r.body["agreement"] for r in replies if client.require(r, "agreement_in_progress")]
        waiting = [agreement for agreement in made if agreement["next_action"].get("url")]
        if not waiting:
            return False
        self._id, self._consent.periods_due = max(agreement["id"] for agreement in waiting), 1
        step = ("payman", "sign") if self._gateway == "zarinpal" else ("subscriptions", "authorize")
        signed = client.at_gateway(*step, id=self._query(_AGREEMENT)[0])
        if signed.ok and self._dice.random() < 0.7:  # Otherwise they close the tab.
            url = urlsplit(signed.body["value"])
            client.send(Caller(self._customer.address), "GET", f"{url.path}?{url.query}", tries=3)
        return signed.ok

    def _is_paid_up(self) -> bool:
        def look() -> bool:
            return bool(self._query(_AGREEMENT)[1] >= self._consent.periods_due)

        return self._client.clock.wait(look, WATCH_SECONDS, every=1)

    def _next_period(self) -> None:
        period = self._consent.periods_due
        self._consent.periods_due += 1
        if self._gateway == "zarinpal":
            self._query(_END_PERIOD, period=period, days="30 days")
        else:
            self._client.at_gateway("subscriptions", "bill", id=self._query(_AGREEMENT)[0])
            self._query(_LOOK_NOW)

    def _query(self, sql: str, **values: object) -> Any:
        while True:
            try:
                with psycopg.connect(self._database_url, connect_timeout=5) as connection:
                    cursor = connection.execute(sql, {"id": self._id, **values})
                    return cursor.fetchone() if cursor.description else None
            except psycopg.OperationalError:  # The database was killed.
                self._client.clock.sleep(1)
