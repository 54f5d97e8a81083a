"""Real processes on free loopback ports. Tests that start one need `transactional_db`."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests
from django.conf import settings
from django.db import connection

from billing import conf

ROOT = Path(__file__).resolve().parents[2]


def in_ci():
    return os.environ.get("CI", "").lower() in ("1", "true")


def unavailable(reason):
    """A missing tool is a skip on a developer's machine and a failure in CI."""
    if in_ci():
        pytest.fail(reason)
    pytest.skip(reason)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, timeout_seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Still false after {timeout_seconds} s: {condition}"
        time.sleep(0.05)
    return value


def environment(**overrides):
    """What gives another process this test's database, secret key and billing settings."""
    name = connection.settings_dict["NAME"]
    database_url = f"sqlite:///{name}"
    if connection.vendor == "postgresql":
        server = urlsplit(os.environ["TEST_DATABASE_URL"])
        database_url = f"postgres://{server.netloc}/{name}?{server.query}"
    values = {
        **os.environ,
        **{key: getattr(settings, key) for key in conf.DEFAULTS if hasattr(settings, key)},
        "DJANGO_SETTINGS_MODULE": "tests.support.server_settings",
        "DATABASE_URL": database_url,
        "DATABASE_POOL_SIZE": 10,
        "EMAIL_URL": "consolemail://",
        "PYTHONUNBUFFERED": 1,
        **overrides,
    }
    return {key: str(value) for key, value in values.items()}


class Process:
    """A process group and its output. `url` is set for those that listen."""

    def __init__(self, command, env=None, url=""):
        self.command, self.env, self.url = [str(part) for part in command], env, url
        descriptor, self._log_path = tempfile.mkstemp(dir=os.environ["DATA_DIR"], suffix=".log")
        os.close(descriptor)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()
        print(self.output()[-5000:])  # pytest shows it if the test failed.

    def start(self):
        with open(self._log_path, "ab") as log:
            self.popen = subprocess.Popen(
                self.command, env=self.env, cwd=ROOT, stdout=log, stderr=log, start_new_session=True
            )

    def wait_for(self, condition):
        def met():
            assert self.popen.poll() is None, f"{self.command} ended:\n{self.output()}"
            with suppress(OSError):
                return condition()

        wait_until(met, timeout_seconds=200)  # The demo seeds a month of trade before it starts.

    def output(self):
        return Path(self._log_path).read_text(errors="replace")

    def stop(self):
        """Ask it to stop, and return its exit status."""
        self.popen.terminate()
        return self.popen.wait(timeout=60)

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


@contextmanager
def serve(workers=1, port=None, **overrides):
    """`manage.py serve` on the test database. Keyword arguments are environment variables."""
    port = port or free_port()
    url = f"http://127.0.0.1:{port}"
    command = [sys.executable, "manage.py", "serve", "--port", port, "--workers", workers]
    with Process(command, environment(**{"PUBLIC_URL": url, **overrides}), url) as server:
        server.wait_for(lambda: requests.get(f"{url}/healthz", timeout=30).ok)
        yield server


@contextmanager
def redis_server():
    """A private Redis, which a test may `kill` and `start` again."""
    if not shutil.which("redis-server"):
        unavailable("redis-server is not on PATH")
    port = free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with Process(command, url=f"redis://127.0.0.1:{port}/0") as server:
        server.wait_for(lambda: "Ready to accept connections" in server.output())
        yield server
