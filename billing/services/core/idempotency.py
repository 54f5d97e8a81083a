"""The same key and request gives the first result; the same key with another request is refused.

A key is stored in the transaction that does its work, so a refused request leaves it unused.
"""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from billing.errors import Conflict, InvalidRequest
from billing.models import IdempotencyKey
from billing.services.core.actors import Actor

MAX_KEY_LENGTH = 255


def key_clean(key: object) -> str:
    """The key as it is stored, or "" for none."""
    if key is None:
        return ""
    if isinstance(key, int) and not isinstance(key, bool):
        key = str(key)
    if not isinstance(key, str) or len(key) > MAX_KEY_LENGTH or not key.isprintable():
        raise InvalidRequest(
            _("An idempotency key is printable text of at most %(limit)d characters.")
            % {"limit": MAX_KEY_LENGTH},
            attr="idempotency_key",
        )
    return key.strip()


def fingerprint(*request: Any) -> str:
    """Stored with each key: changing what goes in would turn old retries into conflicts."""
    return hashlib.sha256(json.dumps(request, sort_keys=True, default=str).encode()).hexdigest()


def key_reused() -> Conflict:
    return Conflict(
        _("This idempotency key was already used for a different request."),
        code="idempotency_key_reused",
        attr="idempotency_key",
    )


@dataclass(frozen=True)
class IdempotentRequest:
    """One request's claim on a key. Use it under the customer's lock; with no key it is inert."""

    customer_pk: int
    actor: Actor
    key: str
    fingerprint: str

    @classmethod
    def of(cls, customer_pk: int, actor: Actor, key: object, *request: Any) -> "IdempotentRequest":
        return cls(customer_pk, actor, key_clean(key), fingerprint(*request))

    def first_result(self) -> Any:
        stored = self._rows().values_list("fingerprint", "result")[:1] if self.key else []
        for stored_fingerprint, result in stored:
            if stored_fingerprint != self.fingerprint:
                raise key_reused()
            return result
        return None

    def remember(self, result: Any) -> None:
        if not self.key:
            return
        try:
            IdempotencyKey.objects.create(
                customer_id=self.customer_pk,
                caller=self.actor.caller,
                key=self.key,
                fingerprint=self.fingerprint,
                result=result,
            )
        except IntegrityError:
            # Only a single-statement spend, which skips the customer's lock, can get in between.
            raise key_reused() from None

    def forget(self) -> None:
        """Free the key of a request that turned out to have had no effect."""
        if self.key:
            self._rows().delete()

    def _rows(self) -> QuerySet[IdempotencyKey]:
        return IdempotencyKey.objects.filter(
            customer_id=self.customer_pk, caller=self.actor.caller, key=self.key
        )
