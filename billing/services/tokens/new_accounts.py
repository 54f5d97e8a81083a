"""Accounts of customers who were created in this transaction, written many at a time.

The rules are `TokenAccount`'s own. Nobody else can see these customers before the commit, so they
need no lock and have nothing to read.
"""

from collections.abc import Sequence
from typing import Self

from billing.models import Customer, Subscription
from billing.services.core import rows
from billing.services.tokens.account import TokenAccount


class NewAccount(TokenAccount):
    _has_sought_default_plan = True  # It begins with the customer's first read or spend.

    def _load_live(self) -> list[Subscription]:
        return []

    def _write_subscriptions(self) -> None:
        """Left to `save_all`."""

    @classmethod
    def save_all(cls, accounts: Sequence[Self]) -> None:
        """In place of each transaction's `save`, so it writes their events too."""
        super().save_all(accounts)
        rows.insert_all([event for account in accounts for event in account._events.to_insert()])

    @classmethod
    def _save_subscriptions(cls, accounts: Sequence[Self]) -> None:
        customers = [account._customer for account in accounts]
        subscriptions = [s for account in accounts for s in account._subscriptions]
        rows.insert_all(subscriptions)
        # Ids rise in the order of insertion, and these customers have no other subscriptions.
        stored = Subscription.objects.filter(customer__in=customers).order_by("pk")
        for subscription, pk in zip(
            subscriptions, stored.values_list("pk", flat=True), strict=True
        ):
            subscription.pk, subscription._state.adding = pk, False

    @classmethod
    def _save_customers(cls, accounts: Sequence[Self]) -> None:
        """Nothing else of a new customer can have changed."""
        low = [account._customer.pk for account in accounts if account._customer.low_balance_noted]
        Customer.objects.filter(pk__in=low).update(low_balance_noted=True)
