"""A database that freezes, fills its disk, or sits behind PgBouncer."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import psycopg
import pytest
import requests
from django.db import OperationalError, connection, transaction

from billing.models import Customer, Subscription
from tests.operations.product import Product, at_once, code_of, program
from tests.support import postgres
from tests.support.servers import (
    ROOT,
    Process,
    environment,
    free_port,
    serve,
    unavailable,
    wait_until,
)
from tests.support.shop import service_client

SEED = """
import django; django.setup()
from django.core.management import call_command
from billing import tokens
from billing.services.customers.service_keys import service_key_create
from accounts.models import User
call_command("migrate", verbosity=0)
user = User.objects.create(email="ana@example.com")
tokens.grant(user, 1000, reason="Tests")
print(service_key_create("product")[1], user.pk)
"""
WAITING = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND {}"


def python(script, **overrides):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=ROOT, env=environment(**overrides), text=True)


@pytest.mark.once
@pytest.mark.skipif(sys.platform != "linux", reason="finds PostgreSQL's processes in /proc")
def test_a_frozen_database_gives_503_and_no_retry_charges_twice():
    if not postgres.binaries():
        unavailable("PostgreSQL's initdb was not found")
    with postgres.private_postgres(free_port()) as database:
        product = Product(*python(SEED, DATABASE_URL=database.url).split())
        with (
            serve(DATABASE_URL=database.url, BILLING_LOCK_TIMEOUT_SECONDS=3600) as server,
            ThreadPoolExecutor() as threads,
            psycopg.connect(database.url) as rival,
            psycopg.connect(database.url, autocommit=True) as watcher,
        ):
            url = server.url
            # Two spends wait for a lock, long enough for the server to doubt the database.
            rival.execute("SELECT FROM billing_subscription FOR UPDATE")
            keyed, keyless = (threads.submit(product.spend, url, key) for key in ("job-1", None))
            long_waits = WAITING.format("query_start < now() - interval '3 s'")
            wait_until(lambda: watcher.execute(long_waits).fetchone() == (2,))
            assert not (keyed.done() or keyless.done())

            with database.frozen():
                assert code_of(keyed.result()) == (503, "service_unavailable")
                assert code_of(keyless.result()) == (503, "outcome_unknown")
                assert "Retry-After" not in keyless.result().headers
                refused = at_once(lambda _: code_of(product.spend(url)), 30)
                assert set(refused) == {(503, "service_unavailable")}
                assert requests.get(f"{url}/readyz").status_code == 503
                admin = requests.get(f"{url}/admin/", cookies={"sessionid": "x" * 32})
                assert admin.status_code == 503
                assert requests.get(f"{url}/healthz").ok
            rival.rollback()

            # Both spends were made after their 503, and none of the 30 that were told to retry.
            wait_until(lambda: requests.get(f"{url}/readyz").ok)
            wait_until(lambda: product.tokens(url) == 998)
            assert product.spend(url, "job-1").ok
            assert product.tokens(url) == 998


@pytest.mark.parametrize(
    ("key", "code"), [("job-1", "service_unavailable"), (None, "outcome_unknown")]
)
def test_a_batch_is_safe_to_repeat_only_if_every_item_has_a_key(db, monkeypatch, key, code):
    def lose_connection(*args, **kwargs):
        raise OperationalError

    monkeypatch.setattr("billing.services.tokens.sql.spends.spend_many", lose_connection)
    items = [{"user_id": 1, "amount": 1, "idempotency_key": each} for each in ("job-0", key)]
    reply = service_client().post("/billing/tokens/spend/batch/", {"items": items})
    assert code_of(reply) == (503, code)


def test_a_database_that_takes_no_writes_is_not_ready(transactional_db, client):
    setting = "PRAGMA query_only" if connection.vendor == "sqlite" else None
    setting = setting or "SET default_transaction_read_only"
    with connection.cursor() as cursor:
        cursor.execute(f"{setting} = on")
        refused = client.get("/readyz")
        cursor.execute(f"{setting} = off")
    assert (refused.status_code, client.get("/readyz").status_code) == (503, 200)


@pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL's disk is not ours")
def test_sqlite_on_a_full_disk_is_not_ready(db, client, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=4096))
    reply = client.get("/readyz")
    assert (reply.status_code, reply.json()) == (503, {"status": "disk_full"})


@contextmanager
def pgbouncer(folder):
    """In transaction mode, in front of the test database. Yields its DATABASE_URL."""
    real, port = connection.settings_dict, free_port()
    password = f"password='{real['PASSWORD']}'" if real["PASSWORD"] else ""
    user = real["USER"] or connection.connection.info.user
    settings = folder / "pgbouncer.ini"
    settings.write_text(f"""
[databases]
shop = host={real["HOST"]} port={real["PORT"] or 5432} dbname={real["NAME"]} user={user} {password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
min_pool_size = 3
server_round_robin = 1
{"user = nobody" if os.geteuid() == 0 else ""}
""")
    with Process([program("pgbouncer"), settings]) as process:
        process.wait_for(lambda: "listening on" in process.output())
        yield f"postgres://{user}@127.0.0.1:{port}/shop"


READ_IN_CHUNKS = """
import django; django.setup()
from billing.models import LedgerEntry
print(sum(1 for entry in LedgerEntry.objects.filter(kind="spend").iterator(chunk_size=1)))
"""


@pytest.mark.postgres
def test_behind_pgbouncer_in_transaction_mode(product, tmp_path):
    customer_id = Customer.objects.get().external_id

    def spend(number):
        if number % 3 == 0:
            return product.spend(server.url, f"job-{number}").status_code
        item = {"customer_id": customer_id, "amount": 1}
        path, body = ("spend", item) if number % 3 == 1 else ("spend/batch", {"items": [item]})
        return product.post(f"{server.url}/billing/tokens/{path}/", body).status_code

    with (
        pgbouncer(tmp_path) as url,
        serve(DATABASE_URL=url, BILLING_LOCK_TIMEOUT_SECONDS=2) as server,
    ):
        assert set(at_once(spend, 90)) == {200}
        assert product.tokens(server.url) == 910
        assert python(READ_IN_CHUNKS, DATABASE_URL=url).strip() == "90"

        with transaction.atomic():
            Subscription.objects.select_for_update().get()
            assert code_of(product.spend(server.url)) == (503, "customer_busy")
        assert product.spend(server.url).ok
        with psycopg.connect(url, autocommit=True, prepare_threshold=None) as next_client:
            assert {next_client.execute("SHOW lock_timeout").fetchone() for _ in range(9)} == {
                ("0",)
            }
