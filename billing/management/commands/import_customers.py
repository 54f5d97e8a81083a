import time
from collections import Counter
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from billing.errors import BillingError
from billing.services.imports.customer_rows import Fault, customer_rows_read
from billing.services.imports.customers import Outcome, customers_check, customers_import
from billing.spreadsheets.cells import Conventions
from billing.spreadsheets.files import text_read

PROGRESS_SECONDS = 2


class Command(BaseCommand):
    help = (
        "Add customers and their balances from CSV or JSON Lines: customer_id, and optionally "
        "email, name, tokens, full_plan_id and ends_at. Running it again grants nothing twice."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file")
        parser.add_argument("--dry-run", action="store_true", help="Check, and write nothing.")
        parser.add_argument("--encoding", default="", help="If not Unicode, such as cp1256.")
        parser.add_argument("--decimal-mark", choices=[".", ","], help="Says what 1.000 means.")
        parser.add_argument("--date-order", choices=["dmy", "mdy"], help="For 01/02/2030.")

    def handle(self, *args: Any, file: str, dry_run: bool, verbosity: int, **options: Any) -> None:
        self._verbosity, self._shown_at = verbosity, time.monotonic()
        conventions = Conventions(options["decimal_mark"] or "", options["date_order"] or "")
        try:
            text = text_read(file, options["encoding"])
            rows, faults = customer_rows_read(text, conventions, self._progress)
        except BillingError as error:
            raise CommandError(f"{error.detail} Nothing was imported.") from None
        waiting, conflicts = customers_check(rows, self._progress)
        self._refuse(faults + conflicts, "Nothing was imported.")

        counts = Counter({Outcome.REPEATED: len(rows) - len(waiting)})
        if dry_run:
            summary = f"The file is good. Nothing was written. To import: {len(waiting):,}."
        else:
            written, faults = customers_import(waiting, self._progress)
            counts += written
            summary = (
                f"New customers: {counts[Outcome.CREATED]:,}. "
                f"Existing customers: {counts[Outcome.EXISTING]:,}."
            )
        if verbosity:
            self.stdout.write(f"{summary} Imported before: {counts[Outcome.REPEATED]:,}.")
        self._refuse(faults, "These changed after the check. The other rows were imported.")

    def _progress(self, step: str, done: int, total: int) -> None:
        if self._verbosity and time.monotonic() - self._shown_at >= PROGRESS_SECONDS:
            self._shown_at = time.monotonic()
            self.stderr.write(f"{step}: {done:,} of {total:,}", style_func=str)

    def _refuse(self, faults: list[Fault], consequence: str) -> None:
        for fault in sorted(faults):
            self.stderr.write(f"Line {fault.line}: {fault.detail}", style_func=str)
        if faults:
            raise CommandError(f"Bad rows: {len({f.line for f in faults}):,}. {consequence}")
