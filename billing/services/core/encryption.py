"""Secrets at rest, encrypted with keys derived from SECRET_KEY and its fallbacks."""

import base64
from importlib.util import find_spec
from typing import Any

from django.conf import settings
from django.utils.crypto import salted_hmac

_PREFIX = "fernet:"


class Unreadable(Exception):
    """No key that we have opens it."""


def can_encrypt() -> bool:
    """The library is optional in another project."""
    return find_spec("cryptography") is not None


def encrypt(text: str) -> str:
    return _PREFIX + str(_cipher(settings.SECRET_KEY).encrypt(text.encode()).decode())


def decrypt(stored: str) -> str:
    """Text that was stored unencrypted comes back as it is."""
    if not stored.startswith(_PREFIX):
        return stored
    for key in (settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS):
        if (text := _open(stored, key)) is not None:
            return text
    raise Unreadable


def with_newest_key(stored: str) -> str:
    """The same secret under today's key, so that an old key can be dropped."""
    if not stored or not can_encrypt() or _open(stored, settings.SECRET_KEY) is not None:
        return stored
    try:
        return encrypt(decrypt(stored))
    except Unreadable:
        return stored


def _open(stored: str, key: str | bytes) -> str | None:
    if not (stored.startswith(_PREFIX) and can_encrypt()):
        return None
    from cryptography.fernet import InvalidToken

    try:
        return str(_cipher(key).decrypt(stored.removeprefix(_PREFIX)).decode())
    except InvalidToken:
        return None


def _cipher(key: str | bytes) -> Any:
    from cryptography.fernet import Fernet

    derived = salted_hmac("billing.encryption", "", secret=key, algorithm="sha256").digest()
    return Fernet(base64.urlsafe_b64encode(derived))
