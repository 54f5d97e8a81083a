"""Erasing a customer. It cannot be undone."""

from typing import Any

from django.utils.translation import gettext as _

from billing.errors import Conflict
from billing.models import Customer, Payment, PaymentIntent, PaymentStatus, Refund, Subscription
from billing.models.customers import COMPANY_FIELDS
from billing.models.refunds import IN_FLIGHT_STATUSES
from billing.services.core import rows
from billing.services.core.actors import SYSTEM, Actor
from billing.services.core.transaction import customer_transaction
from billing.services.customers.addresses import address_remember
from billing.services.erasure.copies import copies_erase
from billing.services.renewals.ending import agreements_erase
from billing.services.tokens.account import TokenAccount

_ERASED: dict[str, Any] = {
    "external_id": None,
    "user": None,
    "email": "",
    "name": "",
    "language": "",
    **dict.fromkeys(COMPANY_FIELDS, ""),
    "metadata": {},
    "is_active": False,
}


def customer_erase(customer_pk: int, *, actor: Actor, force: bool = False) -> None:
    """Ends what is live, and frees the customer's id. A linked user stays, with no customer.

    It refuses while money is moving. With `force`, that money goes to review instead.
    """
    with customer_transaction(customer_pk, actor) as tx:
        customer = tx.customer
        if customer.erased_at:
            return
        if not force:
            require_nothing_open(customer)
        agreements_erase(tx)
        tx.load(TokenAccount).close()
        if _has_had_free_tokens_or_coupon(customer):
            address_remember(customer)
        copies_erase(customer)
        # Last, because freeing a unique value also blocks inserts that refer to this row.
        before = rows.values_of(customer)
        for name, value in {**_ERASED, "erased_at": tx.now}.items():
            setattr(customer, name, value)
        rows.update(customer, rows.changed(customer, before))


def _has_had_free_tokens_or_coupon(customer: Customer) -> bool:
    free = Subscription.objects.filter(customer=customer, is_default=True)
    discounted = PaymentIntent.objects.filter(customer=customer, coupon__isnull=False)
    return free.exists() or discounted.exists()


def require_nothing_open(customer: Customer) -> None:
    payments = Payment.objects.filter(customer=customer)
    if payments.filter(status=PaymentStatus.PENDING).exists():
        message = _("This customer has an open payment. Cancel it, or wait until it ends.")
        raise Conflict(message, code="payment_in_progress")
    if Refund.objects.filter(payment__in=payments, status__in=IN_FLIGHT_STATUSES).exists():
        message = _("This customer has an open refund. Wait until it ends.")
        raise Conflict(message, code="refund_in_progress")


def user_deleting(sender: type, instance: Any, **_signal: Any) -> None:
    """Receives `pre_delete`, which is sent inside the transaction that deletes the user."""
    for customer_pk in Customer.objects.filter(user=instance.pk).values_list("pk", flat=True):
        customer_erase(customer_pk, actor=SYSTEM, force=True)
