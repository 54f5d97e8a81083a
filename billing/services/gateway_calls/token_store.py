"""Keeping renewed OAuth tokens in the database, where every process finds them."""

import time
from collections.abc import Callable

from billing.gateways.oauth import Tokens
from billing.gateways.types import GatewayBusy
from billing.models import GatewayToken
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
        return Tokens(row.access_token, row.refresh_token) if row else configured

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
                values = {
                    "origin": configured.fingerprint(),
                    "access_token": tokens.access,
                    "refresh_token": tokens.refresh,
                }
                GatewayToken.objects.update_or_create(gateway=gateway, defaults=values)
            return tokens
        finally:
            lease_release(lease)
