"""Scratch databases, copied from one that is migrated once, and dropped afterwards."""

import os
import secrets
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import django
import psycopg
from django.core.management import call_command
from django.db import connection

from config import env
from tests.support import postgres
from tests.support.servers import ROOT, free_port

_MAIN = f"tokentill_bench_{secrets.token_hex(4)}"
_TEMPLATE = f"{_MAIN}_template"
_server_url = ""


def prepare(stack: ExitStack, server_url: str | None) -> str:
    """Set Django up, cut off from the developer's settings. Return PostgreSQL's version."""
    global _server_url
    _server_url = server_url or postgres.running_url()
    if not _server_url:
        if not postgres.binaries():
            sys.exit("No PostgreSQL was found. Install it, or pass --database-url.")
        _server_url = stack.enter_context(postgres.private_postgres(free_port())).url
    for name in ("fsync", "synchronous_commit"):
        if _administer(f"SHOW {name}") == "off":
            sys.exit(f"PostgreSQL has {name} off, and the targets are for durable commits.")
    _set_up_django(stack, url_of(_MAIN))
    with _database(_MAIN, "template0"):
        call_command("migrate", verbosity=0)
        _disconnect()
        stack.enter_context(_database(_TEMPLATE, _MAIN))
    return _administer("SHOW server_version").split()[0]


def prepare_sqlite(stack: ExitStack) -> str:
    """Return SQLite's version. The file is under `build/`, since /tmp may not be on a disk."""
    (ROOT / "build").mkdir(exist_ok=True)
    folder = stack.enter_context(tempfile.TemporaryDirectory(dir=ROOT / "build"))
    _set_up_django(stack, f"sqlite:///{folder}/bench.sqlite3")
    call_command("migrate", verbosity=0)
    return sqlite3.sqlite_version


def _set_up_django(stack: ExitStack, database_url: str) -> None:
    for name in env.NAMES:
        os.environ.pop(name, None)
    os.environ.update(
        DJANGO_SETTINGS_MODULE="benchmarks.settings",
        ENV_FILE="",
        DATA_DIR=stack.enter_context(tempfile.TemporaryDirectory(prefix="tokentill-bench-")),
        DATABASE_URL=database_url,
        SECRET_KEY=secrets.token_urlsafe(50),
        TEST_DATABASE_URL=_server_url,
        EMAIL_URL="dummymail://",
        NO_PROXY="127.0.0.1",
    )
    django.setup()


@contextmanager
def fresh() -> Iterator[None]:
    """An empty database behind this process's Django connection."""
    with _database(_MAIN, _TEMPLATE):
        try:
            yield
        finally:
            _disconnect()


@contextmanager
def copy() -> Iterator[str]:
    """The URL of a copy of this process's database as it now stands."""
    _disconnect()
    with _database(f"{_MAIN}_copy", _MAIN) as url:
        yield url


def url_of(name: str) -> str:
    return urlsplit(_server_url)._replace(path=f"/{name}").geturl()


@contextmanager
def _database(name: str, template: str) -> Iterator[str]:
    _administer(f"CREATE DATABASE {name} TEMPLATE {template}")
    try:
        yield url_of(name)
    finally:
        _administer(f"DROP DATABASE {name} WITH (FORCE)")


def _disconnect() -> None:
    connection.close()
    connection.close_pool()  # type: ignore[attr-defined]


def _administer(statement: str) -> str:
    with psycopg.connect(_server_url, autocommit=True) as server:
        cursor = server.execute(statement)
        return cursor.fetchall()[0][0] if cursor.description else ""
