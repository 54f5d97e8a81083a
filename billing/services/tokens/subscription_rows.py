"""The subscriptions that a locked customer has in memory, and what is stored of each."""

from billing.models import Subscription
from billing.models import SubscriptionStatus as Status
from billing.services.core import rows


class SubscriptionRows:
    """Part of a `TokenAccount`, whose list of subscriptions it shares."""

    def __init__(self, customer_pk: int, subscriptions: list[Subscription]) -> None:
        self._customer_pk = customer_pk
        self._subscriptions = subscriptions
        self._by_id = {s.pk: s for s in subscriptions}
        self._as_stored = {s.pk: rows.values_of(s) for s in subscriptions}

    def get(self, subscription_id: int) -> Subscription:
        """One that has ended is read on first use, and joins the list."""
        if subscription_id not in self._by_id:
            found = Subscription.objects.get(pk=subscription_id, customer_id=self._customer_pk)
            self._subscriptions.append(found)
            self._by_id[found.pk], self._as_stored[found.pk] = found, rows.values_of(found)
        return self._by_id[subscription_id]

    def write(self) -> None:
        # An active one goes last: its predecessor must first give up the unique place.
        for is_active in (False, True):
            group = [s for s in self._subscriptions if (s.status == Status.ACTIVE) == is_active]
            changes = [(s, rows.changed(s, self._as_stored[s.pk])) for s in group if s.pk]
            changes = [(s, names) for s, names in changes if names]
            rows.update_all(changes)
            for subscription in (new := [s for s in group if not s.pk]):
                rows.insert(subscription)
                self._by_id[subscription.pk] = subscription
            for subscription in (*new, *(s for s, _names in changes)):
                self._as_stored[subscription.pk] = rows.values_of(subscription)
