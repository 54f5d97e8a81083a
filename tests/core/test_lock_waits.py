"""One customer is stuck behind another connection's transaction, which outlasts every test."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psycopg
import pytest
from django.db import connection, connections, transaction

from billing import tokens
from billing.models import FailedJob, Hold, Payment
from billing.services.core import lock_waits, sweeping
from billing.services.core.actors import SYSTEM
from billing.services.core.sweeping import SweepRun
from billing.services.jobs.sweeps import all_sweeps
from billing.services.payments import checkout
from billing.services.payments.checks import payment_refresh
from tests.support.factories import SuperuserFactory
from tests.support.servers import wait_until
from tests.support.shop import customer_of, later, service_client
from tests.tokens.support import GRANT, HOLDS, SPEND, attempt, audit, available, customer_with
from tests.tokens.test_races import waiting_sessions

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]


@pytest.fixture(autouse=True)
def _short_wait(settings):
    settings.BILLING_LOCK_TIMEOUT_SECONDS = 0.1
    yield
    lock_waits._queues.clear()


@contextmanager
def stuck(user):
    """The strongest row locks, which also stop inserts that refer to these rows."""
    pk = customer_of(user).pk
    with psycopg.connect(**connection.get_connection_params()) as other:
        other.execute("SET idle_in_transaction_session_timeout = '30s'")  # Ends a failing test.
        other.execute("SELECT FROM billing_customer WHERE id = %s FOR UPDATE", [pk])
        other.execute("SELECT FROM billing_subscription WHERE customer_id = %s FOR UPDATE", [pk])
        yield


def lock_timeout():
    with connection.cursor() as cursor:
        cursor.execute("SHOW lock_timeout")
        return cursor.fetchone()[0]


def test_every_write_is_refused_and_can_be_sent_again():
    user, service = customer_with(1000), service_client()
    hold, body = tokens.hold(user, 10), {"user_id": user.pk, "amount": 5}
    calls = [
        (SPEND, body),
        (HOLDS, body),
        (f"{HOLDS}{hold.id}/settle/", {"amount": 5}),
        (GRANT, {**body, "reason": "Sorry"}),
    ]

    def send(path, body):
        lock_waits._queues.clear()  # Each meets the lock as the first to do so.
        return service.post(path, {**body, "idempotency_key": path}, format="json")

    with stuck(user):
        for reply in (send(*call) for call in calls):
            assert (reply.status_code, reply["Retry-After"]) == (503, "1")
            assert reply.json()["errors"][0]["code"] == "customer_busy"
        with pytest.raises(tokens.CustomerBusy):
            tokens.save_customer(customer_of(user).external_id, name="New")
        assert available(user) == 990
    assert [send(*call).status_code for call in calls] == [200, 201, 200, 201]
    assert available(user) == 990
    audit()


def test_buyer_whose_card_was_charged_is_not_told_to_try_again(buyer, pack, monkeypatch):
    settle = checkout.payment_settle
    with ExitStack() as meanwhile:

        def settle_while_stuck(*arguments, **options):
            meanwhile.enter_context(stuck(buyer.user))
            return settle(*arguments, **options)

        monkeypatch.setattr(checkout, "payment_settle", settle_while_stuck)
        reply = buyer.checkout(pack, "mercadopago")
    assert reply.status_code == 201
    assert reply.json()["payment"]["status"] == "pending"
    payment_refresh(Payment.objects.get(), actor=SYSTEM)
    assert buyer.tokens == pack.tokens_included


def test_batch_serves_the_others_in_its_one_statement(django_assert_max_num_queries):
    users = [customer_with(1000) for _ in range(9)]
    items = [{"user_id": user.pk, "amount": 1} for user in users]
    with stuck(users[4]), django_assert_max_num_queries(9):
        results = tokens.spend_batch(items, idempotency_key="batch")
    codes = [getattr(result, "code", "ok") for result in results]
    assert codes == ["ok"] * 4 + ["customer_busy"] + ["ok"] * 4
    tokens.spend_batch(items, idempotency_key="batch")
    assert [available(user) for user in users] == [999] * 9


def test_batch_outwaits_a_queue_of_other_batches(settings, django_assert_num_queries):
    settings.BILLING_LOCK_TIMEOUT_SECONDS = 10
    users = [customer_with(1000) for _ in range(3)]
    items, is_locked = [{"user_id": user.pk, "amount": 1} for user in users], threading.Event()

    def hold_a_while():
        with stuck(users[1]):
            is_locked.set()
            time.sleep(1.5)  # Longer than a single spend's statement would wait.
        connection.close()

    other = threading.Thread(target=hold_a_while)
    other.start()
    is_locked.wait()
    with django_assert_num_queries(1):
        assert [result.amount for result in tokens.spend_batch(items)] == [1, 1, 1]
    other.join()


def test_limit_stays_out_of_the_callers_transaction_and_session():
    user, other = customer_with(1000), customer_with(1000)
    tokens.spend(other, 1)
    assert lock_timeout() == "0"
    with stuck(user), transaction.atomic():
        connection.cursor().execute("SET LOCAL lock_timeout = '7min'")
        assert attempt(tokens.spend, user, 1) == "customer_busy"
        assert lock_timeout() == "7min"
        assert attempt(tokens.spend, other, 5000) == "insufficient_tokens"
        tokens.spend(other, 1)
        assert lock_timeout() == "7min"
    assert (available(other), lock_timeout()) == (998, "0")


def test_crowd_for_one_customer_takes_few_connections(settings):
    user, other = customer_with(1000), customer_with(1000)
    settings.BILLING_LOCK_TIMEOUT_SECONDS = 20
    crowd, pk = 12, customer_of(user).pk
    arrived = threading.Barrier(crowd)

    def grant():
        try:
            arrived.wait()
            return tokens.grant(user, 1, reason="Bonus").amount
        finally:
            connections.close_all()

    with ThreadPoolExecutor(crowd) as threads:
        with stuck(user):
            grants = [threads.submit(grant) for _ in range(crowd)]
            wait_until(lambda: pk in lock_waits._queues and lock_waits._queues[pk].length == crowd)
            wait_until(lambda: waiting_sessions() >= 4)
            assert (tokens.spend(other, 1).tokens_available, waiting_sessions()) == (999, 4)
        assert [done.result() for done in grants] == [1] * crowd


def test_sweeps_pass_over_the_stuck_customer(monkeypatch):
    monkeypatch.setattr(sweeping, "BATCH_SIZE", 2)
    user, other = customer_with(1000), customer_with(1000)
    tokens.spend(user, 950)  # Its e-mail about the low balance refers to the locked row.
    for owner in (user, user, user, other):
        tokens.hold(owner, 5, ttl_seconds=1)

    def sweep():
        for each in all_sweeps():
            each.run(SweepRun())
        return list(Hold.objects.order_by("pk").values_list("status", flat=True))

    with later(seconds=2):
        with stuck(user):
            assert sweep() == ["open", "open", "open", "expired"]
        assert not FailedJob.objects.exists()
        assert sweep() == ["expired"] * 4


def test_staff_are_told_to_try_again(client):
    user = customer_with(1000)
    client.force_login(SuperuserFactory())
    tokens.hold(user, 5, ttl_seconds=1)
    with later(seconds=2), stuck(user):
        pages = [
            client.get(f"/admin/billing/customer/{customer_of(user).pk}/change/"),
            client.post(f"/admin/accounts/user/{user.pk}/delete/", {"post": "yes"}),
        ]
    assert [(page.status_code, "Try again" in page.text) for page in pages] == [(503, True)] * 2
    with later(seconds=2):
        assert available(user) == 1000
