"""Keys for the seller's own servers."""

import hashlib
import secrets
import time
from collections.abc import Collection
from datetime import datetime, timedelta

from django.utils import timezone

from billing.models import Scope, ServiceKey

# How long a process trusts a key it has seen, and so how long a revoked one may still work.
KEY_CACHE_SECONDS = 3
# A key's last use is written at most this often, however many requests it makes.
LAST_USE_STEP = timedelta(minutes=1)

# Holds valid keys only, so guesses cannot grow it.
_trusted: dict[str, tuple[ServiceKey, float]] = {}


def secret_digest(secret: str) -> str:
    # 256 random bits cannot be guessed from their hash, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def service_key_create(
    name: str, scopes: Collection[str] = tuple(Scope), expires_at: datetime | None = None
) -> tuple[ServiceKey, str]:
    """The row, and the key itself: this is the only time it can be shown."""
    key = f"tt_{secrets.token_urlsafe(32)}"
    row = ServiceKey.objects.create(
        name=name,
        prefix=key[:10],
        digest=secret_digest(key),
        scopes=[scope for scope in Scope.values if scope in scopes],
        expires_at=expires_at,
    )
    return row, key


def service_key_revoke(service_key: ServiceKey) -> None:
    ServiceKey.objects.filter(pk=service_key.pk, revoked_at=None).update(revoked_at=timezone.now())
    _trusted.pop(service_key.digest, None)


def service_key_find(key: str) -> ServiceKey | None:
    """The row of a key that has not been revoked. It may have expired."""
    digest, now = secret_digest(key), time.monotonic()
    row, trusted_until = _trusted.get(digest, (None, 0))
    if trusted_until > now:
        return row
    row = ServiceKey.objects.filter(digest=digest, revoked_at=None).first()
    if row and not row.is_expired:
        _note_use(row)
        _trusted[digest] = row, now + KEY_CACHE_SECONDS
    return row


def _note_use(row: ServiceKey) -> None:
    now = timezone.now()
    if row.last_used_at is None or now - row.last_used_at >= LAST_USE_STEP:
        ServiceKey.objects.filter(pk=row.pk).update(last_used_at=now)
