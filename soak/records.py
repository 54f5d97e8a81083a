"""What the clients remember: what they asked for, and what they were told."""

import threading
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal


@dataclass
class Order:
    """One checkout request, however often it was sent. Its key is also the payment's metadata_1."""

    key: str
    customer_id: str
    gateway: str
    tokens: int  # As far as its periods have begun.
    coupon: str = ""
    tokens_expired: int | None = None  # Known once a subscriber's plan has reached its end.
    payment_ids: set[int] = field(default_factory=set)
    told_paid: bool = False
    buyer_paid: bool = False  # On ATH Móvil, confirmed: taking the money is then up to the shop.


@dataclass(frozen=True)
class Spend:
    """Its key is also its description in the ledger."""

    key: str
    customer_id: str
    tokens: int  # 0 if it was refused, or was a hold that cost nothing.


@dataclass(frozen=True)
class StaffRefund:
    id: int
    payment_id: int
    amount: Decimal
    status: str


@dataclass
class Consent:
    """One customer's agreement to automatic renewal."""

    customer_id: str
    gateway: str
    periods_due: int = 0
    told_cancelled: bool = False


@dataclass
class Records:
    orders: dict[str, Order] = field(default_factory=dict)
    consents: list[Consent] = field(default_factory=list)
    spends: list[Spend] = field(default_factory=list)
    holds: dict[int, str] = field(default_factory=dict)  # How each must have ended.
    refunds: list[StaffRefund] = field(default_factory=list)
    complaints: list[str] = field(default_factory=list)  # Answers that were wrong on their face.
    counts: Counter[str] = field(default_factory=Counter)
    _counting: threading.Lock = field(default_factory=threading.Lock)

    def count(self, what: str) -> None:
        with self._counting:
            self.counts[what] += 1
