"""Whether the admin's pages stay as quick with ten times the payments.

    python -m benchmarks.admin_pages

It makes and drops a database of its own on the server named by TEST_DATABASE_URL, or else on
postgres://postgres@127.0.0.1. All the payments are from the last 30 days.
"""

import json
import os
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

SIZES = (10_000, 100_000)
TARGET = 2.0
ROUNDS = 15
PAGES = {
    "payment list": "/admin/billing/payment/",
    "payment list, filtered": "/admin/billing/payment/?status__exact=failed&period=7d",
    "dashboard": "/admin/billing/dailytotal/",
}

# Written with SQL: 100,000 purchases through a gateway would take most of an hour.
_ROWS = """
CREATE TEMP TABLE new AS
SELECT n, 'pi_' || n AS intent, now() - interval '1 minute' * (n::bigint * 7919 % 43000) AS at,
       (SELECT min(id) FROM accounts_user) + n % 2000 AS user_id, n % 7 > 0 AS is_paid,
       (ARRAY['IRT', 'PEN', 'XOF', 'USD'])[n % 4 + 1] AS currency,
       (ARRAY['zarinpal', 'mercadopago', 'wave', 'athmovil'])[n % 4 + 1] AS gateway
FROM generate_series({first}, {last}) AS n
"""
_COPIES = {
    "paymentintent": "id=intent, user_id=user_id, currency=currency, created_at=at",
    "intentitem": "id=n, intent_id=intent",
    "payment": (
        "id=n, intent_id=intent, user_id=user_id, currency=currency, gateway=gateway,"
        " reference='pay_' || n, created_at=at, updated_at=now(),"
        " status=CASE WHEN is_paid THEN 'completed' ELSE 'failed' END,"
        " paid_at=CASE WHEN is_paid THEN at END"
    ),
    "subscription": "id=n, payment_id=n, user_id=user_id, created_at=at",
    "ledgerentry": "id=n, subscription_id=n, user_id=user_id, created_at=at",
}


def measure() -> list[tuple[str, float, float]]:
    """For each page: its time with 100,000 payments over that with 10,000, and the most allowed."""
    small, large = _timings()
    return [
        (f"Admin {name}, 10x the payments", large[name] / small[name], TARGET) for name in PAGES
    ]


def _timings() -> list[dict[str, float]]:
    """In another process, so that the caller's settings and connections play no part."""
    server = os.environ.get("TEST_DATABASE_URL") or "postgres://postgres@127.0.0.1/postgres"
    name = f"tokentill_admin_pages_{secrets.token_hex(4)}"
    with (
        psycopg.connect(server, autocommit=True) as postgres,
        tempfile.TemporaryDirectory() as data,
    ):
        postgres.execute(f"CREATE DATABASE {name}")
        try:
            environment = {
                "PATH": os.environ["PATH"],
                "DJANGO_SETTINGS_MODULE": "config.settings",
                "DATABASE_URL": urlsplit(server)._replace(path=f"/{name}").geturl(),
                "DATA_DIR": data,
                "ENV_FILE": "",
                "LOG_LEVEL": "ERROR",
            }
            command = [sys.executable, "-c", "from benchmarks.admin_pages import _run; _run()"]
            root = Path(__file__).parent.parent
            return json.loads(subprocess.check_output(command, cwd=root, env=environment))
        finally:
            postgres.execute(f"DROP DATABASE {name} WITH (FORCE)")


def _run() -> None:
    import django

    django.setup()
    from django.core.management import call_command
    from django.db import connection
    from django.test import Client

    from accounts.models import User
    from billing.models import Payment
    from billing.services.totals import totals_update

    call_command("migrate", verbosity=0)
    users = User.objects.bulk_create(User(email=f"user{n}@example.com") for n in range(2000))
    _write_first_purchase(users[0])
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create_superuser("admin@example.com"))
    timings = []
    for size in SIZES:
        with connection.cursor() as cursor:
            _copy_first_purchase(cursor, Payment.objects.count() + 1, size)
        totals_update()
        timings.append({name: _median_ms(client, url) for name, url in PAGES.items()})
    print(json.dumps(timings))


def _write_first_purchase(user) -> None:
    from django.utils import timezone

    from billing import models

    now, terms = timezone.now(), {"plan_type": "token_plan", "name": "Pack", "tokens_included": 100}
    order = {"user": user, "currency": "USD", "expires_at": now}
    intent = models.PaymentIntent.objects.create(total_minor=5000, status="succeeded", **order)
    intent.items.create(price_minor=5000, **terms)
    payment = intent.payments.create(
        amount_minor=5000, fee_minor=100, gateway="wave", status="completed", paid_at=now, **order
    )
    pack = payment.subscriptions.create(user=user, status="queued", tokens_remaining=100, **terms)
    pack.entries.create(user=user, kind="grant", amount=100)


def _copy_first_purchase(cursor, first: int, last: int) -> None:
    from django.apps import apps

    cursor.execute(_ROWS.format(first=first, last=last))
    for name, changes in _COPIES.items():
        meta = apps.get_model("billing", name)._meta
        changed = dict(change.strip().split("=") for change in changes.split(","))
        columns = [field.column for field in meta.concrete_fields]
        values = [f"({changed[c]})" if c in changed else f'"_{c}"' for c in columns]
        original = ", ".join(f'"{c}" AS "_{c}"' for c in columns)
        cursor.execute(
            f"INSERT INTO {meta.db_table} ({', '.join(columns)}) SELECT {', '.join(values)}"
            f" FROM new, (SELECT {original} FROM {meta.db_table} ORDER BY id LIMIT 1) AS original"
            + (" WHERE is_paid" if name in ("subscription", "ledgerentry") else "")
        )
    cursor.execute("DROP TABLE new")
    cursor.execute("ANALYZE")


def _median_ms(client, url: str) -> float:
    times = []
    for _ in range(ROUNDS + 1):
        began = time.perf_counter()
        response = client.get(url)
        times.append(1000 * (time.perf_counter() - began))
        if response.status_code != 200 or "Mercado Pago" not in response.text:
            raise RuntimeError(f"{url} answered {response.status_code}, or showed no payments.")
    return statistics.median(times[1:])  # The first request loads the templates.


if __name__ == "__main__":
    small, large = _timings()
    for page in PAGES:
        ratio = large[page] / small[page]
        print(f"{page}: {small[page]:.0f} ms, then {large[page]:.0f} ms: {ratio:.2f}x")
