"""Keeping renewed OAuth tokens in the database, where every process finds them."""

import time
from collections.abc import Callable

from billing.gateways.oauth import Tokens
from billing.gateways.types import GatewayBusy
from billing.models import GatewayToken
from billing.services.core.encryption import (
    Unreadable,
    can_encrypt,
    decrypt,
    encrypt,
    with_newest_key,
)
from billing.services.core.sweeping import lease_acquire, lease_release
from billing.services.gateway_calls.access import (
    REPEAT_WAIT_SECONDS,
    connection_release,
    longest_call,
)


class DatabaseTokenStore:
    def current(self, gateway: str, configured: Tokens) -> Tokens:
        row = GatewayToken.objects.filter(gateway=gateway, origin=configured.fingerprint()).first()
        connection_release()
        try:
            return (
                Tokens(decrypt(row.access_token), decrypt(row.refresh_token)) if row else configured
            )
        except Unreadable:
            return configured

    def renew(
        self, gateway: str, configured: Tokens, refused: Tokens, fetch: Callable[[Tokens], Tokens]
    ) -> Tokens:
        """One caller at a time, because a refresh token may work only once."""
        lease, deadline = f"token:{gateway}", time.monotonic() + REPEAT_WAIT_SECONDS
        while not lease_acquire(lease, longest_call()):
            if time.monotonic() > deadline:
                raise GatewayBusy(f"{gateway}: not sent, its token is being renewed", code="busy")
            time.sleep(0.05)
        try:
            tokens = self.current(gateway, configured)
            if tokens == refused:
                tokens = fetch(tokens)
                store = encrypt if can_encrypt() else str
                values = {
                    "origin": configured.fingerprint(),
                    "access_token": store(tokens.access),
                    "refresh_token": store(tokens.refresh),
                }
                GatewayToken.objects.update_or_create(gateway=gateway, defaults=values)
            return tokens
        finally:
            lease_release(lease)


def tokens_reencrypt() -> None:
    """Put the tokens under today's key. The filter spares a pair that was renewed meanwhile."""
    for stored in GatewayToken.objects.values("access_token", "refresh_token"):
        fresh = {name: with_newest_key(str(value)) for name, value in stored.items()}
        if fresh != stored:
            GatewayToken.objects.filter(**stored).update(**fresh)
