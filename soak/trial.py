"""One trial, from the first process started to the verdict."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import psycopg

from simulator import Simulator
from soak import compare, report
from soak.client import Client
from soak.clock import Clock
from soak.cluster import Cluster, private_cluster
from soak.compare import Evidence
from soak.compare_renewals import RenewalBooks
from soak.plan import Plan, our_reference
from soak.receiver import Product
from soak.records import Records
from soak.renewing import DETAILS
from soak.settling import Schedule, close_gateways
from soak.shop_books import ShopBooks
from soak.storm import Storm
from soak.trade import Trade

SKIP_EVERY_SECONDS = 10
# With nothing changing for this long, what is still wrong will stay wrong.
STANDSTILL_SECONDS = 45


def run(plan: Plan, clock: Clock, logs: Path | None) -> list[str]:
    """Print the figures, and return the discrepancies."""
    clock.say(f"Seed {plan.seed}" + (f", sabotage: {plan.sabotage}" if plan.sabotage else ""))
    with ExitStack() as stack:
        simulator = stack.enter_context(Simulator())
        product = stack.enter_context(Product())
        cluster = stack.enter_context(private_cluster(plan, simulator.settings(), logs))
        # On the way out, silence all who would go on calling ports that are no longer ours.
        stack.callback(simulator.set_webhook_base_url, None)
        stack.callback(clock.stop, "The trial is over.")
        return Trial(plan, clock, cluster, simulator, product).run()


class Trial:
    def __init__(
        self, plan: Plan, clock: Clock, cluster: Cluster, simulator: Simulator, product: Product
    ) -> None:
        self._plan, self._clock, self._cluster = plan, clock, cluster
        self._simulator, self._product = simulator, product
        self._records = Records()
        self._figures: dict[str, dict[str, int]] = {}

    def run(self) -> list[str]:
        plan, clock, cluster, simulator = self._plan, self._clock, self._cluster, self._simulator
        seeded = cluster.start(clock, self._product.url)
        client = Client([s.url for s in cluster.servers], simulator.url, clock, self._records)
        trade = Trade(client, plan, cluster.postgres.url, **seeded)
        clock.say("Trading")
        storm = Storm(plan, client, cluster, simulator, self._product)
        storm.run(trade)
        storm.calm()
        while not trade.close():
            self._pause()
        for child in cluster.children:
            child.await_ready(clock)
        calm_from = {child: child.log.stat().st_size for child in cluster.workers}
        self._figures["Kills"] = storm.kills
        self._figures["Freezes"] = storm.freezes

        with psycopg.connect(cluster.postgres.url, autocommit=True) as connection:
            evidence, found = self._settle(connection)
        path = "/billing/subscription/"
        balances = {c.customer_id: client.send(c, "GET", path).body for c in trade.customers}
        found += compare.balance_discrepancies(evidence, balances)
        if all(order.tokens_expired is None for order in self._records.orders.values()):
            found.append("Not tried: no subscriber's plan reached its end.")
        for gateway in DETAILS:
            if not any(p.gateway == gateway and p.subscriptions for p in evidence.shop.renewals):
                found.append(f"Not tried: no renewal was delivered through {gateway}.")
        for worker, offset in calm_from.items():
            if not clock.wait(partial(worker.has_logged, "run_sweep[", offset), 60):
                found.append(f"Never recovered: {worker.name} takes no tasks.")
        status, output = cluster.python(clock, "manage.py", "audit")
        clock.say(f"audit: {output.strip().splitlines()[-1]}")
        if status:
            found += [f"Audit: {line}" for line in output.splitlines()]
        report.show({**report.figures(evidence), **self._figures}, found)
        return found

    def _settle(self, connection: psycopg.Connection) -> tuple[Evidence, list[str]]:
        clock, schedule = self._clock, Schedule(connection)

        def unfinished() -> dict[str, list[object]]:
            # Each time, because the shop may yet resend a charge or a refund that never arrived.
            close_gateways(self._simulator, self._plan.seed)
            return schedule.open_work()

        def backlog() -> str:
            return report.listing({name: len(ids) for name, ids in unfinished().items()})

        clock.say(f"The faults have stopped. Open: {backlog()}")
        clock.wait(lambda: not unfinished(), self._plan.patience_seconds, every=1)
        clock.say(f"Skipping waits. Still open: {backlog()}")
        early = compare.discrepancies(self._evidence(connection))
        self._figures["Not yet right when waits were skipped"] = report.kinds(early)

        state, changed_at, skip_at = None, clock.seconds, clock.seconds
        while True:
            if clock.seconds >= skip_at:
                schedule.skip_waits()
                skip_at = clock.seconds + SKIP_EVERY_SECONDS
            self._pause()
            found = [
                f"Unfinished: {name}, {id}." for name, ids in unfinished().items() for id in ids
            ]
            is_late = clock.seconds > changed_at + STANDSTILL_SECONDS
            if is_late or not found:
                evidence = self._evidence(connection)
                found += compare.discrepancies(evidence)
                if is_late or not found:
                    self._figures["Waits skipped"] = schedule.skipped
                    return evidence, found
            if found != state:
                state, changed_at = found, clock.seconds

    def _evidence(self, connection: psycopg.Connection) -> Evidence:
        tampered = {
            our_reference(payment.reference)
            for gateway in self._simulator.gateways.values()
            for payment in gateway.payments()
            if payment.tampered
        }
        shop, taken = ShopBooks.read(connection), self._simulator.books()
        renewals = RenewalBooks.read(self._simulator, shop)
        taken = [entry for entry in taken if entry not in renewals.taken]
        taken = [entry | {"reference": our_reference(entry["reference"])} for entry in taken]
        return Evidence(
            shop, taken, tampered, self._records, list(self._product.announced), renewals
        )

    def _pause(self) -> None:
        self._clock.sleep(1)
        self._cluster.require_alive()
