"""A whole deployment on loopback: two servers, two workers, beat, PostgreSQL and Redis."""

import json
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import requests

from config import env
from soak import sabotage
from soak.clock import Clock, Stopped
from soak.plan import GATEWAY_TIMEOUT_SECONDS, Plan
from soak.processes import Child, Postgres, PostgresTool, quiet_ports


class Server(Child):
    def __init__(self, name: str, port: int, folder: Path, environment: Mapping[str, str]) -> None:
        command = [sys.executable, "manage.py", "serve", "--port", port, "--workers", 1]
        super().__init__(name, command, folder, environment)
        self.url = f"http://127.0.0.1:{port}"

    def is_ready(self) -> bool:
        with requests.Session() as session:
            session.trust_env = False
            try:
                return session.get(f"{self.url}/healthz", timeout=5).ok
            except requests.RequestException:
                return False


class Cluster:
    def __init__(self, folder: Path, plan: Plan, gateway_settings: Mapping[str, str]) -> None:
        if not shutil.which("redis-server"):
            raise Stopped("redis-server is not installed.")
        self.folder, self._data = folder, folder / "postgres"
        postgres_port, redis_port, *server_ports = quiet_ports(4)
        self.postgres = Postgres(postgres_port, folder, self._data)
        self._environment = environment = {
            # Nothing of the developer's own deployment may get through.
            **{
                name: value
                for name, value in os.environ.items()
                if name not in env.NAMES and not name.startswith(("CELERY_", "PROMETHEUS_", "PG"))
            },
            **gateway_settings,
            "DJANGO_SETTINGS_MODULE": "soak.settings",
            "ENV_FILE": "",
            "DATA_DIR": str(folder),
            "TMPDIR": str(folder),
            "PYTHONUNBUFFERED": "1",
            "SECRET_KEY": secrets.token_urlsafe(50),
            "PUBLIC_URL": f"http://127.0.0.1:{server_ports[0]}",
            "DATABASE_URL": self.postgres.url,
            "REDIS_URL": f"redis://127.0.0.1:{redis_port}/0",
            "CELERY_BROKER_URL": f"redis://127.0.0.1:{redis_port}/1",
            "EMAIL_URL": "dummymail://",
            "TRUSTED_PROXY_COUNT": "1",
            "GATEWAY_TIMEOUT_SECONDS": str(GATEWAY_TIMEOUT_SECONDS),
            "BILLING_RENEWAL_GATEWAYS": "zarinpal,mercadopago",
            "BILLING_ALLOW_PRIVATE_ENDPOINTS": "true",
            sabotage.VARIABLE: plan.sabotage or "",
        }
        redis = ["redis-server", "--bind", "127.0.0.1", "--port", redis_port, "--save", ""]
        redis += ["--dir", folder]
        celery = [sys.executable, "-m", "celery", "-A", "config"]
        self.redis = Child("redis", redis, folder, environment, "Ready to accept connections")
        self.beat = Child("beat", [*celery, "beat"], folder, environment, "Sending due task")
        # As in the middle of a change of this setting: each must go on with the other's payments.
        halves = {1: environment, 2: {**environment, "MERCADOPAGO_API": "orders"}}
        self.workers = [
            Child(f"worker-{n}", [*celery, "worker", "-n", f"worker-{n}"], folder, half, " ready.")
            for n, half in halves.items()
        ]
        self.servers = [
            Server(f"server-{number}", port, folder, halves[number])
            for number, port in enumerate(server_ports, 1)
        ]
        self.children = [self.postgres, self.redis, *self.servers, *self.workers, self.beat]

    def start(self, clock: Clock, receiver_url: str) -> dict[str, Any]:
        """Return the plans' ids and the service key."""
        self._data.mkdir(mode=0o700)
        if os.geteuid() == 0:
            self.folder.chmod(0o711)
            shutil.chown(self._data, "postgres")
        options = ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        _succeeded(PostgresTool("initdb", options, self.folder, self._data).run(clock))
        _start_together(self.children[:2], clock)
        seeded = _succeeded(self.python(clock, "-m", "soak.seed", receiver_url))
        _start_together(self.children[2:], clock)
        return json.loads(seeded.splitlines()[-1])

    def python(self, clock: Clock, *arguments: str) -> tuple[int, str]:
        command = [sys.executable, *arguments]
        return Child("commands", command, self.folder, self._environment).run(clock)

    def require_alive(self) -> None:
        for child in self.children:
            child.require_alive()


@contextmanager
def private_cluster(
    plan: Plan, gateway_settings: Mapping[str, str], logs: Path | None
) -> Iterator[Cluster]:
    """Not yet started. Whatever happens, its processes and files are gone afterwards."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tokentill-soak-")))
        if logs:
            stack.callback(lambda: [shutil.copy(log, logs) for log in folder.glob("*.log")])
        cluster = Cluster(folder, plan, gateway_settings)
        for child in cluster.children:
            stack.callback(child.close)
        yield cluster


def _start_together(children: list[Child], clock: Clock) -> None:
    for child in children:
        child.start()
    for child in children:
        child.await_ready(clock)


def _succeeded(result: tuple[int, str]) -> str:
    status, output = result
    if status:
        raise Stopped(f"Setting up failed:\n{output[-3000:]}")
    return output
