"""Making the test database, and emptying it after a test that commits."""

import hashlib
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import django
from django.apps import apps
from django.core.management.color import no_style
from django.db import connection, transaction

# Only migrations change these, and making their rows again takes longer than most tests.
KEPT_TABLES = {"auth_permission", "django_content_type"}


def template_path():
    """Where a migrated SQLite database is kept. Any change to a migration gives a new path."""
    digest = hashlib.sha256(f"{django.__version__} {sqlite3.sqlite_version}".encode())
    for app in apps.get_app_configs():
        for path in sorted(Path(app.path).glob("migrations/*.py")):
            digest.update(f"{app.label}/{path.name}".encode() + path.read_bytes())
    folder = Path(tempfile.gettempdir(), f"tokentill-test-templates-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder / f"{digest.hexdigest()[:24]}.sqlite3"


def start_from(template):
    shutil.copy(template, connection.settings_dict["TEST"]["NAME"])


def save_as(template):
    """The file appears whole or not at all, because other runs may be reading it."""
    unfinished = template.with_suffix(f".{os.getpid()}")
    connection.ensure_connection()
    with closing(sqlite3.connect(unfinished)) as copy:
        connection.connection.backup(copy)
    unfinished.replace(template)


def number_customers_far_from_users():
    """So that code which mixes up the two keys cannot pass."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("ALTER TABLE billing_customer ALTER id RESTART WITH 500000")
        else:
            apps.get_model("billing.Customer").objects.create(pk=500_000)
            cursor.execute("DELETE FROM billing_customer")


def empty_tables():
    tables = sorted(set(connection.introspection.django_table_names(True, False)) - KEPT_TABLES)
    statements = connection.ops.sql_flush(no_style(), tables)
    with transaction.atomic(), connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            # SQLite empties a table with DELETE, which the ledger's trigger refuses.
            cursor.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
            triggers = dict(cursor.fetchall())
            drops = [f"DROP TRIGGER {name}" for name in triggers]
            statements = [*drops, *statements, *triggers.values()]
        for statement in statements:
            cursor.execute(statement)
