"""Who did it: shown on timelines and in the ledger, and the owner of idempotency keys."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Actor:
    caller: str  # Stable, since idempotency keys are stored under it.
    label: str

    @classmethod
    def staff(cls, user: Any) -> "Actor":
        return cls(f"staff:{user.pk}", f"staff:{user.get_username()}"[:200])


CUSTOMER = Actor("customer", "customer")
# All service keys are one caller, so a retry across a key rotation still charges once.
SERVICE = Actor("service", "service")
WEBHOOK = Actor("webhook", "webhook")
SYSTEM = Actor("system", "system")
