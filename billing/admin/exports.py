"""CSV files that stream, and that a spreadsheet opens as plain data."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any

from django.contrib.admin.options import IncorrectLookupParameters
from django.db.models import IntegerField, Q, QuerySet
from django.http import HttpRequest, StreamingHttpResponse
from django.utils import timezone

from billing.admin.base import BillingAdmin
from billing.errors import InvalidRequest
from billing.models import Customer

BATCH_SIZE = 2000
Columns = Mapping[str, Callable[[Any], object]]

_FORMULA_STARTS = ("=", "+", "-", "@")
# Where the list separator is a semicolon, Excel starts a new cell at each of these.
_CELL_BREAKS = ";\t\r\n"


def csv_response(
    screen: BillingAdmin, request: HttpRequest, name: str, columns: Columns
) -> StreamingHttpResponse:
    """Every row of the list as it is now searched and filtered, oldest first."""
    try:
        rows = screen.get_changelist_instance(request).queryset
    except IncorrectLookupParameters:
        raise InvalidRequest("These filters are not valid, so nothing was exported.") from None
    disposition = f'attachment; filename="{name}-{timezone.localdate()}.csv"'
    return StreamingHttpResponse(
        _chunks(rows, columns),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": disposition},
    )


def _chunks(rows: QuerySet[Any], columns: Columns) -> Iterator[str]:
    # Without the byte order mark, Excel reads UTF-8 as the machine's own code page.
    yield "\ufeff" + ",".join(columns) + "\r\n"
    ids_count_up = isinstance(rows.model._meta.pk, IntegerField)
    rows, rest = rows.order_by(*(["pk"] if ids_count_up else ["created_at", "pk"])), Q()
    # By id and not by cursor, so that a slow download holds nothing open in the database.
    while batch := list(rows.filter(rest)[:BATCH_SIZE]):
        text = io.StringIO()
        csv.writer(text).writerows([_cell(get(row)) for get in columns.values()] for row in batch)
        yield text.getvalue()
        last = batch[-1]
        rest = Q(pk__gt=last.pk)
        if not ids_count_up:
            rest = Q(created_at__gte=last.created_at) & (Q(created_at__gt=last.created_at) | rest)


class _Digits(str):
    """A signed whole number as text, which no spreadsheet runs as a formula."""


def customer_id_cell(customer: Customer) -> str:
    """Ids such as -1001234 and +15551234 are written as they are."""
    text = customer.external_id or ""
    return _Digits(text) if re.fullmatch(r"[-+][0-9]+", text) else text


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return f"{timezone.localtime(value):%Y-%m-%d %H:%M:%S}"
    return _defused(value) if isinstance(value, str) and not isinstance(value, _Digits) else value


def _defused(text: str) -> str:
    """With an apostrophe before any sign that could open a formula."""
    chars, opens_cell = [], True
    for char in text:
        if opens_cell and unicodedata.normalize("NFKC", char) in _FORMULA_STARTS:
            chars.append("'")
        chars.append(char)
        is_skipped = char == '"' or char.isspace() or not char.isprintable()
        opens_cell = char in _CELL_BREAKS or (opens_cell and is_skipped)
    return "".join(chars)
