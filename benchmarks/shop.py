"""Customers, a real server, and the requests that are sent to it."""

import itertools
import os
import random
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
import requests
from django.contrib.auth import get_user_model
from django.db import transaction
from rest_framework_simplejwt.tokens import AccessToken

from benchmarks.load import http_request
from billing import tokens
from billing.services.customers.service_keys import service_key_create
from tests.support.servers import ROOT, Process, free_port

SPEND = "/billing/tokens/spend/"


class Customers:
    """Each has one pack, too large to run out."""

    def __init__(self, count: int) -> None:
        model = get_user_model()
        with transaction.atomic():
            users = model.objects.bulk_create(
                model(email=f"customer{number}@example.com") for number in range(count)
            )
            for user in users:
                tokens.grant(user, 10**9, reason="Benchmark")
        self.ids = [user.pk for user in users]
        self.bearers = {user.pk: f"Bearer {AccessToken.for_user(user)}" for user in users}
        self.service = f"Api-Key {service_key_create('benchmark')[1]}"
        self._random = random.Random(0)
        self._numbers = itertools.count()

    def anyone(self) -> int:
        return self._random.choice(self.ids)

    def new_key(self) -> str:
        # Scattered like the UUIDs that callers send, so the index on keys gets no easy ride.
        return f"{self._random.getrandbits(96):024x}{next(self._numbers):08x}"

    def item(self, user_id: int) -> str:
        return f'{{"user_id":{user_id},"amount":1,"idempotency_key":"{self.new_key()}"}}'

    def spend_as_service(self, user_id: int | None = None) -> bytes:
        return http_request(SPEND, self.service, self.item(user_id or self.anyone()))

    def spend_as_customer(self, path: str, user_id: int | None = None) -> bytes:
        user_id = user_id or self.anyone()
        return http_request(path, self.bearers[user_id], self.item(user_id))

    def batch(self, size: int) -> bytes:
        items = ",".join(self.item(user_id) for user_id in self._random.sample(self.ids, size))
        return http_request(f"{SPEND}batch/", self.service, f'{{"items":[{items}]}}')


class Server(Process):
    port: int

    def largest_worker_megabytes(self) -> float:
        listing = subprocess.check_output(["ps", "-A", "-o", "ppid=,rss="], text=True)
        rows = [line.split() for line in listing.splitlines()]
        return max(int(rss) for parent, rss in rows if int(parent) == self.popen.pid) * 1024 / 1e6


@contextmanager
def serving(workers: int, **environment: str) -> Iterator[Server]:
    """`manage.py serve` as it ships: the request log on, and background work on its threads."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    command = [sys.executable, "manage.py", "serve", "--port", port, "--workers", workers]
    server = Server(command, {**os.environ, "PUBLIC_URL": url, **environment}, url)
    server.port = port
    server.start()
    try:
        server.wait_for(lambda: requests.get(f"{url}/healthz", timeout=60).ok)
        yield server
        server.stop()
    finally:
        server.kill()


def sql(statement: str, database_url: str = "") -> object:
    """The first value of its result, if it has one."""
    with psycopg.connect(database_url or os.environ["DATABASE_URL"], autocommit=True) as database:
        cursor = database.execute(statement)
        return cursor.fetchall()[0][0] if cursor.description else None


def require_spends(expected: int, database_url: str = "") -> None:
    found = sql("SELECT count(*) FROM billing_ledgerentry WHERE kind = 'spend'", database_url)
    if found != expected:
        sys.exit(f"{expected:,} spends were answered, but the ledger has {found:,}.")


def require_clean_audit(database_url: str = "") -> None:
    if not os.environ["DATABASE_URL"].startswith("sqlite"):
        sql("ANALYZE", database_url)
    if _manage("audit", database_url):
        sys.exit("The audit failed, so these figures mean nothing.")
    print("audit: clean", flush=True)


def clear_backlog(database_url: str = "") -> None:
    """Do the background work that seeding left, which a live server would have done long ago."""
    if _manage("reconcile", database_url, stdout=subprocess.DEVNULL):
        sys.exit("The background work failed.")


def _manage(name: str, database_url: str, stdout: int | None = None) -> int:
    environment = {**os.environ, "DATABASE_URL": database_url or os.environ["DATABASE_URL"]}
    command = [sys.executable, "manage.py", name, "--verbosity", "0"]
    return subprocess.run(command, cwd=ROOT, env=environment, stdout=stdout).returncode
