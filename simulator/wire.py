"""Requests, responses and the checks on raw values that every gateway shares."""

import hashlib
import hmac
import ipaddress
import json
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any
from urllib.parse import parse_qsl, urlsplit

MAX_BODY_BYTES = 256 * 1024
MAX_JSON_DEPTH = 20


@dataclass
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]  # Names in lower case.
    body: bytes

    def json(self) -> dict[str, Any] | None:
        """The body as a JSON object with exact decimals, or None when it is anything else."""
        try:
            value = json.loads(self.body, parse_float=Decimal, parse_constant=int)
        except (ValueError, RecursionError, ArithmeticError):
            return None
        return value if isinstance(value, dict) and _fits(value, MAX_JSON_DEPTH) else None

    def form(self) -> dict[str, str]:
        return dict(parse_qsl(self.body.decode(errors="replace")))

    @property
    def sends_json(self) -> bool:
        return self.headers.get("content-type", "").lower().startswith("application/json")

    @property
    def accepts_json(self) -> bool:
        return "application/json" in self.headers.get("accept", "").lower()

    @property
    def bearer(self) -> str | None:
        scheme, _, token = self.headers.get("authorization", "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else None


@dataclass
class Response:
    status: int = 200
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    did_work: bool = False  # The call changed something at the gateway.


class Refusal(Exception):
    """Ends a request early with the given reply."""

    def __init__(self, response: Response) -> None:
        self.response = response


def _fits(value: Any, depth: int) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return depth > 0 and all(_fits(item, depth - 1) for item in value)
    return True


def _number(value: Decimal) -> int | float:
    return int(value) if abs(value.adjusted()) < 18 and value == int(value) else float(value)


def encode(value: Any) -> bytes:
    return json.dumps(value, default=_number).encode()


def reply(value: Any, status: int = 200, *, did_work: bool = False) -> Response:
    return Response(status, encode(value), {"Content-Type": "application/json"}, did_work)


def redirect(url: str) -> Response:
    return Response(302, headers={"Location": url})


def sign(secret: str, message: bytes) -> str:
    return hmac.new(secret.encode(errors="replace"), message, hashlib.sha256).hexdigest()


def matches(pattern: str, value: Any) -> bool:
    return isinstance(value, str) and re.fullmatch(pattern, value, re.ASCII) is not None


def is_text(value: Any, longest: int) -> bool:
    return isinstance(value, str) and bool(value.strip()) and len(value) <= longest


def to_amount(value: Any, decimals: int = 2) -> Decimal | None:
    """A number or numeric string of zero or more with no excess decimals, else None."""
    if not matches(r"\d{1,13}(\.\d{1,12})?", str(value)):
        return None
    amount = Decimal(str(value))
    return round(amount, decimals) if amount == round(amount, decimals) else None


def host_of(url: Any) -> str | None:
    """The host of an absolute http(s) URL that every parser would read the same way."""
    if not matches(r"https?://[^\s\\\x00-\x1f\x7f]+", url):
        return None
    try:
        parts = urlsplit(url)
        return None if "@" in parts.netloc or parts.port == 0 else parts.hostname
    except ValueError:
        return None


def is_loopback(url: Any) -> bool:
    host = host_of(url) or ""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def is_secure(url: Any) -> bool:
    """HTTPS, as the vendors demand, or plain HTTP on loopback."""
    return is_loopback(url) or (host_of(url) is not None and url.startswith("https://"))
