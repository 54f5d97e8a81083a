import runpy
import sys

import pytest
from celery import Celery
from django.core.cache.backends.redis import RedisCache
from django.core.exceptions import ImproperlyConfigured
from redis import Redis

from billing import tasks
from billing.models import JobLease, Payment
from billing.services.jobs.sweeps import all_sweeps
from config import service_urls
from tests.support.servers import Process, environment, free_port, redis_server
from tests.support.shop import post_webhook, status_of
from tests.support.tls import certificate

CELERY = [sys.executable, "-m", "celery", "-A", "config"]


def test_an_upgrade_to_our_own_queue_loses_no_work_and_idles_quietly(
    transactional_db, buyer, pack, sim
):
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)
    post_webhook(sim.webhooks.captured("wave")[-1])
    Payment.objects.update(next_check_at=None)  # So only the stored webhook can settle it.
    with redis_server() as redis, Redis.from_url(redis.url) as lists:
        with Celery(broker=redis.url, set_as_current=False, fixups=[]) as other_project:
            other_project.send_task("their.task")
        settings = environment(CELERY_BROKER_URL=redis.url)
        with Process([*CELERY, "worker"], settings) as worker:
            worker.wait_for(lambda: " ready." in worker.output())
            with Process([*CELERY, "beat"], settings) as beat:
                sweeps = JobLease.objects.filter(name__startswith="sweep:")
                beat.wait_for(lambda: sweeps.count() == len(all_sweeps()))
                beat.wait_for(lambda: status_of(payment) == "completed")
        assert lists.llen("celery") == 1  # We neither took their task nor gave them ours.
    assert "run_sweep[" not in worker.output() and "billing:" not in beat.output()


@pytest.mark.parametrize(("named", "used"), [("", "theirs"), ("money", "money")])
def test_another_project_keeps_its_routing_unless_it_names_a_queue(settings, named, used):
    settings.BILLING_CELERY_QUEUE = named
    schedule = runpy.run_path(tasks.__file__, run_name=tasks.__name__)["BEAT_SCHEDULE"]
    routes = {"billing.tasks.*": {"queue": "theirs"}}
    with Celery(set_as_current=False, fixups=[], task_routes=routes) as app:
        for entry in schedule.values():
            assert app.amqp.router.route(entry["options"], entry["task"])["queue"].name == used


def test_rediss_needs_a_trusted_certificate(transactional_db, tmp_path, monkeypatch):
    cert, key = certificate(tmp_path)
    port = free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", 0, "--save", "", "--tls-port", port]
    command += ["--tls-cert-file", cert, "--tls-key-file", key, "--tls-auth-clients", "no"]
    untrusted = f"rediss://127.0.0.1:{port}/0"
    trusted = f"{untrusted}?ssl_ca_certs={cert}&ssl_cert_reqs=CERT_REQUIRED"

    def check(name, url):
        with monkeypatch.context() as patch:
            patch.setenv(name, url)
            service_urls.require_usable_redis()

    check("REDIS_URL", untrusted)  # It is down, which stops nothing.
    with Process(command) as redis:
        redis.wait_for(lambda: "Ready to accept connections" in redis.output())
        for name in ("REDIS_URL", "CELERY_BROKER_URL"):
            for url in (untrusted, trusted.replace("127.0.0.1", "localhost")):
                with pytest.raises(ImproperlyConfigured, match=f"{name} is not trusted"):
                    check(name, url)
        assert RedisCache(service_urls.redis("REDIS_URL", trusted), {}).add("key", 1)

        # Every connection is verified, and not only the one at start-up.
        connect = [
            sys.executable,
            "-c",
            "from config.celery import app; app.connection().connect()",
        ]
        with Process(connect, environment(CELERY_BROKER_URL=untrusted)) as client:
            assert client.popen.wait(60) == 1 and "CERTIFICATE_VERIFY_FAILED" in client.output()

        settings = environment(CELERY_BROKER_URL=trusted, BILLING_CELERY_QUEUE="shop-2")
        # As a unit file written for the first release may start it.
        worker = Process([*CELERY, "worker", "-Q", "celery"], settings)
        with worker, Process([*CELERY, "beat"], settings) as beat:
            worker.wait_for(JobLease.objects.filter(name__startswith="sweep:").exists)
            assert "the queue shop-2" in beat.output()


@pytest.mark.once
def test_a_worker_refuses_to_start_without_a_secret_key():
    with Process([*CELERY, "worker"], environment(SECRET_KEY="")) as worker:
        assert worker.popen.wait(60) == 1
        assert "Set SECRET_KEY" in worker.output()
