"""The shape of a rule, and the sums that rules compare."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db.models import BigIntegerField, F, Func, QuerySet, Subquery
from django.db.models.functions import Coalesce


@dataclass(frozen=True)
class Rule:
    rows: QuerySet[Any]  # Those that break it.
    problem: str  # A template over the row's fields and annotations.
    is_broken: Callable[[Any], bool] = lambda row: True  # For what SQL cannot decide.


def total(rows: QuerySet[Any], column: str) -> Coalesce:
    return _aggregate(rows, "SUM", column)


def count(rows: QuerySet[Any]) -> Coalesce:
    return _aggregate(rows, "COUNT", "pk")


def _aggregate(rows: QuerySet[Any], function: str, column: str) -> Coalesce:
    # A plain Func, because Django would group a Sum by every row.
    value = Func(F(column), function=function, output_field=BigIntegerField())
    return Coalesce(Subquery(rows.order_by().values_list(value)), 0, output_field=BigIntegerField())
