from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from billing.services.core.sweeping import SweepRun
from billing.services.jobs.sweeps import all_sweeps


class Command(BaseCommand):
    help = "Make one pass of the background work: webhooks, payments, refunds, expiry and notices."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--now", action="store_true", help="Ignore the schedule.")

    def handle(self, *args: Any, now: bool, **options: Any) -> None:
        errors = 0
        for sweep in all_sweeps():
            run = SweepRun(force=now)
            sweep.run(run)
            errors += run.errors
            self.stdout.write(f"{sweep.name}: {run.done} handled")
        if errors:
            raise CommandError(f"{errors} rows raised an error; the log has each one.")
