"""Reading what a gateway sent. A wrong shape is GatewayUnknown, and text comes out storable."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from billing.gateways.types import GatewayRefused, GatewayUnknown
from billing.money import CURRENCY_DECIMALS, InvalidAmount, Money, decimal_parse
from billing.text import storable

MAX_DEPTH = 20
MAX_CODE_LENGTH = 64

# Safe in a URL path and in a column.
_IDENTIFIER = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:-]{0,63}")
_WEB_ADDRESS = re.compile(r"https?://[A-Za-z0-9\[][!-~]{0,2000}")


def parse_json(content: bytes) -> Any:
    """The document, with decimals as Decimal, or None if it is not JSON of a sane depth."""
    try:
        text = content.decode("utf-8-sig", errors="replace")
        document = json.loads(text, parse_float=Decimal, parse_constant=str)
    except (ValueError, ArithmeticError, RecursionError):
        return None
    level = [document]
    for _depth in range(MAX_DEPTH):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    return None if level else document


def as_text(value: object, max_length: int = MAX_CODE_LENGTH) -> str:
    """A string or a whole number as trimmed text; anything else is ""."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        return ""
    return storable(str(value).strip(), max_length)


def as_identifier(value: object) -> str:
    """An id, or "". Never cut or cleaned, which could turn it into another payment's."""
    text = str(value).strip() if as_text(value) else ""
    return text if _IDENTIFIER.fullmatch(text) else ""


class Fields:
    """A JSON object from outside. Anything else in its place reads as an empty one."""

    def __init__(self, value: object, label: str = "") -> None:
        self.raw: dict[str, Any] = value if isinstance(value, dict) else {}
        self.label = label

    def __bool__(self) -> bool:
        return bool(self.raw)

    def unreadable(self, key: str) -> GatewayUnknown:
        return GatewayUnknown(f"{self.label}: the reply has no usable {key}", code="unreadable")

    def child(self, key: str) -> "Fields":
        return Fields(self.raw.get(key), self.label)

    def children(self, key: str) -> list["Fields"]:
        value = self.raw.get(key)
        return [Fields(item, self.label) for item in value] if isinstance(value, list) else []

    def required_children(self, key: str) -> list["Fields"]:
        """For lists whose being empty proves something."""
        children = self.children(key)
        if not isinstance(self.raw.get(key), list) or not all(children):
            raise self.unreadable(key)
        return children

    def text(self, key: str, max_length: int = MAX_CODE_LENGTH) -> str:
        return as_text(self.raw.get(key), max_length)

    def identifier(self, key: str) -> str:
        return as_identifier(self.raw.get(key))

    def required_identifier(self, key: str) -> str:
        if not (identifier := self.identifier(key)):
            raise self.unreadable(key)
        return identifier

    def required_url(self, key: str) -> str:
        url = self.raw.get(key)
        if not isinstance(url, str) or not _WEB_ADDRESS.fullmatch(url):
            raise self.unreadable(key)
        return url

    def number(self, key: str) -> Decimal | None:
        try:
            return decimal_parse(self.raw.get(key))
        except InvalidAmount:
            return None

    def required_number(self, key: str) -> Decimal:
        if (number := self.number(key)) is None:
            raise self.unreadable(key)
        return number

    def exact_money(self, key: str, currency: str) -> Money | None:
        """None for a number that is no amount of a currency we know."""
        try:
            return Money.parse(self.required_number(key), currency)
        except InvalidAmount:
            return None

    def rounded_money(self, key: str, currency: str) -> Money | None:
        """For figures such as fees, which come with floating-point noise or not at all."""
        number = self.number(key)
        return None if number is None or number < 0 else round_money(number, currency)

    def time(self, key: str, zone: tzinfo = UTC) -> datetime | None:
        """`zone` applies to a time without an offset."""
        try:
            moment = datetime.fromisoformat(self.text(key))
        except ValueError:
            return None
        if not 2000 <= moment.year < 3000:
            return None
        return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)


def round_money(number: Decimal, currency: str) -> Money:
    minor = number.scaleb(CURRENCY_DECIMALS[currency]).to_integral_value(ROUND_HALF_UP)
    return Money(int(minor), currency)


@dataclass
class Reply:
    label: str  # The gateway and the call, for messages.
    status: int
    content: bytes = field(repr=False)

    def __post_init__(self) -> None:
        self.json = parse_json(self.content)
        self.fields = Fields(self.json, self.label)
        self.ok = 200 <= self.status < 300

    def unknown(self, code: str = "") -> GatewayUnknown:
        return self._error(GatewayUnknown, "outcome unknown", code)

    def refused(self, code: str = "") -> GatewayRefused:
        return self._error(GatewayRefused, "refused", code)

    def _error(self, kind: Callable[..., Any], verdict: str, code: str) -> Any:
        # The gateway's own message is left out: it may quote what we sent.
        code = code if re.fullmatch(r"[\w.-]{1,40}", code, re.ASCII) else ""
        suffix = f", code {code}" if code else ""
        message = f"{self.label}: {verdict} (HTTP {self.status}{suffix})"
        return kind(message, code=code, http_status=self.status)
