"""Forks, signals, and metrics and logs that cannot be written."""

import logging
import os
import signal
import sys
from contextlib import contextmanager, suppress

import pytest
import requests
from django.utils import timezone
from rest_framework_simplejwt.tokens import AccessToken

from billing.models import Payment
from config.server.log_stream import Handler
from tests.operations.product import at_once
from tests.support.servers import Process, environment, free_port, serve, wait_until
from tests.support.shop import status_of

# A host project's wsgi.py that reads the database while it loads.
WSGI = """
from django.core.wsgi import get_wsgi_application
application = get_wsgi_application()

from billing.background import start_threads
from billing.models import JobLease
start_threads()
while not JobLease.objects.exists():  # Until the background work is under way.
    __import__("time").sleep(0.1)
"""


@contextmanager
def gunicorn(target, *options, **overrides):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "gunicorn", "--bind", f"127.0.0.1:{port}", "--preload"]
    command += ["--no-control-socket", "--workers", 2, "--threads", 4, *options, target]
    with Process(command, environment(PUBLIC_URL=url, **overrides), url) as server:
        server.wait_for(lambda: requests.get(f"{url}/healthz", timeout=30).ok)
        yield server


def test_workers_forked_after_loading_spend_and_settle(product, buyer, pack, tmp_path):
    (tmp_path / "host_wsgi.py").write_text(WSGI)
    payment = buyer.start(pack, "wave")
    with gunicorn("host_wsgi", "--pythonpath", tmp_path) as server:
        assert set(at_once(lambda _: product.spend(server.url).status_code, 70)) == {200}
        assert product.tokens(server.url) == 930
        buyer.pay(payment)
        Payment.objects.update(next_check_at=timezone.now())
        wait_until(lambda: status_of(payment) == "completed")
        assert "Traceback" not in server.output()


@pytest.mark.parametrize("kind", ["serve", "gunicorn"])
def test_checkout_works_without_the_metrics_folder(transactional_db, buyer, pack, tmp_path, kind):
    (tmp_path / "file").touch()
    settings = {"PROMETHEUS_MULTIPROC_DIR": tmp_path / "file/metrics", "METRICS_TOKEN": "t"}
    with serve(**settings) if kind == "serve" else gunicorn("config.wsgi", **settings) as server:
        headers = {"Authorization": f"Bearer {AccessToken.for_user(buyer.user)}"}
        order = {"gateway": "zarinpal", "token_plan_id": pack.pk}
        reply = requests.post(f"{server.url}/billing/checkout/", json=order, headers=headers)
        assert reply.status_code == 201
        metrics = requests.get(f"{server.url}/metrics", headers={"Authorization": "Bearer t"})
        assert 'status="pending"} 1' in metrics.text
        assert "PROMETHEUS_MULTIPROC_DIR" in server.output()


def test_a_log_that_nobody_reads_drops_lines_and_then_resumes():
    reading, writing = os.pipe()
    with open(reading, "rb", 0) as reader, open(writing, "w") as stream:
        handler = Handler(stream)
        for _ in range(100):
            handler.handle(logging.makeLogRecord({"msg": "x" * 10_000}))
        assert len(reader.read(2**21)) < 100 * 10_000
        handler.handle(logging.makeLogRecord({"msg": "back"}))
        assert reader.read(100) == b"back\n"


def test_the_server_stops_however_many_signals_reach_it(transactional_db):
    with serve() as server:
        with suppress(ProcessLookupError):
            for number in (signal.SIGTERM, signal.SIGINT) * 20_000:
                os.kill(server.popen.pid, number)
        assert server.popen.wait(60) == 0
        assert "Traceback" not in server.output()
