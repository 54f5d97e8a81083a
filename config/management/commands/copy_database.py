import os
import subprocess
import sys
import time
from typing import Any

import psycopg
from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import Error, connection, transaction
from django.db.migrations.executor import MigrationExecutor

from config import env, service_urls
from config.copying import databases
from config.copying.tables import Progress, Table, all_tables

PROGRESS_SECONDS = 2


class Command(BaseCommand):
    help = "Copy this installation, which must be stopped, into an empty PostgreSQL database."
    requires_system_checks = ()  # They would open the database, and so find it in use.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("url", metavar="URL", help="postgres://user:password@host/name")

    def handle(self, *args: Any, url: str, verbosity: int, **options: Any) -> None:
        self.verbosity = verbosity
        url = env.as_url("The URL", url.strip() or "none", *service_urls.POSTGRESQL_SCHEMES)
        connection.close()
        try:
            with (
                databases.opened("source", dict(connection.settings_dict)) as source,
                databases.opened("target", service_urls.postgresql(url, "The URL")) as target,
            ):
                self._copy(source, target, url)
        except (Error, psycopg.Error) as error:
            raise CommandError(f"The copy failed, and the original is unchanged: {error}") from None
        self._say("Auditing the copy.")
        if not self._run_on(url, "audit"):
            raise CommandError(
                "The copy is complete and equals the original, but `audit` did not pass on it. "
                "Run `audit` on the original too, and mend what it finds before you move."
            )
        self._say("Done. Set DATABASE_URL to the new database, and start the servers.")

    def _copy(self, source: Any, target: Any, url: str) -> None:
        tables = all_tables()
        names = [table.name for table in tables]
        databases.require_empty(target, names)
        _require_migrated(source)
        with databases.held_still(source, names):
            for name in databases.left_out(source, names):
                self.stderr.write(f"The table {name} belongs to no installed app, and is left out.")
            self._say("Creating the tables.")
            if not self._run_on(url, "migrate", "--verbosity=0"):
                raise CommandError("The tables could not be created. Nothing was copied.")
            # One transaction, so the target has either everything or nothing. Foreign keys are
            # checked at its end, so the order of the tables does not matter.
            with transaction.atomic(target.alias), target.cursor() as cursor:
                # What `migrate` made has ids of its own, and rows refer to the original's.
                cursor.execute(f"TRUNCATE {databases.quoted(target, names)} RESTART IDENTITY")
                counts = {table: table.count(source) for table in tables}
                for table, count in counts.items():
                    table.copy(source, target, self._progress("Copying", table, count))
                    self._say(f"Copied {table.name}: {count:,}")
                cursor.execute(f"ANALYZE {databases.quoted(target, names)}")
                for table, count in counts.items():
                    self._compare(table, count, source, target)
        self._say(f"The two databases agree: {sum(counts.values()):,} rows, {len(tables)} tables.")

    def _compare(self, table: Table, count: int, source: Any, target: Any) -> None:
        original, copy = (
            (table.digest(database, self._progress(verb, table, count)), table.last_id(database))
            for database, verb in ((source, "Reading again"), (target, "Comparing"))
        )
        if original != copy:
            raise CommandError(f"The copy of {table.name} differs from it, so nothing was kept.")

    def _run_on(self, url: str, *arguments: str) -> bool:
        """In a process of its own, since migrations and the audit use the default database."""
        self.stdout.flush()
        program = [sys.executable, "-P", "-c", "from config.cli import main; main()"]
        environment = {**os.environ, "DATABASE_URL": url, "PYTHONPATH": os.pathsep.join(sys.path)}
        command = [*program, arguments[0], f"--verbosity={self.verbosity}", *arguments[1:]]
        return subprocess.run(command, env=environment).returncode == 0

    def _progress(self, verb: str, table: Table, count: int) -> Progress:
        shown_at = time.monotonic()

        def show(done: int) -> None:
            nonlocal shown_at
            if time.monotonic() - shown_at >= PROGRESS_SECONDS:
                shown_at = time.monotonic()
                self._say(f"{verb} {table.name}: {done:,} of {count:,}")

        return show

    def _say(self, text: str) -> None:
        if self.verbosity:
            self.stdout.write(text)
            self.stdout.flush()


def _require_migrated(source: Any) -> None:
    executor = MigrationExecutor(source)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise CommandError(
            f"The database to copy, {source.settings_dict['NAME']}, is not up to date. If that is "
            "the right one, run `migrate` first."
        )
