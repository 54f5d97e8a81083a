"""A file as rows of named cells, whatever its encoding, separator and spelling of the header."""

import codecs
import csv
import io
import json
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from billing.errors import InvalidRequest

MAX_BYTES = 64 * 1024 * 1024
MAX_ROWS = 500_000
MAX_TITLE_LINES = 20

_SEPARATORS = ",;\t|\u060c\u061b"
_MARKS = {  # UTF-32's mark starts with UTF-16's, so it goes first.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,; \t]*(?=[\r\n])', re.IGNORECASE)
_PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\u202a\u202b\u202c\ufeff"
_NO_VALUE = ("", "NULL", r"\N")  # As databases export it.


class Row(NamedTuple):
    line: int
    cells: dict[str, Any]  # Without the empty ones.
    is_json: bool = False  # No spreadsheet has touched it, so its text is exact.
    fault: str = ""


def text_read(path: str, encoding: str = "") -> str:
    """A byte order mark wins over `encoding`. A code page is never guessed."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InvalidRequest(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InvalidRequest(f"The file is larger than {MAX_BYTES // 2**20} MiB. Split it.")
    if data.startswith(_BINARY_STARTS):
        raise InvalidRequest("This is a workbook or an archive. Save the sheet as CSV UTF-8.")
    marked = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "")
    wide = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")
    encoding = marked or encoding or wide
    try:
        return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\x00")
    except LookupError:
        raise InvalidRequest(f"There is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidRequest(
            f"Line {line} is not valid {encoding}. Save the file as CSV UTF-8, or name its "
            "encoding, as in --encoding cp1252 (Western) or --encoding cp1256 (Persian)."
        ) from None


def rows_read(text: str, required: Collection[str], optional: Collection[str]) -> Iterator[Row]:
    """A fault of one row comes with that row. A fault of the whole file is raised."""
    known = [*required, *optional]
    start = text.lstrip()[:20]
    if re.match(r"\[\s*[{\]]", start):
        raise InvalidRequest("This is a JSON array. Put one object on each line, as JSON Lines.")
    rows = _json_rows(text, known) if start.startswith("{") else _csv_rows(text, required, known)
    for count, row in enumerate(rows, 1):
        if count > MAX_ROWS:
            raise InvalidRequest(f"The file has more than {MAX_ROWS:,} rows. Split it.")
        missing = [name for name in required if name not in row.cells]
        yield row._replace(fault=f"{missing[0]} is empty.") if missing and not row.fault else row


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _columns(header: list[str], known: list[str]) -> list[str]:
    """An unknown name is refused: a misspelt one would silently drop a whole column."""
    by_letters = {_letters(name): name for name in known} | {"": ""}
    columns = []
    for name in header:
        column = by_letters.get(_letters(name))
        if column is None:
            raise InvalidRequest(f"The column {name!r:.60} is not one of {', '.join(known)}.")
        if column and column in columns:
            raise InvalidRequest(f"The column {column} is there twice.")
        columns.append(column)
    return columns


def _json_rows(text: str, known: list[str]) -> Iterator[Row]:
    # Objects come as tuples of pairs, so that a repeated key is seen.
    decoder = json.JSONDecoder(parse_float=Decimal, object_pairs_hook=tuple)
    headers: dict[tuple[str, ...], list[str]] = {}
    for line, source in enumerate(io.StringIO(text, newline=None), 1):
        if not (source := source.strip(_PADDING)):
            continue
        try:
            pairs = decoder.decode(source)
            if not isinstance(pairs, tuple):
                raise ValueError
            names = tuple(name for name, _value in pairs)
            if names not in headers:
                headers[names] = _columns(list(names), known)
        except (ValueError, RecursionError, ArithmeticError):
            yield Row(line, {}, fault="This line is not one whole JSON object.")
        except InvalidRequest as error:
            yield Row(line, {}, fault=error.detail)
        else:
            named = zip(headers[names], (value for _name, value in pairs), strict=True)
            yield Row(line, {n: v for n, v in named if n and v not in (None, "")}, is_json=True)


def _csv_rows(text: str, required: Collection[str], known: list[str]) -> Iterator[Row]:
    separators = _SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators = declared[1]
    lines = io.StringIO(text, newline="")
    header_line, separator, header = _header_find(lines, separators, required)
    columns = _columns(header, known)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        line = header_line + reader.line_num + 1
        try:
            cells = [cell.strip(_PADDING) for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            yield Row(line, {}, fault=f"A quotation mark is unclosed or misplaced ({error}).")
            continue
        if cells == header or not any(cells):  # Joined files repeat their header.
            continue
        named = dict(zip(columns, cells, strict=False))
        if any(cell for at, cell in enumerate(cells) if at >= len(columns) or not columns[at]):
            fault = f"A cell has no column. Put text that has {separator!r} in quotation marks."
            yield Row(line, {}, fault=fault)
        else:
            yield Row(line, {name: cell for name, cell in named.items() if cell not in _NO_VALUE})


def _header_find(
    lines: Iterator[str], separators: str, required: Collection[str]
) -> tuple[int, str, list[str]]:
    """The first line that names the required columns. Those above it are titles."""
    wanted = set(map(_letters, required))
    for line, source in enumerate(islice(lines, MAX_TITLE_LINES + 1), 1):
        source = source[:4096].replace("\x00", "")
        for separator in sorted(separators, key=source.count, reverse=True):
            cells = next(csv.reader([source], delimiter=separator, skipinitialspace=True), [])
            if wanted <= set(map(_letters, cells)):
                return line, separator, [cell.strip(_PADDING) for cell in cells]
    raise InvalidRequest(f"The file has no header line that names {', '.join(required)}.")
