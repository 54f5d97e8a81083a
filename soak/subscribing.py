"""Customers who race for a coupon, buy a plan with periods, and live through it to its end."""

from collections.abc import Mapping
from contextlib import suppress

import psycopg

from soak import buying
from soak.client import twice_at_once
from soak.plan import ALLOWANCE, PERIODS, ROLLOVER_LIMIT
from soak.spending import Job

WATCHES = 5
# A period lasts at least a day, so the trial moves the plan's dates back. A repeat finds no row.
_END_PERIOD = """
UPDATE billing_subscription SET expires_at = now(), end_date = end_date - (expires_at - now()),
    start_date = start_date - (expires_at - now()), refilled_at = refilled_at - (expires_at - now())
WHERE payment_id = %s AND status = 'active' AND periods_begun = %s AND expires_at > now()"""


class Subscriber:
    """A new customer with one purchase, so that the client knows every balance beforehand."""

    def __init__(
        self, job: Job, gateway: str, plan_id: int, coupon: str, database_url: str
    ) -> None:
        self._job, self._database_url = job, database_url
        self._client, self._dice, self._customer = job.client, job.dice, job.customers[0]
        plan = ("full_plan_id", plan_id)
        self._purchase = buying.Purchase(
            job.client, job.dice, self._customer, job.key, gateway, plan
        )
        self._order = self._purchase.order
        self._order.tokens, self._order.coupon = ALLOWANCE, coupon

    def live(self) -> None:
        if not self._buy():
            self._client.records.count("subscribers: refused or left")
            return
        left, expired = ALLOWANCE, 0
        for period in range(1, PERIODS):
            left -= self._spend(period)
            hold_id = self._hold(period, left) if left and self._dice.random() < 0.5 else None
            self._end_period(period)
            self._order.tokens += ALLOWANCE
            if hold_id:
                self._post(f"holds/{hold_id}/release", {}, f"{period}-release")
                self._client.records.holds[hold_id] = "released"
            kept = min(left, ROLLOVER_LIMIT)
            left, expired = kept + ALLOWANCE, expired + left - kept
            self._expect(left)
        left -= self._spend(PERIODS)
        self._end_period(PERIODS)
        if self._dice.random() < 0.5:  # Otherwise the workers must notice.
            self._expect(0)
        self._order.tokens_expired = expired + left
        self._client.records.count("subscribers: lived to the plan's end")

    def _buy(self) -> bool:
        purchase = self._purchase
        try:
            buying.pays_and_returns(purchase)
        except buying.Walkout:
            return False
        for _ in range(WATCHES):
            with suppress(buying.Walkout):
                purchase.watch(lambda: purchase.payment["status"] != "pending")
        return bool(purchase.payment["status"] == "completed")

    def _spend(self, period: int) -> int:
        """Leaves sometimes more than can roll over, and sometimes less."""
        amount = ALLOWANCE - self._dice.randint(0, ROLLOVER_LIMIT * 3 // 2)
        key = f"{self._job.key}-{period}"
        is_spent = self._post("spend", {"amount": amount, "description": key}, str(period))
        self._job.record(key, self._customer, amount if is_spent else 0)
        return amount

    def _hold(self, period: int, left: int) -> int | None:
        body = {"amount": self._dice.randint(1, left), "ttl_seconds": 3_600}
        return self._post("holds", body, f"{period}-hold").get("id")

    def _post(self, path: str, body: Mapping[str, object], step: str) -> dict[str, int]:
        job, named = self._job, self._customer.naming if body else {}
        return (
            job.accepted(job.post(job.service, path, {**named, **body}, f"{job.key}-{step}")) or {}
        )

    def _expect(self, tokens: int) -> None:
        """Two reads and the workers' sweep race to do what has fallen due."""
        client, path = self._client, "/billing/subscription/"
        for reply in twice_at_once(lambda: client.send(self._customer, "GET", path)):
            if (shown := reply.body.get("tokens_available")) != tokens:
                complaint = f"Wrong allowance: {self._order.key} has {shown}, not {tokens}."
                client.records.complaints.append(complaint)

    def _end_period(self, period: int) -> None:
        while True:
            try:
                with psycopg.connect(self._database_url, connect_timeout=5) as connection:
                    connection.execute(_END_PERIOD, [self._purchase.payment["id"], period])
                return
            except psycopg.OperationalError:  # The database was killed.
                self._client.clock.sleep(1)
