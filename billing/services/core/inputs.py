"""Checks on numbers and text in requests, shared by the REST and Python APIs."""

import json
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models.plans import MAX_TOKENS
from billing.text import ascii_digits, storable

MAX_DESCRIPTION_LENGTH = 200
MAX_ID = 2**63 - 1

_ESCAPED_NUL = re.compile(r"(?<!\\)(\\\\)*\\u0000")


def whole_number(value: object, attr: str, *, minimum: int = 1, maximum: int = MAX_TOKENS) -> int:
    """An integer, or one written in digits. 2.0 and true are refused: they are a caller's bug."""
    if isinstance(value, str) and len(value) <= 40:
        digits = ascii_digits(value).strip()
        if digits.isascii() and digits.isdigit():
            value = int(digits)
    if type(value) is not int or not minimum <= value <= maximum:
        raise InvalidRequest(
            _("This must be a whole number from %(minimum)d to %(maximum)d.")
            % {"minimum": minimum, "maximum": maximum},
            attr=attr,
        )
    return value


def short_text(value: object, attr: str, *, required: bool = False) -> str:
    if value is None:
        value = ""
    if not isinstance(value, str) or storable(value, MAX_DESCRIPTION_LENGTH) != value:
        raise InvalidRequest(
            _("This must be text of at most %(limit)d characters.")
            % {"limit": MAX_DESCRIPTION_LENGTH},
            attr=attr,
        )
    if required and not value.strip():
        raise InvalidRequest(_("This field is required."), code="required", attr=attr)
    return value.strip()


def refuse_unknown(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            message = _("There is no such field. The fields are: %(known)s.")
            raise InvalidRequest(
                message % {"known": ", ".join(known)}, code="unknown_field", attr=name[:100]
            )


def moment(value: object, attr: str) -> datetime:
    """In UTC. A time without an offset is refused, since it could be in any zone."""
    with suppress(ValueError):
        if isinstance(value, str):
            value = datetime.fromisoformat(ascii_digits(value[:60]).strip().upper())
        if isinstance(value, datetime) and value.tzinfo and 1900 <= value.year < 9000:
            return value.astimezone(UTC)
    message = _("This must be a time with its offset, such as 2026-03-01T00:00:00Z.")
    raise InvalidRequest(message, attr=attr)


def json_object(value: object, attr: str, max_bytes: int) -> dict[str, Any]:
    if value is None:
        return {}
    try:
        text = _compact(value)
        has_nul = "u0000" in text and _ESCAPED_NUL.search(text)
        if isinstance(value, dict) and len(text.encode()) <= max_bytes and not has_nul:
            return dict(json.loads(text))
    except (TypeError, ValueError, RecursionError):
        pass
    message = _("This must be a JSON object of at most %(limit)d bytes.")
    raise InvalidRequest(message % {"limit": max_bytes}, attr=attr)


def _number(value: object) -> float:
    """The API's parser reads a fraction as a Decimal."""
    if not isinstance(value, Decimal):
        raise TypeError
    return float(value)


_compact = json.JSONEncoder(
    default=_number, allow_nan=False, ensure_ascii=False, separators=(",", ":")
).encode
