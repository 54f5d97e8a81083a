"""What the four gateways share: routing, their payments, and the common control actions."""

import functools
import re
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar, TypeVar, cast

from simulator.records import Payment, Refund, SimulatorError, check_choice, check_number
from simulator.webhooks import Webhooks
from simulator.wire import Request, Response, to_amount

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Route:
    call: str | None  # None for a page, which is neither logged nor subject to faults.
    method: str
    pattern: str
    handler: Callable[..., Response]
    body_has: bytes = b""  # GraphQL puts several calls on one path.

    def match(self, request: Request) -> tuple[str, ...] | None:
        if request.method != self.method or self.body_has not in request.body:
            return None
        found = re.fullmatch(self.pattern, request.path)
        return found.groups() if found else None


def action(method: Method) -> Method:
    """Something a buyer or merchant does: atomic, and also offered under /_sim/."""

    @functools.wraps(method)
    def atomically(self: "Gateway", *args: Any, **kwargs: Any) -> Any:
        with self.working():
            return method(self, *args, **kwargs)

    atomically.is_action = True  # type: ignore[attr-defined]
    return cast(Method, atomically)


class Gateway(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    decimals: ClassVar[int] = 2
    fee_rate: ClassVar[Decimal]
    partial_refunds: ClassVar[bool] = True
    refund_outcomes: ClassVar[tuple[str, ...]] = ("approved", "rejected")

    def __init__(self, webhooks: Webhooks) -> None:
        self.url = ""
        self.webhooks = webhooks
        self._lock = threading.RLock()
        self.reset()

    def reset(self) -> None:
        self._payments: dict[str, Payment] = {}
        self._next_refunds: list[str] = []

    @abstractmethod
    def settings(self) -> dict[str, str]: ...

    @abstractmethod
    def error(self, call: str, code: Any, status: int | None) -> Response:
        """The vendor's own error reply to this call; a typical one when `code` is None."""

    @abstractmethod
    def catch_up(self, payment: Payment) -> None:
        """Apply whatever the passing of time does to this payment."""

    @abstractmethod
    def page_url(self, payment: Payment) -> str | None:
        """Where the buyer can act on this payment now, if anywhere."""

    def page_routes(self) -> list[Route]:
        """The pages that the gateway itself shows to the buyer."""
        return []

    def refund_changed(self, payment: Payment, refund: Refund) -> None:
        payment.updated_at = time.time()

    @contextmanager
    def working(self) -> Iterator[None]:
        # Early webhooks leave after the lock is released, since the shop answers by calling us.
        with self.webhooks.before_reply(), self._lock:
            yield

    def add(self, payment: Payment) -> Payment:
        self._payments[payment.id] = payment
        return payment

    def find(self, id: Any) -> Payment | None:
        payment = self._payments.get(id) if isinstance(id, str) else None
        if payment:
            self.catch_up(payment)
        return payment

    def find_by_receipt(self, receipt: Any) -> Payment | None:
        found = (p for p in self._payments.values() if p.receipt and p.receipt == receipt)
        return next(found, None)

    def take_money(self, payment: Payment, receipt: str) -> None:
        payment.paid_at, payment.receipt = time.time(), receipt
        payment.fee = round(payment.amount * self.fee_rate, self.decimals)

    def give_back(self, payment: Payment, amount: Decimal, status: str, source: str) -> Refund:
        refund = Refund(amount, status, source)
        payment.refunds.append(refund)
        self.refund_changed(payment, refund)
        return refund

    def refund_outcome(self) -> str:
        return self._next_refunds.pop(0) if self._next_refunds else "approved"

    def expect(self, id: str, *statuses: str, force: bool = False) -> Payment:
        """The payment, if it is in one of these statuses or, with `force`, merely unpaid."""
        payment = self.payment(id)
        if payment.status not in statuses and not (force and payment.paid_at is None):
            raise SimulatorError(f"{payment.id} is {payment.status}, not {' or '.join(statuses)}.")
        return payment

    @action
    def payments(self) -> list[Payment]:
        """All payments, oldest first."""
        for payment in self._payments.values():
            self.catch_up(payment)
        return list(self._payments.values())

    @action
    def payment(self, id: str) -> Payment:
        """By the gateway's id, its receipt number, or the merchant's reference (the newest)."""
        id = str(id)
        if payment := self.find(id):
            return payment
        for payment in reversed(self.payments()):
            if id and id in (payment.reference, payment.receipt):
                return payment
        raise SimulatorError(f"{self.title} has no payment {id!r}.")

    @action
    def tamper(
        self,
        id: str,
        amount: Any = None,
        currency: str | None = None,
        reference: str | None = None,
    ) -> Payment:
        """Make the gateway report other figures than the true ones. No figures: stop."""
        payment = self.payment(id)
        changes = {
            "amount": None if amount is None else self._amount(amount),
            "currency": currency,
            "reference": reference,
        }
        payment.tampered = {name: value for name, value in changes.items() if value is not None}
        return payment

    @action
    def age(self, id: str, seconds: float) -> Payment:
        """Move the payment's whole history this far into the past."""
        check_number("seconds", seconds, 10**9)
        payment = self.payment(id)
        payment.created_at -= seconds
        payment.updated_at -= seconds
        if payment.paid_at is not None:
            payment.paid_at -= seconds
        for refund in payment.refunds:
            refund.created_at -= seconds
        self.catch_up(payment)
        return payment

    @action
    def refund(self, id: str, amount: Any = None) -> Refund:
        """The merchant refunds in the gateway's own dashboard; by default all that is left."""
        payment = self.payment(id)
        amount = payment.refundable if amount is None else self._amount(amount)
        if not 0 < amount <= payment.refundable:
            raise SimulatorError(f"{payment.id} has {payment.refundable} left to refund.")
        if amount != payment.amount and not self.partial_refunds:
            raise SimulatorError(f"{self.title} refunds only the full amount.")
        return self.give_back(payment, amount, "approved", "dashboard")

    @action
    def next_refund(self, outcome: str, times: int = 1) -> None:
        """Choose how the next refunds asked for over the API come back."""
        check_choice("outcome", outcome, self.refund_outcomes)
        check_number("times", times, 10_000, whole=True)
        self._next_refunds += [outcome] * times

    @action
    def resolve_refund(self, id: str, approve: bool = True) -> Refund:
        """Decide the payment's oldest pending refund."""
        payment = self.payment(id)
        for refund in payment.refunds:
            if refund.status == "pending":
                refund.status = "approved" if approve else "rejected"
                self.refund_changed(payment, refund)
                return refund
        raise SimulatorError(f"{payment.id} has no pending refund.")

    def books(self) -> list[dict[str, Any]]:
        with self.working():
            return [self._book_entry(p) for p in self.payments() if p.paid_at is not None]

    def _book_entry(self, payment: Payment) -> dict[str, Any]:
        def text(amount: Decimal) -> str:
            return f"{amount:.{self.decimals}f}"

        return {
            "gateway": self.name,
            "id": payment.id,
            "reference": payment.reference,
            "receipt": payment.receipt,
            "amount": text(payment.amount),
            "currency": payment.currency,
            "refunded": text(payment.refunded),
            "refunds": [
                {"id": r.id, "amount": text(r.amount), "status": r.status, "source": r.source}
                for r in payment.refunds
            ],
            "chargeback": payment.chargeback,
            "tampered": bool(payment.tampered),
        }

    def _amount(self, value: Any) -> Decimal:
        amount = to_amount(value, self.decimals)
        if amount is None:
            raise SimulatorError(f"amount must be a number with at most {self.decimals} decimals.")
        return amount
