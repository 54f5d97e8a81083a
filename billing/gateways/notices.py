"""What every gateway's webhook reader needs."""

import hashlib
import hmac
import json
from decimal import Decimal
from typing import Any

from billing.text import storable

MAX_TEXT_LENGTH = 2000


def same_secret(given: str, expected: str) -> bool:
    """Constant-time, safe for any text, and never true of an empty secret."""
    return bool(expected) and hmac.compare_digest(as_bytes(given), as_bytes(expected))


def sign(secret: str, message: bytes) -> str:
    return hmac.new(as_bytes(secret), message, hashlib.sha256).hexdigest()


def as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def signature_values(header: str, name: str) -> list[str]:
    """The values called `name` in a header like "t=1,v1=ab,v1=cd"."""
    pairs = (part.partition("=") for part in header.split(","))
    return [value.strip() for key, _, value in pairs if key.strip().lower() == name]


def notice_key(*parts: object) -> str:
    """The same for equal documents, however they were spaced or ordered."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()


def storable_json(value: Any) -> Any:
    """A result of `parse_json`, as a JSON column takes it."""
    if isinstance(value, dict):
        return {storable(key, MAX_TEXT_LENGTH): storable_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [storable_json(item) for item in value]
    if isinstance(value, str | Decimal):
        return storable(value, MAX_TEXT_LENGTH)
    return value
