"""What an adapter adds to renew automatically. A gateway sets `renewals` to one of two kinds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any, ClassVar

from billing.gateways.types import Attempt, Notice, Report
from billing.money import Money


@dataclass(frozen=True)
class Mandate:
    """One of our agreements, as an adapter sees it."""

    reference: str
    description: str
    total: Money
    interval: timedelta
    first_charge_at: datetime
    expires_at: datetime | None
    return_url: str
    gateway_id: str = ""
    private: Mapping[str, Any] = field(default_factory=dict, repr=False)
    secret: str = field(default="", repr=False)


@dataclass(frozen=True)
class Consent:
    """The buyer's input, checked."""

    details: Mapping[str, Any] = field(repr=False)  # For `start` alone, and never stored.
    private: Mapping[str, Any] = field(default_factory=dict, repr=False)  # As `Mandate.private`.
    is_immediate: bool = False  # `start` makes it active, with no further step by the buyer.


class MandateState(StrEnum):
    WAITING = "waiting"  # For the buyer.
    ACTIVE = "active"
    PAUSED = "paused"
    ENDED = "ended"
    ABSENT = "absent"  # The gateway shows none, which may yet change.


@dataclass(frozen=True)
class MandateReport:
    state: MandateState
    gateway_id: str = ""
    next_action: Mapping[str, str] | None = None
    secret: str = field(default="", repr=False)
    next_charge_at: datetime | None = None


@dataclass(frozen=True)
class Bank:
    code: str
    name: str


@dataclass(frozen=True)
class Invoice:
    """One period that the gateway charges for. Only its payment says whether it was paid."""

    id: str
    due_at: datetime
    payment_id: str  # Of the latest try; empty before the first.
    is_final: bool  # The gateway will not try again.
    retry_at: datetime | None = None


class Renewals(ABC):
    """Any method that calls out may raise GatewayRefused or GatewayUnknown."""

    needs: ClassVar[tuple[str, ...]] = ()  # The fields to ask a buyer for.
    # How long one consent may last after its first charge. None: until it is cancelled.
    lifetime: ClassVar[timedelta | None] = None

    def banks(self, total: Money) -> list[Bank]:
        """Those that can be charged this much, where the buyer has to choose one."""
        return []

    @abstractmethod
    def prepare(self, details: Mapping[str, Any], total: Money, email: str) -> Consent:
        """Raise InvalidRequest for bad input. `details` may hold phone, bank_code, national_id,
        token and payer."""

    @abstractmethod
    def start(self, mandate: Mandate, consent: Consent) -> MandateReport:
        """Called once. Where a lost reply leaves nobody able to agree, refuse."""

    @abstractmethod
    def check(self, mandate: Mandate) -> MandateReport:
        """Safe to repeat. With no `gateway_id`, the reply to `start` was lost."""

    def check_return(self, mandate: Mandate, query: Mapping[str, str]) -> MandateReport:
        """`check`, for a buyer who has just come back with this query string."""
        return self.check(mandate)

    @abstractmethod
    def cancel(self, mandate: Mandate) -> MandateReport:
        """Called after `check` has found it, and repeated until the answer is ENDED."""


class MerchantCharges(Renewals):
    """We ask for each charge. The gateway's `check` must report such a payment as PAID or
    PROCESSING and nothing else, unless it can prove that no money was taken."""

    @abstractmethod
    def open_charge(self, attempt: Attempt) -> Report:
        """Get the payment's id from the gateway. Moves no money."""

    @abstractmethod
    def charge(self, attempt: Attempt, mandate: Mandate) -> Report:
        """Take the money. Never repeated. A decline is FAILED, and our own fault a refusal."""


class GatewayCharges(Renewals):
    """The gateway charges on its own schedule, and we find out."""

    @abstractmethod
    def invoices(self, mandate: Mandate) -> list[Invoice]:
        """All of them, oldest first."""

    @abstractmethod
    def set_paused(self, mandate: Mandate, is_paused: bool) -> MandateReport:
        """No period is charged for while it is paused."""

    @abstractmethod
    def identify(self, notice: Notice) -> tuple[str, str]:
        """The reference and the gateway's id of the agreement that a signed notice is about.
        Either may be empty."""
