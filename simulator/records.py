"""What the gateways remember, in one shape for all four."""

import secrets
import string
import time
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any


class SimulatorError(ValueError):
    """A control action that cannot be carried out; the message says why."""


def random_text(length: int, alphabet: str = string.ascii_letters + string.digits) -> str:
    return "".join(secrets.choice(alphabet) for _ in range(length))


def random_number(digits: int = 11) -> str:
    return random_text(1, "123456789") + random_text(digits - 1, string.digits)


def check_number(name: str, value: Any, highest: float, *, whole: bool = False) -> None:
    if type(value) not in ((int,) if whole else (int, float)) or not 0 <= value <= highest:
        kind = "whole number" if whole else "number"
        raise SimulatorError(f"{name} must be a {kind} from 0 to {highest}.")


def check_choice(name: str, value: Any, choices: Any) -> None:
    if value not in list(choices):
        raise SimulatorError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


@dataclass
class Refund:
    amount: Decimal
    status: str  # approved, pending or rejected
    source: str  # api, reverse, dashboard or automatic
    id: str = field(default_factory=random_number)
    created_at: float = field(default_factory=lambda: time.time())


@dataclass
class Payment:
    id: str
    reference: str | None  # The merchant's own.
    amount: Decimal
    currency: str
    status: str  # In the vendor's words.
    request: dict[str, Any]  # The body that created it.
    detail: str = ""
    receipt: str = ""  # The vendor's second number, given once paid.
    fee: Decimal = Decimal(0)
    created_at: float = field(default_factory=lambda: time.time())
    updated_at: float = field(default_factory=lambda: time.time())
    paid_at: float | None = None
    refunds: list[Refund] = field(default_factory=list)
    chargeback: str | None = None  # open, lost or won
    tampered: dict[str, Any] = field(default_factory=dict)
    private: dict[str, Any] = field(default_factory=dict)  # What only one vendor keeps.

    def move(self, status: str, detail: str = "") -> None:
        self.status, self.detail, self.updated_at = status, detail, time.time()

    @property
    def age_seconds(self) -> float:
        return time.time() - self.created_at

    @property
    def seconds_since_paid(self) -> float:
        return 0 if self.paid_at is None else time.time() - self.paid_at

    @property
    def refunded(self) -> Decimal:
        return sum((r.amount for r in self.refunds if r.status == "approved"), Decimal(0))

    @property
    def refundable(self) -> Decimal:
        if self.paid_at is None or self.chargeback in ("open", "lost"):
            return Decimal(0)
        return self.amount - sum(r.amount for r in self.refunds if r.status != "rejected")

    @property
    def shown_amount(self) -> Decimal:
        return self.tampered.get("amount", self.amount)

    @property
    def shown_currency(self) -> str:
        return self.tampered.get("currency", self.currency)

    @property
    def shown_reference(self) -> str | None:
        return self.tampered.get("reference", self.reference)


@dataclass
class Call:
    gateway: str
    call: str
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    body: dict[str, Any] | None
    fault: str | None = None
    status: int | None = None  # None while in flight, and when no reply was sent.
    did_work: bool = False
