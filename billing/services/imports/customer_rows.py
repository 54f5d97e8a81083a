"""The rows of a customer file, as checked values."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from billing.errors import BillingError, InvalidRequest
from billing.models import FullPlan
from billing.models.plans import MAX_TOKENS
from billing.services.core.idempotency import fingerprint
from billing.services.core.inputs import MAX_ID, short_text
from billing.services.customers.details import email_parse
from billing.services.customers.identity import customer_id_parse
from billing.spreadsheets.cells import Conventions, id_read, moment_read, number_read
from billing.spreadsheets.files import Row, rows_read

OPTIONAL_COLUMNS = ("email", "name", "tokens", "full_plan_id", "ends_at")

Progress = Callable[[str, int, int], None]


class Fault(NamedTuple):
    line: int
    detail: str


@dataclass(frozen=True, slots=True)
class CustomerRow:
    line: int
    customer_id: str
    email: str = ""
    name: str = ""
    tokens: int | None = None
    plan: FullPlan | None = None
    ends_at: datetime | None = None

    # Both digests are stored: changing what goes in would make old files look new.
    @property
    def id_digest(self) -> str:
        return hashlib.sha256(self.customer_id.encode()).hexdigest()

    @property
    def balance_digest(self) -> str:
        """Empty if the row grants nothing."""
        if not (self.tokens or self.plan):
            return ""
        return fingerprint(self.tokens, self.plan and self.plan.pk, self.ends_at)


def customer_rows_read(
    text: str, conventions: Conventions, progress: Progress
) -> tuple[list[CustomerRow], list[Fault]]:
    """The good rows, and every fault of the others."""
    reader = _Reader(conventions)
    rows, line_count = [], text.count("\n") + 1
    for source in rows_read(text, ["customer_id"], OPTIONAL_COLUMNS):
        if row := reader.read(source):
            rows.append(row)
        progress("Reading", source.line, max(line_count, source.line))
    return rows, reader.faults


class _Reader:
    def __init__(self, conventions: Conventions) -> None:
        self.faults: list[Fault] = []
        self._conventions = conventions
        self._plans = FullPlan.objects.in_bulk()
        self._first_lines: dict[str, int] = {}

    def read(self, source: Row) -> CustomerRow | None:
        values, details = {}, [source.fault] if source.fault else []
        for column, cell in source.cells.items():
            try:
                value = self._value(column, cell, source)
                values["plan" if column == "full_plan_id" else column] = value
            except BillingError as error:
                details.append(f"{column}: {error.detail}")
        if "ends_at" in source.cells and not source.cells.keys() & {"tokens", "full_plan_id"}:
            details.append("ends_at needs tokens or full_plan_id beside it.")
        self.faults += [Fault(source.line, detail) for detail in details]
        return None if details else CustomerRow(source.line, **values)

    def _value(self, column: str, cell: Any, source: Row) -> Any:
        match column:
            case "customer_id":
                customer_id = customer_id_parse(cell if source.is_json else id_read(cell)).value
                first = self._first_lines.setdefault(customer_id, source.line)
                if first != source.line:
                    raise InvalidRequest(f"{customer_id!r} is also on line {first}.")
                return customer_id
            case "email":
                return email_parse(cell)
            case "name":
                return " ".join(short_text(cell, "name").split())
            case "tokens":
                return self._whole_number(cell, MAX_TOKENS)
            case "full_plan_id":
                return self._plan(self._whole_number(cell, MAX_ID))
            case _:
                return moment_read(cell, self._conventions)

    def _whole_number(self, cell: object, maximum: int) -> int:
        number = number_read(cell, self._conventions)
        if number > maximum or number != int(number):
            raise InvalidRequest(f"{cell!s:.60} is not a whole number from 0 to {maximum:,}.")
        return int(number)

    def _plan(self, plan_id: int) -> FullPlan:
        if plan_id not in self._plans:
            raise InvalidRequest(f"There is no full plan with the id {plan_id}.")
        if self._plans[plan_id].is_default:
            raise InvalidRequest("Customers get the default plan by themselves. Leave this empty.")
        return self._plans[plan_id]
