"""The operations page's own commands, run as they are printed."""

import os
import re
import secrets
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import psycopg
import pytest
from django.db import connection

from billing import tokens
from tests.support import postgres
from tests.support.servers import ROOT, environment, unavailable

pytestmark = pytest.mark.django_db(transaction=True)

PYTHON = shlex.quote(sys.executable)
PRELUDE = f"""set -eu
python() {{ {PYTHON} "$@"; }}
tokentill() {{ env DATABASE_URL="$DATABASE_URL" DATA_DIR="$DATA_DIR" \\
    {PYTHON} {shlex.quote(str(ROOT / "manage.py"))} "$@"; }}
"""


def documented_commands(heading):
    section = (ROOT / "docs/operations.md").read_text().split(f"### {heading}\n")[1].split("\n#")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


def shell(script, folder, settings):
    command = ["sh", "-c", PRELUDE + script]
    done = subprocess.run(
        command, cwd=folder, env=environment(**settings), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def on_postgresql(folder):
    """The page's section, its variables, the copy's settings, and a way to connect to the copy."""
    if not postgres.binaries():
        unavailable("pg_dump is not installed")
    name = f"test_tokentill_restored_{secrets.token_hex(6)}"
    url = urlsplit(environment()["DATABASE_URL"])._replace(path=f"/{name}").geturl()
    variables = {"RESTORED_URL": url, "PATH": f"{postgres.binaries()}:{os.environ['PATH']}"}
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name}")
        try:
            yield (
                "PostgreSQL",
                variables,
                {"DATABASE_URL": url},
                lambda: psycopg.connect(url, autocommit=True),
            )
        finally:
            cursor.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def on_sqlite(folder):
    (folder / "tokentill.sqlite3").symlink_to(connection.settings_dict["NAME"])
    restored = folder / "restored"
    yield (
        "SQLite",
        {"DATA_DIR": folder, "RESTORED_DIR": restored},
        {"DATABASE_URL": "", "DATA_DIR": restored},
        lambda: sqlite3.connect(restored / "tokentill.sqlite3"),
    )


def test_restored_backup_is_sound_and_settles_what_was_pending(buyer, pack, sim, tmp_path):
    buyer.buy(pack, "mercadopago")
    tokens.spend(buyer.user, 25)
    pending = buyer.start(pack, "wave")
    database = on_postgresql if connection.vendor == "postgresql" else on_sqlite
    with database(tmp_path) as (heading, variables, copy_settings, connect):
        backup, restore = documented_commands(heading)
        shell(backup, tmp_path, variables)
        buyer.pay(pending)
        tokens.spend(buyer.user, 400)

        assert "The books agree" in shell(restore, tmp_path, variables)
        shell("tokentill reconcile --now; tokentill audit", tmp_path, copy_settings)
        with closing(connect()) as copy:
            entries = copy.execute("SELECT kind, amount FROM billing_ledgerentry ORDER BY id")
            assert entries.fetchall() == [("grant", 1000), ("spend", -25), ("grant", 1000)]
            for change in ("UPDATE {} SET amount = 2 * amount", "DELETE FROM {}"):
                with pytest.raises((psycopg.Error, sqlite3.Error), match="cannot be changed"):
                    copy.execute(change.format("billing_ledgerentry"))
