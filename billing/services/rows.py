"""Plain reads and writes of whole rows, for the statements that run under a customer's lock.

Building such a query through the ORM takes several times as long as running it.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, TypeVar

from django.db import connection
from django.db.models import Model

Row = TypeVar("Row", bound=Model)


def select(model: type[Row], *, lock: bool = False, also: str = "", **equal: Any) -> list[Row]:
    """In order of id. `also` is a further condition in SQL, and must be a constant."""
    fields = _fields(model)
    conditions = [*(f'"{fields[name].column}" = %s' for name in equal), *filter(None, [also])]
    columns = ", ".join(f'"{field.column}"' for field in fields.values())
    sql = (
        f"SELECT {columns} FROM {model._meta.db_table} WHERE {' AND '.join(conditions)}"
        f' ORDER BY "{model._meta.pk.column}"'
    )
    if lock and connection.features.has_select_for_no_key_update:
        sql += " FOR NO KEY UPDATE"
    values = [fields[name].get_db_prep_value(value, connection) for name, value in equal.items()]
    return list(model._base_manager.raw(sql, values))


def update(row: Model, names: Iterable[str]) -> None:
    fields = [_fields(type(row))[name] for name in names]
    assignments = ", ".join(f'"{field.column}" = %s' for field in fields)
    key = row._meta.pk
    with connection.cursor() as cursor:
        cursor.execute(
            f'UPDATE {row._meta.db_table} SET {assignments} WHERE "{key.column}" = %s',
            _values(row, [*fields, key]),
        )


def values_of(row: Model) -> dict[str, Any]:
    return {name: getattr(row, name) for name in _fields(type(row))}


def changed(row: Model, before: dict[str, Any]) -> list[str]:
    """The fields that differ from an earlier `values_of`."""
    return [name for name, value in before.items() if getattr(row, name) != value]


@cache
def _fields(model: type[Model]) -> dict[str, Any]:
    return {field.attname: field for field in model._meta.fields}


def _values(row: Model, fields: Sequence[Any]) -> list[Any]:
    return [field.get_db_prep_save(getattr(row, field.attname), connection) for field in fields]
