"""What the database refuses even when the code is wrong."""

import pytest
from django.db import IntegrityError, transaction
from django.db.models import ProtectedError

from billing.models import LedgerEntry, Payment, Subscription

BREAKAGES = {
    "two active": lambda: Subscription.objects.update(status="active"),
    "negative balance": lambda: Subscription.objects.update(tokens_remaining=-1),
    "ended with tokens": lambda: Subscription.objects.update(status="expired"),
    "one line delivered twice": lambda: Subscription.objects.update(
        item=Subscription.objects.first().item
    ),
    "entry changed": lambda: LedgerEntry.objects.update(amount=1),
    "entry deleted": lambda: LedgerEntry.objects.all().delete(),
    "refunded above the amount": lambda: Payment.objects.update(refunded_minor=10**9),
    "paid payment lowered": lambda: Payment.objects.update(status="failed"),
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_database_refuses(buyer, pack, breakage):
    buyer.buy(pack)
    buyer.buy(pack)
    with pytest.raises(IntegrityError), transaction.atomic():
        BREAKAGES[breakage]()


def test_customer_or_plan_with_money_records_cannot_be_deleted(buyer, pack):
    payment = buyer.start(pack)
    for row in (payment.customer, pack):
        with pytest.raises(ProtectedError):
            row.delete()
