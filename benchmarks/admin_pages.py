"""Whether the admin's pages stay as quick with ten times the payments.

    python -m benchmarks.admin_pages

It makes and drops its own databases on the server named by TEST_DATABASE_URL, or else on
postgres://postgres@127.0.0.1. All the payments are from the last 30 days.
"""

import os
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psycopg

SIZES = (10_000, 100_000)
TARGET = 2.0
ROUNDS = 31
PAGES = {
    "payment list": "/admin/billing/payment/",
    "payment list, filtered": "/admin/billing/payment/?status__exact=failed&period=7d",
    "dashboard": "/admin/",
}

# Written with SQL: 100,000 purchases through a gateway would take most of an hour.
_ROWS = """
CREATE TEMP TABLE new AS
SELECT n, 'pi_' || n AS intent, now() - interval '1 minute' * (n::bigint * 7919 % 43000) AS at,
       (SELECT min(id) FROM billing_customer) + n % 2000 AS customer_id, n % 7 > 0 AS is_paid,
       (ARRAY['IRT', 'PEN', 'XOF', 'USD'])[n % 4 + 1] AS currency,
       (ARRAY['zarinpal', 'mercadopago', 'wave', 'athmovil'])[n % 4 + 1] AS gateway
FROM generate_series(2, {size}) AS n
"""
_COPIES = {
    "paymentintent": "id=intent, customer_id=customer_id, currency=currency, created_at=at",
    "intentitem": "id=n, intent_id=intent",
    "payment": (
        "id=n, intent_id=intent, customer_id=customer_id, currency=currency, gateway=gateway,"
        " reference='pay_' || n, created_at=at, updated_at=now(),"
        " status=CASE WHEN is_paid THEN 'completed' ELSE 'failed' END,"
        " paid_at=CASE WHEN is_paid THEN at END"
    ),
    "subscription": "id=n, payment_id=n, customer_id=customer_id, created_at=at",
    "ledgerentry": "id=n, subscription_id=n, customer_id=customer_id, created_at=at",
}


def measure() -> list[tuple[str, float, float]]:
    """For each page: its time with 100,000 payments over that with 10,000, and the most allowed."""
    small, large = _timings()
    return [
        (f"Admin {name}, 10x the payments", large[name] / small[name], TARGET) for name in PAGES
    ]


def _timings() -> list[dict[str, float]]:
    """The two sizes take turns, so a machine that grows busier slows both alike."""
    with _shop(SIZES[0]) as small, _shop(SIZES[1]) as large:
        times: list[dict[str, list[float]]] = [{name: [] for name in PAGES} for _ in SIZES]
        for _ in range(ROUNDS + 1):
            for name, url in PAGES.items():
                for shop, found in zip((small, large), times, strict=True):
                    assert shop.stdout
                    print(url, file=shop.stdin, flush=True)
                    found[name].append(float(shop.stdout.readline()))
    # The first request loads the templates.
    return [{name: statistics.median(ms[1:]) for name, ms in found.items()} for found in times]


@contextmanager
def _shop(size: int) -> Iterator[subprocess.Popen]:
    """A process with a database of its own, which answers each URL with the time it took."""
    server = os.environ.get("TEST_DATABASE_URL") or "postgres://postgres@127.0.0.1/postgres"
    name = f"tokentill_admin_pages_{secrets.token_hex(4)}"
    with ExitStack() as stack:
        postgres = stack.enter_context(psycopg.connect(server, autocommit=True))
        postgres.execute(f"CREATE DATABASE {name}")
        stack.callback(postgres.execute, f"DROP DATABASE {name} WITH (FORCE)")
        environment = {
            "PATH": os.environ["PATH"],
            "DJANGO_SETTINGS_MODULE": "config.settings",
            "DATABASE_URL": urlsplit(server)._replace(path=f"/{name}").geturl(),
            "DATA_DIR": stack.enter_context(tempfile.TemporaryDirectory()),
            "ENV_FILE": "",
            "LOG_LEVEL": "ERROR",
        }
        yield stack.enter_context(
            subprocess.Popen(
                [
                    sys.executable,
                    "-c",
                    f"from benchmarks.admin_pages import _serve; _serve({size})",
                ],
                cwd=Path(__file__).parent.parent,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )


def _serve(size: int) -> None:
    import django

    django.setup()
    from django.core.management import call_command
    from django.db import connection
    from django.test import Client

    from accounts.models import User
    from billing.models import Payment
    from billing.services.reports.totals import totals_update

    call_command("migrate", verbosity=0)
    users = User.objects.bulk_create(User(email=f"user{n}@example.com") for n in range(2000))
    _write_first_purchase(users[0])
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create_superuser("admin@example.com"))
    with connection.cursor() as cursor:
        _copy_first_purchase(cursor, size)
    totals_update()
    assert Payment.objects.count() == size
    for url in sys.stdin:
        began = time.perf_counter()
        response = client.get(url.strip())
        took_ms = 1000 * (time.perf_counter() - began)
        assert response.status_code == 200 and "Zarinpal" in response.text, url
        print(took_ms, flush=True)


def _write_first_purchase(user: Any) -> None:
    from django.utils import timezone

    from billing import models

    users = type(user).objects.order_by("pk")
    [customer, *_others] = models.Customer.objects.bulk_create(
        models.Customer(user=each) for each in users
    )
    now, terms = timezone.now(), {"plan_type": "token_plan", "name": "Pack", "tokens_included": 100}
    order = {"customer": customer, "currency": "USD", "expires_at": now}
    intent = models.PaymentIntent.objects.create(total_minor=5000, status="succeeded", **order)
    intent.items.create(price_minor=5000, **terms)
    payment = intent.payments.create(
        amount_minor=5000, fee_minor=100, gateway="wave", status="completed", paid_at=now, **order
    )
    pack = payment.subscriptions.create(
        customer=customer, status="queued", tokens_remaining=100, **terms
    )
    pack.entries.create(customer=customer, kind="grant", amount=100)


def _copy_first_purchase(cursor: Any, size: int) -> None:
    from django.apps import apps

    cursor.execute(_ROWS.format(size=size))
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


if __name__ == "__main__":
    small, large = _timings()
    for page in PAGES:
        ratio = large[page] / small[page]
        print(f"{page}: {small[page]:.0f} ms, then {large[page]:.0f} ms: {ratio:.2f}x")
