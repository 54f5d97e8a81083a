"""Settling a paid order, against django-plans' `Order.complete_order()`."""

import itertools
import logging
import os
import subprocess
import sys
import time
from statistics import median

from django.db import connection
from django.test import override_settings
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from benchmarks import databases
from benchmarks.figures import Options, Result, medians
from benchmarks.shop import require_clean_audit
from billing.gateways.base import Gateway
from billing.gateways.types import Report
from billing.models import Payment, Plan
from billing.services.core.actors import WEBHOOK
from billing.services.gateway_calls.access import attempt_of, gateway_get
from billing.services.payments.settlement import payment_settle
from simulator import Simulator
from tests.support.factories import FullPlanFactory
from tests.support.servers import ROOT
from tests.support.shop import Buyer

ORDERS_PER_TURN = 10
RIVAL_PACKAGES = ROOT / "build" / "bench-packages"
_CHEAP_HASHER = "django.contrib.auth.hashers.MD5PasswordHasher"


def run(options: Options) -> list[Result]:
    _install_rival()
    logging.getLogger("tokentill.request").setLevel(logging.WARNING)
    rounds = options.rounds * 2
    quiet = {"RATELIMIT_ENABLE": False, "ALLOWED_HOSTS": ["*"], "PASSWORD_HASHERS": [_CHEAP_HASHER]}
    with (
        databases.copy() as rival_url,
        Simulator(port=0) as sim,
        override_settings(**sim.settings(), **quiet),
        subprocess.Popen(
            [sys.executable, "-m", "benchmarks.django_plans", rival_url, str(ORDERS_PER_TURN)],
            cwd=ROOT,
            env={**os.environ, "PYTHONPATH": str(RIVAL_PACKAGES)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as rival,
    ):
        assert rival.stdout
        replies = rival.stdout
        gateway, plan = gateway_get("wave"), FullPlanFactory.create()
        orders = iter(
            [_paid(sim, gateway, plan) for _ in range((rounds + 1) * ORDERS_PER_TURN + 1)]
        )

        def settle(payment: Payment, report: Report) -> float:
            began = time.perf_counter()
            settled = payment_settle(
                payment, gateway, report, asked_at=timezone.now(), actor=WEBHOOK
            )
            milliseconds = (time.perf_counter() - began) * 1000
            if settled.status != "completed":
                sys.exit(f"{settled} was not settled.")
            return milliseconds

        def ours() -> float:
            return median(itertools.starmap(settle, itertools.islice(orders, ORDERS_PER_TURN)))

        def theirs() -> float:
            print(file=rival.stdin, flush=True)
            return float(replies.readline())

        their_queries = int(replies.readline())
        ours(), theirs()
        with CaptureQueriesContext(connection) as queries:
            settle(*next(orders))
        contestants = {
            f"payment_settle, {len(queries)} statements": ours,
            f"django-plans complete_order, {their_queries} statements": theirs,
        }
        our_time, their_time = medians(contestants, rounds, "ms").values()
    require_clean_audit()
    return [Result("Settlements/s, against django-plans 2.8.2", their_time / our_time, 2)]


def _paid(sim: Simulator, gateway: Gateway, plan: Plan) -> tuple[Payment, Report]:
    """A new customer's first payment, and the gateway's word that it is paid."""
    buyer = Buyer(sim)
    payment = buyer.start(plan, gateway.name)
    buyer.pay(payment)
    return payment, gateway.check(attempt_of(payment))


def _install_rival() -> None:
    """Into a folder of its own, which nothing but the rival's process can import from."""
    if not (RIVAL_PACKAGES / "plans").exists():
        command = [sys.executable, "-m", "pip", "install", "--quiet"]
        command += ["--target", str(RIVAL_PACKAGES)]
        command += ["-r", "requirements/bench.txt", "-c", "requirements/base.txt"]
        subprocess.run(command, cwd=ROOT, check=True)
