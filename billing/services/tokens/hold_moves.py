"""How tokens enter and leave a locked customer's holds. The caller advances the queue."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import QuerySet

from billing.models import Customer, EntryKind, Hold, HoldStatus, Spend, Subscription
from billing.services.tokens.members import Members
from billing.services.tokens.movements import Movements
from billing.services.tokens.subscription_rows import SubscriptionRows


class HoldMoves:
    """Part of a `TokenAccount`."""

    def __init__(
        self,
        customer: Customer,
        rows: SubscriptionRows,
        tokens: Movements,
        members: Members,
        now: datetime,
    ) -> None:
        self._customer = customer
        self._rows = rows
        self._tokens = tokens
        self._members = members
        self._now = now

    def open(self, hold: Hold, parts: Sequence[tuple[Subscription, int]]) -> None:
        for subscription, part in parts:
            self._tokens.post(subscription, EntryKind.HOLD, -part, hold.description, hold)
            subscription.tokens_held += part
            self._customer.tokens_held += part
        self._members.add_held(hold.member, hold.amount)

    def overdue(self) -> list[Hold]:
        """It costs no query while no tokens are held."""
        if not self._customer.tokens_held:
            return []
        return list(self.still_open().filter(expires_at__lte=self._now))

    def still_open(self) -> QuerySet[Hold]:
        holds = Hold.objects.filter(customer_id=self._customer.pk, status=HoldStatus.OPEN)
        return holds.order_by("expires_at", "pk")

    def end_unspent(self, hold: Hold, status: HoldStatus) -> None:
        self.return_held(hold, None)
        self.record_closing(hold, status, 0, 0)

    def return_held(self, hold: Hold, spend: Spend | None) -> int:
        """Return what the held tokens could not pay."""
        parts = hold.entries.filter(kind=EntryKind.HOLD).order_by("pk")
        cost = spend.amount if spend else 0
        for subscription_id, signed_amount in parts.values_list("subscription_id", "amount"):
            subscription, held = self._rows.get(subscription_id), -signed_amount
            spent = min(cost, held)
            cost -= spent
            subscription.tokens_held -= held
            self._tokens.post(subscription, EntryKind.RELEASE, held, hold.description, hold)
            if spend:
                self._tokens.post(
                    subscription, EntryKind.SPEND, -spent, spend.description, hold, spend
                )
            self._tokens.give_back(
                subscription, held - spent, hold.created_at, "Taken back meanwhile"
            )
        self._customer.tokens_held -= hold.amount
        self._members.add_held(hold.member, -hold.amount)
        return cost

    def record_closing(self, hold: Hold, status: HoldStatus, cost: int, unpaid: int) -> None:
        hold.status, hold.closed_at = status, self._now
        hold.tokens_spent, hold.shortfall = cost - unpaid, unpaid
        hold.save(update_fields=["status", "closed_at", "tokens_spent", "shortfall"])
