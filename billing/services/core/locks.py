"""The lock order, stated once.

1. The customer's row. It covers their intents, payments, refunds and holds, which therefore
   need no locks of their own. A transaction locks one customer at most.
2. That customer's agreement, then their live subscriptions.
   The single-statement spend skips that row and locks one
   subscription for each customer, in ascending customer order, so these rows must be locked too.
3. That customer's members. The single statements for holds take 1, 2 and 3 in this order.
4. A coupon, or a payer's Client row.
5. The receipt counter.

Dispatching events locks no customer. It takes their agreements in ascending order, then the events
that nobody else holds, then the receipt counter.

No lock is ever held while a gateway is called. On SQLite these locks are no-ops: an immediate
transaction already excludes every other writer. `lock_waits` limits how long they are waited for.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection
from django.db.transaction import TransactionManagementError

from billing.models import Coupon, Customer, Member, Subscription
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core import rows
from billing.services.core.lock_waits import customer_turn


def _require_transaction() -> None:
    if not connection.in_atomic_block:
        raise TransactionManagementError("A lock outside a transaction protects nothing.")


@contextmanager
def locked_customer(customer_pk: int, *, durable: bool = False) -> Iterator[Customer]:
    """A transaction under the customer's lock. Raises CustomerBusy if a lock takes too long."""
    with customer_turn(customer_pk, durable=durable):
        yield lock_customer(customer_pk)


def lock_customer(customer_pk: int) -> Customer:
    _require_transaction()
    [customer] = rows.select(Customer, lock=True, id=customer_pk)
    return customer


def lock_live_subscriptions(customer: Customer) -> list[Subscription]:
    _require_transaction()
    return rows.select(
        Subscription, lock=True, customer_id=customer.pk, also=f"status IN {LIVE_STATUSES}"
    )


def lock_member(customer_pk: int, name: str) -> Member | None:
    _require_transaction()
    return next(iter(rows.select(Member, lock=True, customer_id=customer_pk, name=name)), None)


def lock_coupon(coupon_id: int) -> Coupon:
    _require_transaction()
    return Coupon.objects.select_for_update(no_key=True).get(pk=coupon_id)
