"""One transaction on one customer: lock, reread, decide, write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar, cast

from django.utils import timezone

from billing.models import Customer, Payment, PaymentIntent
from billing.services.core import rows
from billing.services.core.actors import Actor
from billing.services.core.events import EventRecorder
from billing.services.core.locks import locked_customer


class Savable(Protocol):
    def save(self) -> None: ...


Part = TypeVar("Part", bound=Savable)


class CustomerTransaction:
    def __init__(self, customer: Customer, actor: Actor) -> None:
        self.customer = customer
        self.actor = actor
        # Read after the lock is won, so one customer's changes are dated in the order they happen.
        self.now = timezone.now()
        self.events = EventRecorder(customer, actor, self.now)
        self._parts: dict[object, Savable] = {}
        self._payments: list[tuple[Payment, dict[str, Any]]] = []

    def load(self, part: Callable[["CustomerTransaction"], Part]) -> Part:
        """Rows that a service keeps in memory: read on first use, and saved with the rest."""
        if part not in self._parts:
            self._parts[part] = part(self)
        return cast(Part, self._parts[part])

    def payment(self, payment_id: int) -> Payment:
        """Reread, since another caller may have settled it while we waited for the lock.

        Changes to it are saved with the rest.
        """
        [payment] = rows.select(Payment, id=payment_id, customer_id=self.customer.pk)
        payment.customer = self.customer
        [payment.intent] = rows.select(PaymentIntent, id=payment.intent_id)
        self._payments.append((payment, rows.values_of(payment)))
        return payment

    def save(self) -> None:
        for payment, as_read in self._payments:
            if names := rows.changed(payment, as_read):
                payment.updated_at = self.now
                rows.update(payment, [*names, "updated_at"])
        for part in self._parts.values():
            part.save()
        self.events.save()


@contextmanager
def customer_transaction(
    customer_pk: int, actor: Actor, *, durable: bool = False
) -> Iterator[CustomerTransaction]:
    """Everything in the block commits together. `durable` refuses an enclosing transaction: use
    it for a row that has to be committed before a gateway is called."""
    with locked_customer(customer_pk, durable=durable) as customer:
        tx = CustomerTransaction(customer, actor)
        yield tx
        tx.save()
