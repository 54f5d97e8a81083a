"""Spends a second while checkouts wait on gateways that never answer."""

import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import requests

from benchmarks.figures import Options, Result, medians
from benchmarks.load import drive
from benchmarks.shop import Customers, require_clean_audit, serving, sql
from billing.models import TokenPlan
from simulator import Simulator
from tests.support.factories import PRICES
from tests.support.servers import wait_until
from tests.support.shop import GATEWAYS

CHECKOUTS = 50


def run(options: Options) -> list[Result]:
    customers = Customers(CHECKOUTS * options.rounds)
    buyers = iter(customers.ids)
    pack = TokenPlan.objects.create(name="Pack", tokens_included=1000, price=5, currency="USD")
    for currency in PRICES.keys() - {"USD"}:
        pack.other_prices.create(currency=currency, price=Decimal(PRICES[currency]))

    def spend_rate() -> float:
        spend = customers.spend_as_service
        return drive(server.port, spend, options.connections, options.seconds).rate

    def check_out(user_id: int, gateway: str) -> None:
        body = {"gateway": gateway, "token_plan_id": pack.pk}
        if gateway == "mercadopago":
            body |= {"token": sim.mercadopago.card_token("APRO"), "payment_method_id": "visa"}
        elif gateway == "athmovil":
            body["phone"] = f"787-555-{user_id % 10_000:04}"
        headers = {"Authorization": customers.bearers[user_id]}
        requests.post(f"{server.url}/billing/checkout/", json=body, headers=headers, timeout=300)

    def calls() -> int:
        return sum(sim.count(gateway, "create") for gateway in GATEWAYS)

    def spend_rate_while_hanging() -> float:
        # Over all four gateways, since each takes only so many calls and refuses the rest at once.
        sim.faults.add("*", "create", "hang", times=CHECKOUTS)
        calls_before = calls()
        with ThreadPoolExecutor(CHECKOUTS) as threads:
            try:
                checkouts = [
                    threads.submit(check_out, next(buyers), GATEWAYS[number % len(GATEWAYS)])
                    for number in range(CHECKOUTS)
                ]
                wait_until(lambda: calls() >= calls_before + CHECKOUTS)
                rate = spend_rate()
                if any(checkout.done() for checkout in checkouts):
                    sys.exit("A checkout was answered while it should have been hanging.")
            finally:
                sim.faults.clear()
        return rate

    # Long time-outs keep every checkout hanging for the whole of its round.
    settings = {"GATEWAY_TIMEOUT_SECONDS": "120", "RATELIMIT_ENABLE": "false"}
    with Simulator(port=0) as sim, serving(options.workers, **sim.settings(), **settings) as server:
        spend_rate()
        sql("ANALYZE")
        contestants = {"spends": spend_rate, "spends, checkouts hanging": spend_rate_while_hanging}
        calm, strained = medians(contestants, options.rounds, "/s").values()
    require_clean_audit()
    return [
        Result(f"Spends/s while {CHECKOUTS} checkouts hang, against none", strained / calm, 0.5)
    ]
