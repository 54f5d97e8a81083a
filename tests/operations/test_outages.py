"""Real servers, workers and beat, while Redis is down or gateways hang."""

import sys
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
import requests
from celery import Celery
from django.db import OperationalError, connection
from django.utils import timezone

from billing import tasks, tokens
from billing.models import Hold, JobLease, LedgerEntry, Payment, WebhookEvent
from billing.services.core.sweeping import Sweep
from billing.services.customers.service_keys import service_key_create
from billing.services.jobs.sweeps import all_sweeps
from tests.support.servers import Process, environment, redis_server, serve, wait_until
from tests.support.shop import post_webhook, status_of

pytestmark = pytest.mark.django_db(transaction=True)


def celery(redis, *arguments, **overrides):
    command = [sys.executable, "-m", "celery", "-A", "config", *arguments]
    return Process(command, environment(CELERY_BROKER_URL=redis.url, **overrides))


def publish(redis, event_ids):
    with Celery(broker=redis.url, set_as_current=False, fixups=[]) as app:
        for event_id in event_ids:
            app.send_task("billing.tasks.process_webhook", [event_id], queue="tokentill")


def sweeps_run():
    leases = JobLease.objects.filter(name__startswith="sweep:").values_list("name", flat=True)
    return {name.removeprefix("sweep:") for name in leases}


def test_beat_has_a_worker_run_every_sweep_as_soon_as_it_starts():
    with redis_server() as redis, celery(redis, "worker", LOG_LEVEL="DEBUG") as worker:
        worker.wait_for(lambda: " ready." in worker.output())
        with celery(redis, "beat") as beat:
            names = {sweep.name for sweep in all_sweeps()}
            wait_until(lambda: sweeps_run() == names, timeout_seconds=50)
            worker.wait_for(lambda: worker.output().count("succeeded") >= len(names))
            assert "runs the sweeps itself" not in beat.output()


def test_buyers_pay_and_spend_while_redis_is_down(buyer, pack, sim):
    returned, by_webhook, in_app = (buyer.start(pack, g) for g in ("zarinpal", "wave", "athmovil"))
    Payment.objects.exclude(pk=in_app.pk).update(next_check_at=None)
    service = {"Authorization": f"Api-Key {service_key_create('product')[1]}"}
    with redis_server() as redis:
        redis.kill()
        settings = {"CELERY_BROKER_URL": redis.url, "REDIS_URL": redis.url, "RATELIMIT_ENABLE": 1}
        with serve(**settings) as server, celery(redis, "beat") as beat:
            for payment in (returned, by_webhook, in_app):
                buyer.pay(payment)
            back = urlsplit(sim.zarinpal.return_url(returned.gateway_id))
            reply = requests.get(f"{server.url}{back.path}?{back.query}", allow_redirects=False)
            assert "status=completed" in reply.headers["Location"]
            webhook = sim.webhooks.captured("wave")[-1]
            reply = requests.post(
                server.url + webhook.target, webhook.body, headers=webhook.headers
            )
            assert reply.status_code == 200
            wait_until(lambda: status_of(by_webhook) == status_of(in_app) == "completed")
            spend = {"user_id": buyer.user.pk, "amount": 2500}
            reply = requests.post(
                f"{server.url}/billing/tokens/spend/", json=spend, headers=service
            )
            assert reply.json()["tokens_available"] == 500

            redis.start()
            beat.wait_for(lambda: "The broker is back" in beat.output())
    assert LedgerEntry.objects.filter(kind="grant").count() == 3


def test_hanging_gateway_starves_no_other_sweep_or_webhook(buyer, pack, sim):
    buyer.buy(pack)
    hold = tokens.hold(buyer.user, 10)
    stuck = [buyer.start(pack, "mercadopago") for _ in range(40)]
    healthy = buyer.start(pack, "wave")
    for payment in [*stuck, healthy]:
        buyer.pay(payment)
    Payment.objects.update(next_check_at=None)
    Payment.objects.filter(gateway="mercadopago").update(next_check_at=timezone.now())
    Hold.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    for webhook in sim.webhooks.captured():
        assert post_webhook(webhook).status_code == 200
    sim.faults.add("mercadopago", "*", "hang", probability=1)
    # Calls hang for longer than this test waits, and none is refused for being one too many.
    patient = {"GATEWAY_TIMEOUT_SECONDS": 250, "GATEWAY_MAX_CONCURRENT_CALLS": 1000}
    with redis_server() as redis:
        publish(redis, WebhookEvent.objects.order_by("gateway").values_list("pk", flat=True))
        with celery(redis, "worker", **patient):
            # Without beat, only its own task can settle it, from behind all the hanging ones.
            wait_until(lambda: status_of(healthy) == "completed")
            with celery(redis, "beat", **patient):
                wait_until(lambda: status_of(Hold.objects.get(pk=hold.id)) == "expired")
                wait_until(lambda: sweeps_run() == {sweep.name for sweep in all_sweeps()})
    assert sim.count("mercadopago", "status")
    assert {status_of(payment) for payment in stuck} == {"pending"}


def test_worker_outlives_a_redis_that_dies_under_its_tasks(buyer, pack, sim):
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)
    post_webhook(sim.webhooks.captured("wave")[-1])
    sim.faults.add("wave", "status", "slow", seconds=250)
    with redis_server() as redis, celery(redis, "worker", GATEWAY_TIMEOUT_SECONDS=250) as worker:
        publish(redis, [WebhookEvent.objects.get().pk])
        worker.wait_for(lambda: sim.count("wave", "status"))
        redis.kill()
        worker.wait_for(lambda: "Cannot connect" in worker.output())
        sim.faults.clear()
        worker.wait_for(lambda: status_of(payment) == "completed")
        redis.start()
        redis.wait_for(lambda: redis.output().count("Ready to accept connections") == 2)
        with celery(redis, "beat"):
            worker.wait_for(sweeps_run)


BROKER_DIES_WHILE_CONNECTING = """
from celery.bootsteps import StartStopStep
from kombu.exceptions import OperationalError
from config.celery import app

class FailOnce(StartStopStep):
    requires = ("celery.worker.consumer.connection:Connection",)
    errors = [OperationalError("Connection reset by peer")]

    def start(self, consumer):
        if self.errors:
            raise self.errors.pop()

app.steps["consumer"].add(FailOnce)
app.worker_main(["worker"])
"""


def test_worker_outlives_a_redis_that_dies_while_it_connects():
    command = [sys.executable, "-c", BROKER_DIES_WHILE_CONNECTING]
    with redis_server() as redis, Process(command, environment(CELERY_BROKER_URL=redis.url)) as run:
        run.wait_for(lambda: " ready." in run.output())
        assert "Connection to broker lost" in run.output()


@pytest.mark.postgres
def test_sweep_that_loses_the_database_does_not_keep_its_lease(monkeypatch):
    def lose_connection(run):
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_terminate_backend(pg_backend_pid())")

    monkeypatch.setattr(tasks, "all_sweeps", lambda: [Sweep("expiry", 1, lose_connection)])
    with pytest.raises(OperationalError):
        tasks.run_sweep("expiry")
    assert JobLease.objects.get().taken_until <= timezone.now()
