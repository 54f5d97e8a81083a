"""Keys for the seller's own servers."""

import hashlib
import secrets
import time

from django.utils import timezone

from billing.models import ServiceKey

# How long a process trusts a key it has seen, and so how long a revoked one may still work.
KEY_CACHE_SECONDS = 3

# Holds valid keys only, so guesses cannot grow it.
_trusted_until: dict[str, float] = {}


def _digest(key: str) -> str:
    # 256 random bits cannot be guessed from their hash, so a slow password hash would add nothing.
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def service_key_create(name: str) -> tuple[ServiceKey, str]:
    """The row, and the key itself: this is the only time it can be shown."""
    key = f"tt_{secrets.token_urlsafe(32)}"
    return ServiceKey.objects.create(name=name, prefix=key[:10], digest=_digest(key)), key


def service_key_revoke(service_key: ServiceKey) -> None:
    ServiceKey.objects.filter(pk=service_key.pk, revoked_at=None).update(revoked_at=timezone.now())
    _trusted_until.pop(service_key.digest, None)


def service_key_is_valid(key: str) -> bool:
    digest, now = _digest(key), time.monotonic()
    if _trusted_until.get(digest, 0) > now:
        return True
    if not ServiceKey.objects.filter(digest=digest, revoked_at=None).exists():
        return False
    _trusted_until[digest] = now + KEY_CACHE_SECONDS
    return True
