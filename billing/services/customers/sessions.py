"""Sessions: the seller's server vouches for a customer, who then needs no account."""

import secrets
from datetime import timedelta
from typing import Any

from django.db.models import Q
from django.utils import timezone

from billing.models import CustomerSession
from billing.services.core.locks import locked_customer
from billing.services.customers.identity import customer_require_active
from billing.services.customers.service_keys import secret_digest

TOKEN_PREFIX = "cs_"
SESSION_LIFETIME = timedelta(hours=1)
# After it expires, a session still shows how its payments ended, and the way back to the seller.
RESULTS_SHOWN_FOR = timedelta(days=1)
KEPT_FOR = timedelta(days=30)
_PRUNED_AT_ONCE = 100


def session_create(customer_pk: int, **fields: Any) -> tuple[CustomerSession, str]:
    """The row, and its token: this is the only time it can be shown."""
    token, now = f"{TOKEN_PREFIX}{secrets.token_urlsafe(32)}", timezone.now()
    # Under the lock, so that an erasure cannot miss the new row.
    with locked_customer(customer_pk) as customer:
        customer_require_active(customer)
        session = CustomerSession.objects.create(
            customer=customer,
            digest=secret_digest(token),
            created_at=now,
            expires_at=now + SESSION_LIFETIME,
            **fields,
        )
    old = CustomerSession.objects.filter(expires_at__lt=now - KEPT_FOR)
    old.filter(pk__in=list(old.values_list("pk", flat=True)[:_PRUNED_AT_ONCE])).delete()
    return session, token


def session_find(token: str) -> CustomerSession | None:
    """It may have expired."""
    return CustomerSession.objects.filter(digest=secret_digest(token)).first()


def session_end(session: CustomerSession) -> None:
    CustomerSession.objects.filter(pk=session.pk).delete()


def payments_still_shown(session: CustomerSession) -> Q:
    """Of its customer's payments, those that an expired session may read."""
    if timezone.now() > session.expires_at + RESULTS_SHOWN_FOR:
        return Q(pk__in=[])
    return Q(created_at__lte=session.expires_at, expires_at__gte=session.created_at)
