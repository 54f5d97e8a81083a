"""Plain reads and writes of whole rows, for the statements that run under a customer's lock.

Building such a query through the ORM takes several times as long as running it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.models import Model
from django.db.models.base import ModelState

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
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return _instances(model, cursor.fetchall())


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


def update_all(changes: Sequence[tuple[Model, list[str]]]) -> None:
    """Rows of one model, each with its changed fields. Those with the same fields go together."""
    alike = defaultdict(list)
    for row, names in changes:
        alike[tuple(names)].append(row)
    for shared_names, group in alike.items():
        if len(group) == 1 or connection.vendor != "postgresql":  # SQLite has no round trips.
            for row in group:
                update(row, shared_names)
        else:
            _update_from_arrays(group, shared_names)


def values_of(row: Model) -> dict[str, Any]:
    return vars(row).copy()


def changed(row: Model, before: dict[str, Any]) -> list[str]:
    """The fields that differ from an earlier `values_of`."""
    now = vars(row)
    return [] if now == before else [n for n in _fields(type(row)) if now[n] != before[n]]


def _instances(model: type[Row], found: Sequence[Sequence[Any]]) -> list[Row]:
    """What `Model.from_db` makes, in a fifth of the time. A customer may have 1,000 rows."""
    database, fields = connections[DEFAULT_DB_ALIAS], _fields(model)
    converters = [
        (name, convert, field.cached_col)
        for name, field in fields.items()
        for convert in database.ops.get_db_converters(field.cached_col)
        + field.get_db_converters(database)
    ]
    instances = []
    for values in found:
        row, state = model.__new__(model), ModelState()
        state.adding, state.db = False, DEFAULT_DB_ALIAS
        row.__dict__ = own = dict(zip(fields, values, strict=True), _state=state)
        for name, convert, column in converters:
            own[name] = convert(own[name], column, database)
        instances.append(row)
    return instances


def _update_from_arrays(group: Sequence[Model], names: Sequence[str]) -> None:
    meta = group[0]._meta
    fields = [*(_fields(type(group[0]))[name] for name in names), meta.pk]
    arrays = ", ".join(f"%s::{field.cast_db_type(connection)}[]" for field in fields)
    *columns, key = [f'"{field.column}"' for field in fields]
    assignments = ", ".join(f"{column} = new.{column}" for column in columns)
    with connection.cursor() as cursor:
        cursor.execute(
            f'UPDATE "{meta.db_table}" target SET {assignments} FROM unnest({arrays})'
            f" AS new ({', '.join(columns)}, {key}) WHERE target.{key} = new.{key}",
            [list(column) for column in zip(*(_values(row, fields) for row in group), strict=True)],
        )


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
