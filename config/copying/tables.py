"""Copying and comparing one model's table. Nothing here names a model, so new ones need no work."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import psycopg
from django.apps import apps
from django.core.management import CommandError
from django.db.models import JSONField, Max, Model, TextField
from django.db.models.functions import Cast

from config.copying.databases import quoted

CHUNK_ROWS = 5000

Progress = Callable[[int], None]


def all_tables() -> list["Table"]:
    models = apps.get_models(include_auto_created=True)
    return [Table(model) for model in models if model._meta.managed and not model._meta.proxy]


class Table:
    def __init__(self, model: type[Model]) -> None:
        self.model, self.name = model, model._meta.db_table
        meta: Any = model._meta
        self.fields = [field for field in meta.local_concrete_fields if not field.generated]
        self.is_json = [isinstance(field, JSONField) for field in self.fields]

    def count(self, database: Any) -> int:
        return self._stored(database).count()

    def copy(self, source: Any, target: Any, progress: Progress) -> None:
        """COPY only inserts, so the triggers that guard the ledger stay on."""
        columns = quoted(target, [field.column for field in self.fields])
        statement = f"COPY {quoted(target, [self.name])} ({columns}) FROM STDIN"
        line = 0
        try:
            with target.connection.cursor() as cursor, cursor.copy(statement) as copy:
                for row in self._rows(source, progress):
                    line += 1
                    copy.write_row(row)
        except (psycopg.DataError, psycopg.IntegrityError) as error:
            # SQLite stores what PostgreSQL refuses, such as text too long for its column.
            place = re.search(r"line (\d+)(, column \w+)?", error.diag.context or "")
            line, column = (int(place[1]), place[2] or "") if place else (line, "")
            key = self._stored(source).values_list("pk", flat=True)[line - 1]
            raise CommandError(
                f"PostgreSQL refuses row {key} of {self.name}{column}: "
                f"{error.diag.message_primary or error}. Nothing was copied. "
                "Mend that row, and run this command again."
            ) from None
        if last_id := self.last_id(source):
            with target.cursor() as cursor:
                arguments = [*self._id_column(target), last_id]
                cursor.execute("SELECT setval(pg_get_serial_sequence(%s, %s), %s)", arguments)

    def last_id(self, database: Any) -> int:
        """The highest id given out. Its row may be gone, and the id must still not come again."""
        if not self.model._meta.auto_field:
            return 0
        with database.cursor() as cursor:
            if database.vendor == "sqlite":
                cursor.execute("SELECT max(seq) FROM sqlite_sequence WHERE name = %s", [self.name])
            else:
                query = "SELECT pg_sequence_last_value(pg_get_serial_sequence(%s, %s)::regclass)"
                cursor.execute(query, self._id_column(database))
            counted = cursor.fetchone()[0] or 0
        return max(counted, self._stored(database).aggregate(last=Max("pk"))["last"] or 0)

    def digest(self, database: Any, progress: Progress) -> int:
        """Of every value. It is a sum, since two databases may sort text keys differently."""
        total = 0
        for row in self._rows(database, progress):
            values = list(map(_comparable, row, self.is_json))
            total += int.from_bytes(hashlib.blake2b(repr(values).encode(), digest_size=16).digest())
        return total

    def _stored(self, database: Any) -> Any:
        return self.model._base_manager.using(database.alias).order_by("pk")

    def _id_column(self, database: Any) -> list[str]:
        return [quoted(database, [self.name]), str(self.model._meta.pk.column)]

    def _rows(self, database: Any, progress: Progress) -> Iterator[tuple[Any, ...]]:
        # JSON travels as text: Python would round its numbers, and take its null for SQL's.
        columns = [
            Cast(field.attname, TextField()) if is_json else field.attname
            for field, is_json in zip(self.fields, self.is_json, strict=True)
        ]
        rows = self._stored(database).values_list(*columns).iterator(CHUNK_ROWS)
        for done, row in enumerate(rows, 1):
            yield row
            if done % CHUNK_ROWS == 0:
                progress(done)


def _comparable(value: Any, is_json: bool) -> Any:
    """The same for one value, whichever database gave it."""
    if is_json and value is not None:
        parsed = json.loads(value, parse_float=Decimal, parse_int=Decimal)
        return json.dumps(parsed, sort_keys=True, default=lambda number: [_plain(number)])
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    if isinstance(value, Decimal):
        return _plain(value)
    return bytes(value) if isinstance(value, memoryview) else value


def _plain(number: Decimal) -> str:
    return str(number.normalize()) if number else "0"
