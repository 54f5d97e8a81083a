"""Erasing a customer. It cannot be undone."""

from typing import Any

from billing.models import Customer
from billing.services.core import rows
from billing.services.core.actors import SYSTEM, Actor
from billing.services.core.transaction import customer_transaction
from billing.services.erasure.copies import copies_erase
from billing.services.tokens.account import TokenAccount

_ERASED = {
    "external_id": None,
    "user": None,
    "email": "",
    "name": "",
    "language": "",
    "is_active": False,
}


def customer_erase(customer_pk: int, *, actor: Actor) -> None:
    """Ends what is live, and frees the customer's id. Money that is still moving goes to review."""
    with customer_transaction(customer_pk, actor) as tx:
        customer = tx.customer
        if customer.erased_at:
            return
        tx.load(TokenAccount).close()
        copies_erase(customer)
        # Last, because freeing a unique value also blocks inserts that refer to this row.
        before = rows.values_of(customer)
        for name, value in {**_ERASED, "erased_at": tx.now}.items():
            setattr(customer, name, value)
        rows.update(customer, rows.changed(customer, before))


def user_deleting(sender: type, instance: Any, **_signal: Any) -> None:
    """Receives `pre_delete`, which is sent inside the transaction that deletes the user."""
    for customer_pk in Customer.objects.filter(user=instance.pk).values_list("pk", flat=True):
        customer_erase(customer_pk, actor=SYSTEM)
