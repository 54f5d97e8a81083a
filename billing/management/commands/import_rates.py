from decimal import Decimal
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from billing.errors import BillingError, InvalidRequest
from billing.models.plans import MAX_TOKENS
from billing.services.imports import litellm
from billing.services.imports.rates import Rates, rate_rows_read, rates_import
from billing.spreadsheets.cells import Conventions, number_read
from billing.spreadsheets.files import text_read

NAMES_SHOWN = 8


class Command(BaseCommand):
    help = (
        "Add or replace rates, from a CSV of feature, unit and tokens, or from LiteLLM's "
        "model_prices_and_context_window.json. With -v 2 it names everything that it skips."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file")
        parser.add_argument("--tokens-per-usd", help="For LiteLLM's file: tokens for $1 of cost.")
        parser.add_argument("--dry-run", action="store_true", help="Check, and write nothing.")
        parser.add_argument("--encoding", default="", help="If not Unicode, such as cp1256.")
        parser.add_argument("--decimal-mark", choices=[".", ","], help="Says what 1.250 means.")

    def handle(self, *args: Any, file: str, dry_run: bool, verbosity: int, **options: Any) -> None:
        self._names_shown = None if verbosity > 1 else NAMES_SHOWN
        conventions, per_usd = Conventions(options["decimal_mark"] or ""), options["tokens_per_usd"]
        try:
            text = text_read(file, options["encoding"])
            if litellm.is_price_file(text):
                found = self._from_litellm(text, _tokens_per_usd(per_usd, conventions))
            elif per_usd is not None:
                raise InvalidRequest("--tokens-per-usd is only for LiteLLM's price file.")
            else:
                found = self._from_rows(text, conventions)
            if not found:
                raise InvalidRequest("The file has no rates.")
            new, changed = rates_import(found, dry_run=dry_run)
        except BillingError as error:
            raise CommandError(f"{error.detail} Nothing was imported.") from None
        if verbosity:
            same = len(found) - new - changed
            summary = f"New rates: {new:,}. Changed: {changed:,}. Unchanged: {same:,}."
            self.stdout.write(f"{summary} Nothing was written." if dry_run else summary)

    def _from_rows(self, text: str, conventions: Conventions) -> Rates:
        found, faults = rate_rows_read(text, conventions)
        for fault in faults:
            self.stderr.write(f"Line {fault.line}: {fault.detail}", style_func=str)
        if faults:
            raise InvalidRequest(f"Bad rows: {len(faults):,}.")
        return found

    def _from_litellm(self, text: str, tokens_per_usd: Decimal) -> Rates:
        found = litellm.price_file_read(text, tokens_per_usd)
        for reason, models in found.skipped.items():
            self._list(f"Skipped models: {len(models):,}. {reason}", [*map(repr, models)])
        if found.left_out:
            prices = [f"{name!r} ({count:,})" for name, count in found.left_out.most_common()]
            self._list("Prices left out of imported models, with the number of models:", prices)
        return found.rates

    def _list(self, title: str, names: list[str]) -> None:
        shown = names[: self._names_shown]
        if rest := len(names) - len(shown):
            shown.append(f"and {rest:,} more; -v 2 lists all")
        self.stderr.write("\n  ".join([title, *shown]), style_func=str)


def _tokens_per_usd(given: object, conventions: Conventions) -> Decimal:
    if given is None:
        raise InvalidRequest("LiteLLM's prices are in dollars, so give --tokens-per-usd.")
    try:
        number = number_read(str(given), conventions)
    except BillingError as error:
        raise InvalidRequest(f"--tokens-per-usd: {error.detail}") from None
    if not 0 < number <= MAX_TOKENS:
        raise InvalidRequest(f"--tokens-per-usd must be above 0, and at most {MAX_TOKENS:,}.")
    return number
