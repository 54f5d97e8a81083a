"""One installation that outlives a change of code, used as a seller uses it: from outside."""

import email
import email.policy
import json
import os
import secrets
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urljoin, urlsplit

import psycopg
import requests

from tests.support import postgres
from tests.support.servers import Process, free_port

SETTINGS = """
from config.settings import *

# The server does no background work, so what is left undone stays undone until `reconcile`.
WSGI_APPLICATION = None
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
EMAIL_FILE_PATH = {mail!r}
"""


@contextmanager
def empty_database(vendor, folder):
    """Its URL."""
    if vendor == "sqlite":
        yield f"sqlite:///{folder}/tokentill.sqlite3"
    elif url := os.environ.get("TEST_DATABASE_URL") or postgres.running_url():
        name = f"test_tokentill_upgrade_{secrets.token_hex(6)}"
        with psycopg.connect(url, autocommit=True) as server:
            server.execute(f"CREATE DATABASE {name}")
            try:
                yield f"postgres://{urlsplit(url).netloc}/{name}?{urlsplit(url).query}"
            finally:
                server.execute(f"DROP DATABASE {name} WITH (FORCE)")
    else:
        assert postgres.binaries(), "Install PostgreSQL, or set TEST_DATABASE_URL."
        with postgres.private_postgres(free_port()) as server:
            yield server.url


@dataclass
class Message:
    headers: dict
    body: bytes
    accepted: bool

    @property
    def id(self):
        return self.headers["webhook-id"]


@contextmanager
def webhook_receiver():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            headers = {name.lower(): value for name, value in self.headers.items()}
            server.messages.append(Message(headers, body, server.is_up))
            self.send_response(204 if server.is_up else 503)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.messages, server.is_up = [], True
        server.url = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class Installation:
    """`code` is the folder of the version that is installed now."""

    def __init__(self, code, folder, database_url, sim, receiver):
        self.code, self.sim, self.receiver = code, sim, receiver
        self.url = f"http://127.0.0.1:{free_port()}"
        self._mail = folder / "mail"
        self._mail.mkdir()
        (folder / "upgrade_settings.py").write_text(SETTINGS.format(mail=str(self._mail)))
        self.environment = {
            **os.environ,  # The test settings have taken the developer's own out of it.
            **sim.settings(),
            "PYTHONPATH": str(folder),
            "PYTHONUNBUFFERED": "1",
            "DJANGO_SETTINGS_MODULE": "upgrade_settings",
            "DATA_DIR": str(folder),
            "DATABASE_URL": database_url,
            "DATABASE_POOL_SIZE": "5",
            "PUBLIC_URL": self.url,
            "LOG_LEVEL": "WARNING",
            "METRICS_TOKEN": secrets.token_hex(16),
            "BILLING_ALLOW_PRIVATE_ENDPOINTS": "true",
        }

    def manage(self, *arguments):
        """What the command printed. It must succeed."""
        result = subprocess.run(
            [sys.executable, self.code / "manage.py", *arguments],
            env=self.environment,
            cwd=self.code,
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, f"{arguments[0]} failed:\n{result.stdout}{result.stderr}"
        return result.stdout

    def python(self, source, **variables):
        """Run `source` in the installed version, and return the `result` that it sets."""
        lines = [f"{name} = {value!r}" for name, value in variables.items()]
        lines += [source, "import json; print(json.dumps(result))"]
        return json.loads(self.manage("shell", "-c", "\n".join(lines)).splitlines()[-1])

    @contextmanager
    def serving(self):
        address = urlsplit(self.url).netloc
        command = [sys.executable, self.code / "manage.py", "runserver", "--noreload", address]
        with Process(command, self.environment) as server:
            server.wait_for(lambda: requests.get(f"{self.url}/healthz", timeout=30).ok)
            yield

    @contextmanager
    def notices_failing(self):
        """Neither e-mails nor outgoing webhooks get through."""
        aside = self._mail.rename(self._mail.with_name("mail-aside"))
        self._mail.touch()
        self.receiver.is_up = False
        yield
        self.receiver.is_up = True
        self._mail.unlink()
        aside.rename(self._mail)

    def emails(self, address):
        files = (path.read_bytes() for path in sorted(self._mail.iterdir()))
        texts = (text for file in files for text in file.split(b"-" * 79 + b"\n") if text.strip())
        messages = (email.message_from_bytes(text, policy=email.policy.default) for text in texts)
        return [message for message in messages if address in message["To"]]

    def request(self, caller, method, path, body=None, key=None):
        """`caller` is an Authorization header, or None."""
        headers = {"Authorization": caller, "Idempotency-Key": key, "Accept": "application/json"}
        url = urljoin(self.url, path)
        return requests.request(
            method, url, json=body, headers=headers, timeout=60, allow_redirects=False
        )

    def get(self, caller, path):
        return _json(self.request(caller, "GET", path))

    def post(self, caller, path, body=None, key=None):
        return _json(self.request(caller, "POST", path, body or {}, key))

    def rows(self, caller, path):
        """Every page of a list."""
        page = self.get(caller, path)
        return page["results"] + (self.rows(caller, page["next"]) if page["next"] else [])

    def review_queue_size(self):
        token = self.environment["METRICS_TOKEN"]
        metrics = self.request(f"Bearer {token}", "GET", "/metrics").text
        return float(metrics.split("\ntokentill_review_queue_size ")[1].split()[0])


def _json(reply):
    assert reply.ok, f"{reply.request.method} {reply.url}: {reply.status_code} {reply.text[:500]}"
    return reply.json()
