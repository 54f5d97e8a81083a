"""A customer with many live grants, such as a daily bonus for three years."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import requests
from django.db import transaction

from benchmarks.figures import Options, Result, medians
from benchmarks.shop import Customers, clear_backlog, require_clean_audit, serving, sql
from billing import tokens

FEW, MANY = 100, 1000
TOKENS_EACH = 100_000


def run(options: Options) -> list[Result]:
    session = requests.Session()
    session.headers["Authorization"] = Customers(0).service
    for count in (1, FEW, MANY):
        customer = tokens.CustomerId(count)
        tokens.save_customer(customer)
        with transaction.atomic():
            for _day in range(count):
                tokens.grant(customer, TOKENS_EACH, reason="Daily bonus")
    sql("VACUUM ANALYZE")
    clear_backlog()

    def call(method: str, path: str, **request: Any) -> Any:
        reply = session.request(method, f"{server.url}/billing/{path}", timeout=60, **request)
        reply.raise_for_status()
        return reply.json()

    def hold(count: int, amount: int) -> str:
        held = call("POST", "tokens/holds/", json={"customer_id": count, "amount": amount})
        return f"tokens/holds/{held['id']}"

    def small_hold(count: int) -> None:
        call("POST", f"{hold(count, 10)}/settle/", json={"amount": 1})

    def whole_hold(count: int) -> None:
        call("POST", f"{hold(count, count * TOKENS_EACH - TOKENS_EACH // 2)}/release/", json={})

    def queue(count: int) -> Any:
        return call("GET", "subscription/", params={"customer_id": count, "queue_limit": FEW})

    def measure(name: str, work: Callable[[int], object], *counts: int) -> list[float]:
        def milliseconds(count: int) -> float:
            began = time.perf_counter()
            work(count)
            return 1000 * (time.perf_counter() - began)

        contestants = {
            f"{name}, {count:,} grants": partial(milliseconds, count) for count in counts
        }
        for warm_up in contestants.values():
            warm_up()
        return list(medians(contestants, options.rounds * 3, "ms").values())

    with serving(1) as server:
        one, _few, many = measure("small hold and settle", small_hold, 1, FEW, MANY)
        whole_few, whole_many = measure("hold and release all", whole_hold, FEW, MANY)
        measure("subscription reply", queue, 1, FEW, MANY)
        kilobytes = len(json.dumps(queue(MANY), separators=(",", ":"))) / 1000
    require_clean_audit()
    return [
        Result(f"Small hold and settle, time at {MANY:,} grants against 1", many / one, 2, True),
        Result(
            f"Hold and release all, time at {MANY:,} grants against {FEW}",
            whole_many / whole_few,
            MANY / FEW,
            at_most=True,
        ),
        Result(f"Subscription reply at {MANY:,} grants", kilobytes, 64, True, " KB"),
    ]
