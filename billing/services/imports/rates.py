"""Reading rates from a spreadsheet, and saving imported rates together."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from django.db import transaction

from billing.errors import BillingError, InvalidRequest
from billing.models import Rate
from billing.services.imports.customer_rows import Fault
from billing.services.tokens import rates
from billing.spreadsheets.cells import Conventions, id_read, number_read
from billing.spreadsheets.files import Row, rows_read

Rates = dict[str, rates.Prices]


def rate_rows_read(text: str, conventions: Conventions) -> tuple[Rates, list[Fault]]:
    """Each row is one unit of one feature."""
    found: Rates = defaultdict(dict)
    first_lines: dict[tuple[str, str], int] = {}
    faults = []
    for row in rows_read(text, ["feature", "unit", "tokens"], []):
        try:
            feature, unit, price = _row_read(row, conventions)
            first_lines.setdefault((feature, unit), row.line)
            if found[feature].setdefault(unit, price) != price:
                raise InvalidRequest(f"Line {first_lines[feature, unit]} has another price for it.")
            if len(found[feature]) > rates.MAX_UNITS:
                raise InvalidRequest(f"A feature may have {rates.MAX_UNITS} units.")
        except BillingError as error:
            faults.append(Fault(row.line, error.detail))
    return found, faults


def rates_import(found: Rates, *, dry_run: bool) -> tuple[int, int]:
    """Return how many are new, and how many have changed. Other features keep their rates."""
    stored = dict(Rate.objects.values_list("feature", "prices"))
    changes = [{"feature": f, "prices": p} for f, p in sorted(found.items()) if stored.get(f) != p]
    if not dry_run:
        with transaction.atomic():
            for start in range(0, len(changes), rates.MAX_RATES_AT_ONCE):
                rates.rates_save(changes[start : start + rates.MAX_RATES_AT_ONCE])
    new = len(found.keys() - stored.keys())
    return new, len(changes) - new


def _row_read(row: Row, conventions: Conventions) -> tuple[str, str, str]:
    if row.fault:
        raise InvalidRequest(row.fault)

    def cell(column: str, read: Callable[[Any], str]) -> str:
        try:
            return read(row.cells[column])
        except BillingError as error:
            raise InvalidRequest(f"{column}: {error.detail}") from None

    feature = cell("feature", lambda c: rates.name_parse(c if row.is_json else id_read(c), ""))
    unit = cell("unit", lambda c: rates.name_parse(c, ""))
    price = cell("tokens", lambda c: rates.prices_parse({unit: number_read(c, conventions)})[unit])
    return feature, unit, price
