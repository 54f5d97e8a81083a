"""Reads `.env` files, however an editor saved them. A line that is not understood is an error."""

import codecs
import re
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
_ASSIGNMENT = re.compile(r"(?:export\s+)?([A-Za-z_][A-Za-z0-9_]*)\s*=(.*)")
_QUOTED = re.compile(r"""(?:"((?:\\.|[^"\\])*)"|'([^']*)')\s*(?:#.*)?""")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]")


def read_env_file(path: Path) -> dict[str, str]:
    """Errors name the line and never quote it, since it may hold a secret."""
    values: dict[str, str] = {}
    for number, raw_line in enumerate(_LINE_BREAK.split(_decode(path)), start=1):
        # Files joined end to end carry a byte-order mark in the middle; DOS ends one with Ctrl-Z.
        line = raw_line.strip("\ufeff\x1a").strip()
        if not line or line.startswith("#"):
            continue
        try:
            name, value = _parse(line)
            if values.get(name) and values[name] != value:
                raise ValueError(f"{name} already has another value; keep one of the two")
        except ValueError as error:
            raise ImproperlyConfigured(f"{path}, line {number}: {error}.") from None
        values[name] = value
    return values


def _decode(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ImproperlyConfigured(f"Cannot read {path}: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        number = len(_LINE_BREAK.split(data[: error.start].decode(encoding, "replace")))
        raise ImproperlyConfigured(
            f"{path}, line {number}: unreadable text; save the file as UTF-8."
        ) from None


def _parse(line: str) -> tuple[str, str]:
    if _CONTROL.search(line):
        raise ValueError("control characters; save the file as UTF-8")
    if not (assignment := _ASSIGNMENT.fullmatch(line)):
        raise ValueError("expected NAME=value")
    name, rest = assignment[1].upper(), assignment[2]
    value = rest.strip()
    if value.startswith(tuple("“”‘’„«")):
        raise ValueError(f"{name} is in typographic quotes; use straight ones")
    if not value.startswith(("'", '"')):
        return name, re.split(r"\s#", rest, maxsplit=1)[0].strip()
    if not (quoted := _QUOTED.fullmatch(value)):
        raise ValueError(f"the quotes round the value of {name} do not match")
    return name, quoted[2] if quoted[1] is None else re.sub(r'\\(["\\])', r"\1", quoted[1])
