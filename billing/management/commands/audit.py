import time
from typing import Any

from django.core.management import BaseCommand, CommandError

from billing.services.reports.audit import audit_run

PROGRESS_SECONDS = 2


class Command(BaseCommand):
    help = "Check the ledger, subscriptions, payments and refunds against each other."

    def handle(self, *args: Any, verbosity: int, **options: Any) -> None:
        checked: dict[str, int] = {}
        shown_at = time.monotonic()

        def progress(table: str, done: int, total: int) -> None:
            nonlocal shown_at
            checked[table] = done
            if verbosity and time.monotonic() - shown_at >= PROGRESS_SECONDS:
                shown_at = time.monotonic()
                self.stderr.write(f"Checking {table}: {done:,} of {total:,}", style_func=str)

        faults = 0
        for fault in audit_run(progress):
            faults += 1
            self.stdout.write(str(fault))
            self.stdout.flush()
        if faults:
            raise CommandError(f"The books do not agree. Faults found: {faults:,}.")
        if verbosity:
            rows = ", ".join(f"{table} {done:,}" for table, done in checked.items())
            self.stdout.write(f"The books agree. Rows checked: {rows}.")
