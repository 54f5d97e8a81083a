"""All that goes wrong while the clients trade: faults at the gateways, kills and freezes."""

import random
from collections import Counter
from typing import Any

from simulator import Simulator
from soak.client import Client, request
from soak.clock import Stopped
from soak.cluster import Cluster
from soak.plan import GATEWAY_TIMEOUT_SECONDS, Plan
from soak.receiver import Product
from soak.trade import Trade

# These two come last, so that the rest must recover from them without a restart of their own.
LAST_KILLS = ["postgres", "redis"]
OTHER_KILLS = ["server", "worker", "beat", "server", "worker", "postgres", "redis", "server"]

_TOO_LONG = GATEWAY_TIMEOUT_SECONDS + 1
FAULTS: list[tuple[str, str, dict[str, Any]]] = [
    ("refund", "lost_reply", {"probability": 0.3}),
    ("refund", "5xx", {"probability": 0.05}),
    ("contract_charge", "lost_reply", {"probability": 0.2}),
    ("subscribe", "lost_reply", {"probability": 0.2}),
    ("authorize", "lost_reply", {"probability": 0.1}),
    ("*", "lost_reply", {"probability": 0.03}),
    ("*", "5xx", {"probability": 0.02}),
    ("*", "5xx", {"probability": 0.01, "after_work": True}),
    ("*", "garbage", {"probability": 0.01}),
    ("*", "hang", {"probability": 0.005, "seconds": _TOO_LONG}),
    # The work is done after the shop has given up.
    ("*", "slow", {"probability": 0.01, "seconds": _TOO_LONG}),
    # The answer is stale when it arrives, and a kill may fall between the work and the answer.
    ("*", "slow", {"probability": 0.1, "seconds": 0.4, "after_work": True}),
]
WEBHOOKS: dict[str, Any] = {"repeat": 2, "jitter": 2, "drop": 0.35, "retries": 5}


class Storm:
    def __init__(
        self, plan: Plan, client: Client, cluster: Cluster, simulator: Simulator, product: Product
    ) -> None:
        self._plan, self._clock, self._cluster = plan, client.clock, cluster
        self._records = client.records
        self._simulator, self._product = simulator, product
        self._dice = random.Random(plan.seed)
        self.kills: Counter[str] = Counter()
        self.freezes: Counter[str] = Counter()

    def run(self, trade: Trade) -> None:
        """Spread the kills and freezes evenly over the payments, and return when all are done."""
        plan = self._plan
        for number, (call, kind, options) in enumerate(FAULTS):
            self._simulator.faults.add("*", call, kind, seed=plan.seed + number, **options)
        self._simulator.subscriptions.set_quirk("charge_delay_seconds", 0)
        self._simulator.webhooks.configure(seed=plan.seed, **WEBHOOKS)
        self._product.failure_rate = 0.1
        kinds = [OTHER_KILLS[n % len(OTHER_KILLS)] for n in range(plan.kills - len(LAST_KILLS))]
        kinds += ["freeze"] * plan.freezes
        self._dice.shuffle(kinds)
        trade.open()
        for number, kind in enumerate([*kinds, *LAST_KILLS], 1):
            self._await_payments(plan.payments * number // (plan.kills + plan.freezes + 1), trade)
            if kind == "freeze":
                self._freeze()
            else:
                self._kill(kind)
        self._await_payments(plan.payments, trade)

    def calm(self) -> None:
        self._simulator.faults.clear()
        self._simulator.webhooks.configure()
        self._product.failure_rate = 0

    def _await_payments(self, count: int, trade: Trade) -> None:
        while (taken := self._taken()) < count:
            if not trade.has_buyers():
                raise Stopped(f"{self._plan.most_orders} orders made only {taken} payments.")
            self._pass_time(0.5 + taken / 5_000)  # Counting costs more as the books grow.

    def _taken(self) -> int:
        gateways = self._simulator.gateways.values()
        return sum(p.paid_at is not None for gateway in gateways for p in gateway.payments())

    def _freeze(self) -> None:
        """Until a server says so, and then for up to as long as a lease on a payment lasts."""
        server = self._dice.choice(self._cluster.servers)
        server.await_ready(self._clock)
        with self._cluster.postgres.frozen():
            self.freezes["postgres"] += 1
            self._clock.say(f"Froze postgres at {self._taken():,} payments")
            if (status := request("GET", f"{server.url}/readyz").status) != 503:
                self._records.complaints.append(f"Frozen and not 503: {server.name} gave {status}.")
            self._pass_time(self._dice.uniform(0, 4 * GATEWAY_TIMEOUT_SECONDS + 5))

    def _kill(self, kind: str) -> None:
        victim = self._dice.choice([c for c in self._cluster.children if c.kind == kind])
        victim.await_ready(self._clock)
        victim.kill()
        self.kills[kind] += 1
        self._clock.say(f"Killed {victim.name} at {self._taken():,} payments")
        self._pass_time(self._dice.uniform(0.5, 4))
        victim.start()
        # The others are left to start while the next kill falls.
        if kind in LAST_KILLS:
            victim.await_ready(self._clock)

    def _pass_time(self, seconds: float) -> None:
        # Stands in for a load balancer, one that is slow to notice a dead server.
        self._simulator.webhook_base_url = random.choice(self._cluster.servers).url
        self._clock.sleep(seconds)
        self._cluster.require_alive()
