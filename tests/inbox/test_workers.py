"""Webhooks through real processes: the server's own threads, and Celery on Redis."""

import sys

import pytest
from django.utils import timezone

from billing.models import LedgerEntry, Payment, WebhookEvent
from tests.support.servers import Process, environment, redis_server, serve, wait_until
from tests.support.shop import status_of

pytestmark = pytest.mark.django_db(transaction=True)


def celery(broker, *arguments):
    command = [sys.executable, "-m", "celery", "-A", "config", *arguments]
    return Process(command, environment(CELERY_BROKER_URL=broker.url))


def worker(broker):
    return celery(broker, "worker", "--concurrency=1", "--without-mingle", "--without-gossip")


@pytest.fixture
def paid(buyer, pack):
    """Paid at Wave. Polling is off, so only its webhook can bring the tokens."""
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)
    Payment.objects.update(next_check_at=None)
    return payment


@pytest.fixture
def deliver(sim):
    def to(server):
        sim.webhook_base_url = server.url
        sim.webhooks.deliver(sim.webhooks.captured("wave")[-1])
        assert sim.webhooks.captured("wave")[-1].replies == [200]

    yield to
    sim.webhook_base_url = None


def assert_granted_once(payment):
    wait_until(lambda: WebhookEvent.objects.get().status == "processed")
    assert status_of(payment) == "completed"
    assert [(entry.kind, entry.amount) for entry in LedgerEntry.objects.all()] == [("grant", 1000)]


def test_with_no_broker_the_server_does_the_work_itself(buyer, pack, paid, deliver):
    with serve() as server:
        deliver(server)
        assert_granted_once(paid)
        tab_closed = buyer.start(pack)
        buyer.pay(tab_closed)
        Payment.objects.filter(pk=tab_closed.pk).update(next_check_at=timezone.now())
        wait_until(lambda: status_of(tab_closed) == "completed")


def test_worker_killed_mid_task_loses_nothing(sim, paid, deliver):
    sim.faults.add("wave", "status", "hang")
    with redis_server() as broker, serve(CELERY_BROKER_URL=broker.url) as server:
        with worker(broker):
            deliver(server)
            wait_until(lambda: sim.count("wave", "status"))
        event = WebhookEvent.objects.get()
        assert (event.status, event.attempts, status_of(paid)) == ("pending", 1, "pending")
        # Skip the wait for the dead worker's claim to run out.
        assert WebhookEvent.objects.filter(next_attempt_at__gt=timezone.now()).update(
            next_attempt_at=timezone.now()
        )
        with worker(broker), celery(broker, "beat"):
            assert_granted_once(paid)


def test_broker_that_is_down_when_the_webhook_arrives_loses_nothing(paid, deliver):
    with redis_server() as broker, serve(CELERY_BROKER_URL=broker.url) as server:
        broker.kill()
        deliver(server)
        server.wait_for(lambda: "waits for the sweep" in server.output())
        broker.start()
        with worker(broker), celery(broker, "beat"):
            assert_granted_once(paid)


def test_task_retries_by_itself_when_the_gateway_fails(sim, paid, deliver):
    sim.faults.add("wave", "status", "5xx")
    with redis_server() as broker, serve(CELERY_BROKER_URL=broker.url) as server, worker(broker):
        deliver(server)
        assert_granted_once(paid)
    assert WebhookEvent.objects.get().attempts == 2
