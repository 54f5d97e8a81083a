"""The real commands, as processes."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests

from tests.accounts.conftest import EMAIL, PASSWORD
from tests.platform.test_probes import figures
from tests.support import postgres
from tests.support.factories import UserFactory
from tests.support.servers import (
    ROOT,
    Process,
    environment,
    free_port,
    serve,
    unavailable,
    wait_until,
)

LOGIN = {"email": EMAIL, "password": PASSWORD}


def manage(*arguments, **overrides):
    command = [sys.executable, "manage.py", *map(str, arguments)]
    options = {"cwd": ROOT, "capture_output": True, "text": True, "timeout": 180}
    return subprocess.run(command, env=environment(**overrides), **options)


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0


def start_checkout(url, login):
    access = requests.post(f"{url}/accounts/token/", json=login).json()["access"]
    plan = requests.get(f"{url}/billing/plans/").json()["token_plans"][0]
    order = {"gateway": "zarinpal", "token_plan_id": plan["id"]}
    headers = {"Authorization": f"Bearer {access}"}
    return requests.post(f"{url}/billing/checkout/", json=order, headers=headers).json()


@pytest.mark.once
@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"SECRET_KEY": ""}, "Set SECRET_KEY"),
        ({"SECRET_KEY": "change-me-before-going-to-production"}, "Set SECRET_KEY"),
        ({"DATABASE_URL": "mysql://user:hush@localhost/db"}, "DATABASE_URL must start with"),
        ({"DATABASE_URL": "sqlite:///:memory:"}, "`migrate`"),
        (
            {
                "PUBLIC_URL": "https://billing.example.com",
                "WAVE_API_KEY": "hush",
                "WAVE_API_URL": "http://127.0.0.1:8001/v1",
            },
            "Wave points at this machine",
        ),
    ],
)
def test_the_server_refuses_to_start_and_says_why(overrides, cause):
    result = manage("serve", "--port", free_port(), **overrides)
    assert (result.returncode, cause in result.stderr) == (1, True), result.stderr
    assert "Traceback" not in result.stderr and "hush" not in result.stderr


@pytest.mark.once
def test_production_settings_pass_the_deployment_checks():
    production = {
        "DJANGO_SETTINGS_MODULE": "config.settings",
        "PUBLIC_URL": "https://billing.example.com",
        "REDIS_URL": f"redis://127.0.0.1:{free_port()}",
        "RATELIMIT_ENABLE": "true",
    }
    result = manage("check", "--deploy", "--fail-level", "WARNING", **production)
    assert result.returncode == 0, result.stderr


def test_two_workers_serve_as_one_and_end_with_their_parent(transactional_db, sim):
    UserFactory(email=EMAIL, password=PASSWORD)
    assert manage("seed_demo").returncode == 0
    with serve(workers=2, METRICS_TOKEN="t", STOREFRONT_ENABLED="false") as server:
        url = server.url
        assert "already in use" in manage("serve", "--port", urlsplit(url).port).stderr
        assert requests.get(f"{url}/").status_code == 404
        assert requests.get(f"{url}/static/unfold/css/styles.css").ok

        for _ in range(8):
            start_checkout(url, LOGIN)
        for _ in range(8):
            text = requests.get(f"{url}/metrics", headers={"Authorization": "Bearer t"}).text
            seen = figures(text)
            assert seen["tokentill_payments", "zarinpal", "pending"] == 8
            assert seen["tokentill_gateway_call_seconds_count", "request", "zarinpal"] == 8

        def send_in_chunks(*chunks):
            headers = {"Content-Type": "application/json"}
            return requests.post(f"{url}/accounts/token/", data=iter(chunks), headers=headers)

        assert (
            send_in_chunks(b'{"email": "ana@example.com",', b'"password": "x"}').status_code == 401
        )
        assert send_in_chunks(b" " * 1024 * 1024, b"{}").status_code == 413

        os.kill(server.popen.pid, signal.SIGKILL)
        wait_until(lambda: not is_listening(url))


@pytest.mark.once
def test_no_request_fails_after_postgresql_restarts():
    if not postgres.binaries():
        unavailable("PostgreSQL's initdb was not found")
    with postgres.private_postgres(free_port()) as database:
        assert manage("migrate", DATABASE_URL=database.url).returncode == 0
        with serve(DATABASE_URL=database.url) as server:
            assert requests.post(f"{server.url}/accounts/register/", json=LOGIN).ok
            database.stop()
            database.start()
            for _ in range(10):
                assert requests.post(f"{server.url}/accounts/token/", json=LOGIN).ok
            assert requests.get(f"{server.url}/readyz").ok
            assert server.stop() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="signals one thread by its id")
@pytest.mark.parametrize("signals", [1, 20_000])
def test_a_worker_stops_however_many_signals_reach_whichever_thread(transactional_db, signals):
    with serve() as server:
        children = Path(f"/proc/{server.popen.pid}/task/{server.popen.pid}/children").read_text()
        worker = Path("/proc", children.split()[-1])
        thread = next(task.name for task in worker.glob("task/*") if task.name != worker.name)
        with suppress(ProcessLookupError):
            for _ in range(signals):
                os.kill(int(thread), signal.SIGTERM)
        wait_until(lambda: not worker.exists(), timeout_seconds=20)


@pytest.mark.smoke
def test_the_demo_sells_a_plan_and_leaves_real_settings_alone(tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    real = environment(
        DATA_DIR=tmp_path,
        DATABASE_URL=f"sqlite:///{tmp_path}/real.sqlite3",
        ZARRINPAL_MERCHANT_ID="the-real-one",
        ZP_API_REQUEST=f"http://127.0.0.1:{free_port()}/real",
    )
    with Process([sys.executable, "manage.py", "demo", "--port", port], real) as demo:
        demo.wait_for(lambda: "customer@example.com" in demo.output())
        started = start_checkout(
            url, {"email": "customer@example.com", "password": "tokentill-demo"}
        )
        landing = requests.post(started["next_action"]["url"], data={"action": "pay"})
        assert "status=completed" in landing.url
        requests.post(f"{url}/accounts/password/reset/", json={"email": "customer@example.com"})
        demo.wait_for(lambda: "#/reset?uid=" in demo.output())

        os.killpg(demo.popen.pid, signal.SIGINT)  # As Ctrl-C does.
        assert demo.popen.wait(60) == 0
        assert "Traceback" not in demo.output() and not is_listening(url)
    assert [path.name for path in tmp_path.iterdir()] == ["demo"]
    assert "real" not in (tmp_path / "demo/demo.env").read_text().replace(str(tmp_path), "")
