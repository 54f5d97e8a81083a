"""Plain reads and writes of whole rows, for the statements that run under a customer's lock.

Building such a query through the ORM takes several times as long as running it.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.models import Model

Row = TypeVar("Row", bound=Model)
_ROWS_PER_INSERT = 100


def select(model: type[Row], *, lock: bool = False, also: str = "", **equal: Any) -> list[Row]:
    """In order of id. `also` is a further condition in SQL, and must be a constant."""
    fields = _fields(model)
    conditions = [*(f'"{fields[name].column}" = %s' for name in equal), *filter(None, [also])]
    columns = ", ".join(f'"{field.column}"' for field in fields.values())
    sql = (
        f'SELECT {columns} FROM "{model._meta.db_table}" WHERE {" AND ".join(conditions)}'
        f' ORDER BY "{model._meta.pk.column}"'
    )
    if lock and connection.features.has_select_for_no_key_update:
        sql += " FOR NO KEY UPDATE"
    values = [fields[name].get_db_prep_value(value, connection) for name, value in equal.items()]
    return list(model._base_manager.raw(sql, values))


def insert(row: Model) -> None:
    """Sets the row's id."""
    with connection.cursor() as cursor:
        sql, values = _insert_statement([row])
        if connection.features.can_return_columns_from_insert:
            cursor.execute(f"{sql} RETURNING id", values)
            [row.pk] = cursor.fetchone()
        else:  # SQLite before 3.35, which Django supports and RHEL 9 ships.
            cursor.execute(sql, values)
            row.pk = cursor.lastrowid
    row._state.adding, row._state.db = False, connection.alias


def insert_all(new_rows: Sequence[Model]) -> None:
    """For rows of one model whose ids are not needed."""
    for start in range(0, len(new_rows), _ROWS_PER_INSERT):
        with connection.cursor() as cursor:
            cursor.execute(*_insert_statement(new_rows[start : start + _ROWS_PER_INSERT]))


def update(row: Model, names: Iterable[str]) -> None:
    fields = [_fields(type(row))[name] for name in names]
    assignments = ", ".join(f'"{field.column}" = %s' for field in fields)
    key = row._meta.pk
    with connection.cursor() as cursor:
        cursor.execute(
            f'UPDATE "{row._meta.db_table}" SET {assignments} WHERE "{key.column}" = %s',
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


def _insert_statement(new_rows: Sequence[Model]) -> tuple[str, list[Any]]:
    meta = new_rows[0]._meta
    fields = [field for field in meta.fields if not field.primary_key]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    places = ", ".join([f"({', '.join(['%s'] * len(fields))})"] * len(new_rows))
    values = [value for row in new_rows for value in _values(row, fields)]
    return f'INSERT INTO "{meta.db_table}" ({columns}) VALUES {places}', values


def _values(row: Model, fields: Sequence[Any]) -> list[Any]:
    database = connections[DEFAULT_DB_ALIAS]  # `connection` would look this up for each field.
    return [field.get_db_prep_save(getattr(row, field.attname), database) for field in fields]
