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

    @classmethod
    def service(cls, key: Any) -> "Actor":
        """The number tells a key from the one of the same name that replaced it."""
        return cls(SERVICE.caller, f"service:{key.name} #{key.pk}")


CUSTOMER = Actor("customer", "customer")
# All service keys are one caller, so a retry across a key rotation still charges once.
SERVICE = Actor("service", "service")
WEBHOOK = Actor("webhook", "webhook")
SYSTEM = Actor("system", "system")
