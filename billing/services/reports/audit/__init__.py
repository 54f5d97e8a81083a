"""Checking the ledger, subscriptions, payments and refunds against each other.

The rules are stated here afresh, as queries for the rows that break them, so that a mistake in a
service cannot vouch for itself. Nothing is written and no row is locked.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.db import connection, transaction

from billing.services.reports.audit import (
    agreements,
    metering,
    payments,
    subscriptions,
    tokens,
    usage,
)
from billing.services.reports.audit.rules import Rule

SLICE_ROWS = 2000


@dataclass(frozen=True)
class Fault:
    row: str
    problem: str

    def __str__(self) -> str:
        return f"{self.row}: {self.problem}"


def audit_run(progress: Callable[[str, int, int], None]) -> Iterator[Fault]:
    """Yield faults as they are found. `progress` gets a table's name, rows done and rows in all."""
    tables: dict[type, list[Rule]] = {}
    for topic in (tokens, subscriptions, metering, payments, agreements):
        for rule in topic.rules():
            tables.setdefault(rule.rows.model, []).append(rule)
    with _snapshot():
        for rules in tables.values():
            yield from _check_table(rules, progress)
        yield from (Fault(*fault) for fault in usage.faults(progress))


def _check_table(rules: list[Rule], progress: Callable[[str, int, int], None]) -> Iterator[Fault]:
    model = rules[0].rows.model
    keys = model._base_manager.order_by("pk").values_list("pk", flat=True)
    done, total = 0, keys.count()
    remaining = keys
    while chunk := list(remaining[:SLICE_ROWS]):
        for rule in rules:
            for row in rule.rows.filter(pk__gte=chunk[0], pk__lte=chunk[-1]).order_by("pk"):
                if rule.is_broken(row):
                    yield Fault(f"{model.__name__} {row.pk}", rule.problem.format_map(vars(row)))
        done += len(chunk)
        progress(model.__name__, done, total)
        remaining = keys.filter(pk__gt=chunk[-1])
    if not total:
        progress(model.__name__, 0, 0)


@contextmanager
def _snapshot() -> Iterator[None]:
    """Every query sees the same moment, so work that commits meanwhile raises no alarm."""
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            # Compiling these short queries takes longer than running them.
            cursor.execute("SET LOCAL jit = off")
            yield
    else:
        # atomic() would begin an immediate transaction, and so stop every spend until the end.
        with connection.cursor() as cursor:
            cursor.execute("BEGIN DEFERRED")
            try:
                yield
            finally:
                cursor.execute("ROLLBACK")
