"""After the storm: letting the system's own workers finish, and skipping only their waits."""

import random
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import psycopg

from simulator import Simulator, SimulatorError

# A refund made in a gateway's dashboard must take its tokens back within this time.
HOUR = timedelta(hours=1)

_NOT_IN_REVIEW = """NOT EXISTS (
    SELECT FROM billing_reviewitem r WHERE r.{}_id = t.id AND r.resolved_at IS NULL)"""

# Name: table, the column that says when it is next tried, and what makes a row unfinished.
OPEN_WORK = {
    "pending payments": (
        "billing_payment",
        "next_check_at",
        f"status = 'pending' AND {_NOT_IN_REVIEW.format('payment')}",
    ),
    "refunds in flight": (
        "billing_refund",
        "next_check_at",
        f"status IN ('unknown', 'pending') AND {_NOT_IN_REVIEW.format('refund')}",
    ),
    "unprocessed webhooks": ("billing_webhookevent", "next_attempt_at", "status = 'pending'"),
    "open holds": ("billing_hold", "", "status = 'open'"),
    "undispatched events": ("billing_event", "dispatch_at", "dispatch_at IS NOT NULL"),
    "unsent outgoing webhooks": ("billing_delivery", "next_attempt_at", "status <> 'sent'"),
    "unsent e-mails": ("billing_email", "next_attempt_at", "status IN ('pending', 'failed')"),
}
# Looks that the system has planned for the next hour, to learn what no webhook told it.
LATER_LOOKS = {
    "later looks at payments": (
        "billing_payment",
        "next_check_at",
        "next_check_at <= %(hour_on)s AND (checked_at IS NULL OR checked_at < %(since)s)",
    ),
    "later looks at refunds": (
        "billing_refund",
        "next_check_at",
        "next_check_at IS NOT NULL AND next_check_at <= %(since)s",
    ),
}


def close_gateways(simulator: Simulator, seed: int) -> None:
    """Let time run out on what buyers left open, and let the banks decide the pending refunds."""
    dice = random.Random(seed)
    for gateway in simulator.gateways.values():
        for payment in gateway.payments():
            # The shop may get there first.
            with suppress(SimulatorError):
                if payment.status in ("IN_BANK", "open", "OPEN", "pending", "in_process"):
                    gateway.expire(payment.id)  # type: ignore[attr-defined]
                while any(refund.status == "pending" for refund in payment.refunds):
                    gateway.resolve_refund(payment.id, approve=dice.random() < 0.7)


class Schedule:
    """Reads what is unfinished, and brings forward what is planned for the next hour."""

    def __init__(self, connection: psycopg.Connection) -> None:
        self._connection = connection
        self._since: datetime | None = None
        self._leases_cut: defaultdict[str, timedelta] = defaultdict(timedelta)
        self._skipped: set[tuple[str, object]] = set()

    @property
    def skipped(self) -> Counter[str]:
        return Counter(name for name, _id in self._skipped)

    def open_work(self) -> dict[str, list[object]]:
        work = OPEN_WORK | (LATER_LOOKS if self._since else {})
        found = {
            name: self._ids(f"SELECT id FROM {table} t WHERE {unfinished} ORDER BY id")
            for name, (table, _column, unfinished) in work.items()
        }
        return {name: ids for name, ids in found.items() if ids}

    def skip_waits(self) -> None:
        is_first, self._since = self._since is None, self._since or datetime.now(UTC)
        work = OPEN_WORK | LATER_LOOKS
        work["looks at agreements"] = ("billing_agreement", "next_check_at", "true")
        if is_first:
            work["refunds in review"] = ("billing_refund", "next_check_at", "true")
            self._end_leases("leases on sweeps", "sweep:%")
        for name, (table, column, unfinished) in work.items():
            if column:
                waits = f"{column} > now() AND {column} <= %(hour_on)s"
                update = f"UPDATE {table} t SET {column} = %(since)s WHERE {waits}"
                self._note(name, self._ids(f"{update} AND {unfinished} RETURNING id"))
        self._end_leases("reads of statements", "statement:%:1")

    def _end_leases(self, name: str, pattern: str) -> None:
        """The time cut from one job's leases never adds up to more than the hour."""
        held = "SELECT name, taken_until - now() FROM billing_joblease WHERE taken_until > now()"
        for job, left in self._connection.execute(f"{held} AND name LIKE %s", [pattern]).fetchall():
            if self._leases_cut[job] + left <= HOUR:
                self._leases_cut[job] += left
                end = "UPDATE billing_joblease SET taken_until = now() WHERE name = %s"
                self._connection.execute(end, [job])
                self._note(name, [job])

    def _note(self, name: str, ids: list[object]) -> None:
        self._skipped |= {(name, id) for id in ids}

    def _ids(self, query: str) -> list[object]:
        times = {"since": self._since, "hour_on": self._since and self._since + HOUR}
        return [id for (id,) in self._connection.execute(query, times)]
