"""OAuth tokens that change while the server runs. Adapters write no rows, so a store keeps them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol


@dataclass(frozen=True)
class Tokens:
    access: str = field(repr=False)
    refresh: str = field(repr=False)

    def fingerprint(self) -> str:
        return hashlib.sha256(f"{self.access} {self.refresh}".encode(errors="replace")).hexdigest()


class TokenStore(Protocol):
    """`configured` is the pair in the settings. When it changes, what was kept is ignored."""

    def current(self, gateway: str, configured: Tokens) -> Tokens: ...

    def renew(
        self, gateway: str, configured: Tokens, refused: Tokens, fetch: Callable[[Tokens], Tokens]
    ) -> Tokens:
        """Replace `refused` by what `fetch` returns, unless another caller has replaced it."""


# Set when the app starts.
store: TokenStore
