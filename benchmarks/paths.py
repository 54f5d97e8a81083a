"""The other everyday requests, each as a share of the plain spend's rate in the same run."""

import itertools
import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from django.db import connection, transaction

from benchmarks.figures import Options, Result, medians
from benchmarks.load import drive, http_request
from benchmarks.shop import SPEND, Customers, clear_backlog, require_clean_audit, serving, sql
from billing import tokens
from billing.models import Customer, FullPlan, Hold, Spend

CUSTOMERS = 200
HOLDS = "/billing/tokens/holds/"
PLAIN = "plain spend"
TARGETS = {
    "hold and settle, pairs": 0.36,
    "hold and settle, priced pairs": 0.36,
    "refused spend": 0.85,
    "replay of a used key": 0.8,
    "priced spend with member and metadata": 0.8,
    "balance": 1.0,
    "customer state, with features": 0.8,
}
_USED = {"input": 1200, "cached": 800, "output": 350}
_PRICED = {"feature": "chat", "quantities": _USED, "member": "ana", "metadata": {"job": "j-81"}}


def run(options: Options) -> list[Result]:
    customers = Customers(CUSTOMERS)
    broke = _prepare(customers)
    names = dict(Customer.objects.values_list("user_id", "external_id"))
    expected = Spend.objects.count()
    latencies: dict[str, list[float]] = defaultdict(list)

    def post(path: str, **fields: object) -> bytes:
        body = {"idempotency_key": customers.new_key(), **fields}
        return http_request(path, customers.service, json.dumps(body))

    def start(path: str, **fields: object) -> Callable[[], bytes]:
        return lambda: post(path, user_id=customers.anyone(), **fields)

    def settle(**fields: object) -> Callable[[bytes], bytes]:
        return lambda hold: post(f"{HOLDS}{json.loads(hold)['id']}/settle/", **fields)

    def measure(
        name: str,
        next_request: Callable[[], bytes],
        spends_each: int,
        status: int = 200,
        follow_up: Callable[[bytes], bytes] | None = None,
    ) -> float:
        nonlocal expected
        load = drive(
            server.port, next_request, options.connections, options.seconds, status, follow_up
        )
        expected += load.replies * spends_each
        latencies[name].append(load.p99_ms)
        return load.rate

    def get(path: Callable[[int], str]) -> Callable[[], bytes]:
        return lambda: http_request(path(customers.anyone()), customers.service)

    work: dict[str, tuple] = {
        PLAIN: (start(SPEND, amount=1), 1),
        "hold and settle, pairs": (start(HOLDS, amount=500), 1, 201, settle(amount=320)),
        "hold and settle, priced pairs": (
            start(HOLDS, **_PRICED | {"quantities": _USED | {"output": 1000}}),
            1,
            201,
            settle(quantities=_USED),
        ),
        "refused spend": (lambda: post(SPEND, customer_id=next(broke), amount=1), 0, 402),
        "replay of a used key": (start(SPEND, amount=1, idempotency_key="used"), 0),
        "priced spend with member and metadata": (start(SPEND, **_PRICED), 1),
        "balance": (get("/billing/tokens/balance/?user_id={}".format), 0),
        "customer state, with features": (get(lambda pk: f"/billing/customers/{names[pk]}/"), 0),
    }
    contestants = {name: partial(measure, name, *how) for name, how in work.items()}
    is_postgresql = connection.vendor == "postgresql"
    clear_backlog()
    with serving(options.workers) as server:
        contestants["hold and settle, priced pairs"]()
        latencies.clear()
        if is_postgresql:
            sql("ANALYZE")
        rate = medians(contestants, options.rounds, "/s")
    for name, values in latencies.items():
        print(f"{f'p99, {name}':<48}{median(values):>9.1f} ms", flush=True)
    if Spend.objects.count() != expected or Hold.objects.filter(status="open").exists():
        sys.exit(f"{expected:,} spends were answered, but {Spend.objects.count():,} are recorded.")
    require_clean_audit()
    return [
        Result(f"{name.capitalize()}, against the plain spend", rate[name] / rate[PLAIN], target)
        for name, target in TARGETS.items()
        if is_postgresql
    ]


@transaction.atomic
def _prepare(customers: Customers) -> Iterator[str]:
    """Gives each a plan, a member with a limit and a used key. Returns some with no tokens."""
    tokens.set_rates({"chat": {"input": "0.003", "cached": "0.0003", "output": "0.015"}})
    plan = FullPlan.objects.create(
        name="Team",
        tokens_included=10**9,
        duration_days=30,
        price=5,
        currency="USD",
        features={"api_access": True, "seats": 5},
    )
    for user_id in customers.ids:
        tokens.grant(user_id, plan=plan, days=30, reason="Benchmark")
        tokens.set_member_limit(user_id, "ana", 10**9, per="month")
        tokens.spend(user_id, 1, idempotency_key="used")
    broke = [f"broke-{number}" for number in range(50)]
    for name in broke:
        tokens.save_customer(name)
    return itertools.cycle(broke)
