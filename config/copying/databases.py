"""The two ends of a copy: opening them, and making sure that nothing is lost or overwritten."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.management import CommandError
from django.db import OperationalError, connections, transaction
from django.db.utils import ConnectionHandler

# `migrate` fills these, so rows in them are nobody's data.
_MADE_BY_MIGRATE = {"django_migrations", "django_content_type", "auth_permission"}
_STOP_FIRST = (
    "Another program has the database open. Stop the servers, the workers and beat first: "
    "whatever they write after the copy would be missing from it."
)


@contextmanager
def opened(alias: str, settings: dict[str, Any]) -> Iterator[Any]:
    """One plain connection, without the pool and the time limits that suit a server."""
    options = {key: value for key, value in settings.get("OPTIONS", {}).items() if key != "pool"}
    if "sqlite" in settings["ENGINE"]:
        options = {"timeout": 1, "transaction_mode": "EXCLUSIVE"}
    else:
        settings = {**settings, "ENGINE": "django.db.backends.postgresql"}
        options.setdefault("connect_timeout", 10)
    database = ConnectionHandler({"default": {**settings, "OPTIONS": options}})["default"]
    database.alias = alias
    connections[alias] = database
    try:
        yield database
    finally:
        database.close()
        del connections[alias]


@contextmanager
def held_still(source: Any, tables: list[str]) -> Iterator[None]:
    """Refuses a database that is in use, and keeps every writer out until the block ends."""
    with source.cursor() as cursor:
        if source.vendor == "sqlite":
            try:
                # In WAL mode this lock is refused while any other connection is open, even idle.
                cursor.execute("PRAGMA locking_mode=EXCLUSIVE")
                cursor.execute("BEGIN EXCLUSIVE")
                cursor.execute("COMMIT")
            except OperationalError as error:
                if "locked" not in str(error):
                    raise
                raise CommandError(_STOP_FIRST) from None
        else:
            cursor.execute(
                "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
                " AND pid <> pg_backend_pid() AND backend_type = 'client backend'"
            )
            if cursor.fetchone():
                raise CommandError(_STOP_FIRST)
        with transaction.atomic(source.alias):
            if source.vendor == "postgresql":
                cursor.execute(f"LOCK TABLE {quoted(source, tables)} IN SHARE MODE")
            yield


def require_empty(target: Any, tables: list[str]) -> None:
    """It may have been migrated, as it is after a copy that failed."""
    for table in target.introspection.table_names():
        if table not in _MADE_BY_MIGRATE and (table not in tables or _has_rows(target, table)):
            raise CommandError(
                f"The target database is not empty: see its table {table}. Nothing was changed. "
                "Create a new database for the copy."
            )


def left_out(source: Any, tables: list[str]) -> list[str]:
    """Tables with rows that belong to no installed app."""
    others = set(source.introspection.table_names()) - {*tables, *_MADE_BY_MIGRATE}
    return sorted(table for table in others if _has_rows(source, table))


def quoted(database: Any, names: list[str]) -> str:
    return ", ".join(map(database.ops.quote_name, names))


def _has_rows(database: Any, table: str) -> bool:
    with database.cursor() as cursor:
        cursor.execute(f"SELECT 1 FROM {quoted(database, [table])} LIMIT 1")
        return bool(cursor.fetchone())
