"""All that the API says about a customer at one moment."""

from dataclasses import dataclass
from datetime import datetime

from django.utils import timezone

from tests.subscriptions.driver import moment


@dataclass
class View:
    at: datetime
    state: dict
    rows: dict  # Every subscription, by id.
    queue: dict  # The waiting full plans, by id.
    agreement: dict | None

    @classmethod
    def of(cls, customer):
        return cls(
            timezone.now(),
            customer.state,
            {row["id"]: row for row in customer.subscriptions},
            {s["id"]: s for s in customer.get("subscription")["queue"] if s["duration_days"]},
            customer.agreement if customer.gateway else None,
        )

    @property
    def available(self):
        return self.state["tokens_available"]

    @property
    def running(self):
        """The running plan's subscription, unless it is the free plan."""
        plan = self.state["plan"]
        return None if plan["is_default"] else plan["subscription_id"]

    @property
    def ends_at(self):
        return moment(self.state["plan"]["ends_at"])

    @property
    def live(self):
        return {id: row for id, row in self.rows.items() if row["status"] in ("active", "queued")}

    @property
    def plans(self):
        """The live full plans that were bought or given."""
        return [id for id, row in self.live.items() if row["full_plan"] and not row["is_default"]]

    @property
    def in_refund(self):
        return {id for id, row in self.queue.items() if row["refund_pending"]}

    @property
    def owned(self):
        """The granted tokens that were bought or given, and are not being refunded."""
        kept = (row for id, row in self.live.items() if id not in self.in_refund)
        return sum(row["tokens_remaining"] for row in kept if not row["is_default"])

    @property
    def worth(self):
        """Every token that they have or are still to get."""
        return self.state["tokens_held"] + sum(map(self.worth_of, self.live))

    def worth_of(self, id):
        row = self.live.get(id)
        return row["tokens_remaining"] + row["tokens_to_come"] if row else 0

    @property
    def is_renewing(self):
        return bool(self.agreement) and self.agreement["status"] in ("active", "past_due")

    @property
    def charge_at(self):
        return moment(self.agreement["next_charge_at"]) if self.is_renewing else None

    @property
    def terms(self):
        """Plans, features and dates: all but the tokens."""
        own = ("status", "start_date", "end_date", "expires_at", "tokens_to_come")
        return {
            "plan": self.state["plan"],
            "features": self.state["features"],
            "plans": {id: [self.rows[id][name] for name in own] for id in self.plans},
            "queue": [
                (id, s["expected_start_date"], s["is_spare"]) for id, s in self.queue.items()
            ],
            "agreement": self.agreement,
        }
