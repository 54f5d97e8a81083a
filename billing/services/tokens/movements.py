"""How tokens enter and leave one locked subscription.

They move through `post` alone, so a balance and its ledger cannot part.
"""

from datetime import datetime

from billing.models import EntryKind, EventType, Hold, LedgerEntry, Spend, Subscription
from billing.models import SubscriptionStatus as Status
from billing.services.core.events import EventRecorder
from billing.services.tokens import periods
from billing.services.tokens.queue_moves import QueueMoves
from billing.services.tokens.subscription_rows import SubscriptionRows


class Movements:
    def __init__(self, events: EventRecorder, rows: SubscriptionRows, queue: QueueMoves) -> None:
        self._events = events
        self._rows = rows
        self._queue = queue
        self._entries: list[LedgerEntry] = []

    def post(
        self,
        subscription: Subscription,
        kind: EntryKind,
        amount: int,
        description: str,
        hold: Hold | None = None,
        spend: Spend | None = None,
    ) -> None:
        if amount == 0:
            return
        subscription.tokens_remaining += amount
        self._entries.append(
            LedgerEntry(
                customer_id=self._events.customer.pk,
                subscription=subscription,
                hold=hold,
                spend=spend,
                kind=kind,
                amount=amount,
                description=description,
                actor=self._events.actor.label,
                created_at=self._events.now,
            )
        )

    def expire(
        self, subscription: Subscription, amount: int | None = None, description: str = ""
    ) -> None:
        """By default, all that it has."""
        if amount := subscription.tokens_remaining if amount is None else amount:
            self.post(subscription, EntryKind.EXPIRY, -amount, description or subscription.name)
            self._events.record(EventType.TOKENS_EXPIRED, subscription, amount=amount)

    def begin_period(self, plan: Subscription, at: datetime) -> None:
        kept = min(plan.tokens_remaining, plan.rollover_limit)
        self.expire(plan, plan.tokens_remaining - kept)
        plan.refilled_at, plan.rollover_room = at, plan.rollover_limit - kept
        scheduled = periods.tokens_scheduled(plan)
        plan.periods_begun += 1
        # A refund cancels the last periods, so this one is whole for as long as tokens are left.
        self.refill(plan, min(scheduled - periods.tokens_scheduled(plan), plan.tokens_to_come))
        plan.has_free_tokens = plan.is_nearly_empty

    def roll_over(self, plan: Subscription, successor: Subscription) -> None:
        """Move on as many of an ending plan's tokens as its limit still allows."""
        room = plan.rollover_limit - plan.tokens_rolled_over
        self._move_on(plan, successor, min(plan.tokens_remaining, room))

    def refill(self, plan: Subscription, amount: int) -> None:
        if amount > 0:
            plan.tokens_to_come -= amount
            self.post(plan, EntryKind.GRANT, amount, plan.name)
            self._events.record(EventType.TOKENS_REFILLED, plan, amount=amount)

    def give_back(
        self, subscription: Subscription, amount: int, taken_at: datetime, description: str
    ) -> None:
        """`amount` has just been posted back. It shares the fate of the tokens that stayed."""
        revoked_before = subscription.tokens_revoked
        self._revoke_what_is_owed(subscription, description)
        amount -= subscription.tokens_revoked - revoked_before
        if amount > 0 and subscription.refilled_at and taken_at < subscription.refilled_at:
            kept = min(amount, subscription.rollover_room)
            subscription.rollover_room -= kept
            self.expire(subscription, amount - kept)
        self.follow_balance(subscription)

    def set_revoked_share(self, subscription: Subscription, share: int, description: str) -> None:
        """Make `share` the total to take back, and return whatever was taken beyond it."""
        subscription.tokens_to_revoke = share
        if successor := self._successor_of(subscription):
            owed = max(share - subscription.tokens_revoked, 0)
            unspent = periods.tokens_rolled_and_unspent(subscription, successor)
            self._move_on(subscription, successor, -min(owed, unspent))
        self._revoke_what_is_owed(subscription, description)
        if (excess := subscription.tokens_revoked - share) > 0:
            granted = min(excess, subscription.tokens_revoked - subscription.tokens_cancelled)
            self.post(subscription, EntryKind.REVOCATION, granted, description)
            subscription.tokens_revoked = share
            subscription.tokens_cancelled -= excess - granted
            subscription.tokens_to_come += excess - granted
            # A period may have begun meanwhile without its tokens.
            overdue = subscription.tokens_to_come - periods.tokens_scheduled(subscription)
            self.refill(subscription, overdue)
        self.follow_balance(subscription)

    def forfeit(self, subscription: Subscription, description: str) -> None:
        """Expire all of its tokens, those of periods to come as well."""
        self.post(subscription, EntryKind.GRANT, subscription.tokens_to_come, subscription.name)
        subscription.tokens_to_come, subscription.periods_begun = 0, subscription.periods
        self.expire(subscription, description=description)

    def follow_balance(self, subscription: Subscription) -> None:
        """Bring the status in line with tokens that have just left or come back."""
        if subscription.status == Status.USED_UP and subscription.tokens_remaining:
            if subscription.expires_at and subscription.expires_at <= self._events.now:
                subscription.status = Status.EXPIRED
            else:
                self._queue.join(subscription)
        if not subscription.is_live:
            if successor := self._successor_of(subscription):
                self.roll_over(subscription, successor)
            self.expire(subscription)
        elif subscription.is_pack and subscription.is_empty:
            self._queue.end(subscription, Status.USED_UP)

    def to_insert(self) -> list[LedgerEntry]:
        for entry in self._entries:
            entry.subscription_id = entry.subscription.pk  # A new one had no id when it was posted.
        return self._entries

    def _successor_of(self, plan: Subscription) -> Subscription | None:
        successor = self._rows.get(plan.successor_id) if plan.successor_id else None
        return successor if successor and periods.still_follows(successor, plan) else None

    def _move_on(self, plan: Subscription, successor: Subscription, amount: int) -> None:
        """A negative amount moves back."""
        plan.tokens_rolled_over += amount
        self.post(plan, EntryKind.ROLLOVER, -amount, plan.name)
        self.post(successor, EntryKind.ROLLOVER, amount, plan.name)

    def _revoke_what_is_owed(self, subscription: Subscription, description: str) -> None:
        """From the periods to come first."""
        owed = max(subscription.tokens_to_revoke - subscription.tokens_revoked, 0)
        cancelled = min(owed, subscription.tokens_to_come)
        taken = min(owed - cancelled, subscription.tokens_remaining)
        subscription.tokens_to_come -= cancelled
        subscription.tokens_cancelled += cancelled
        subscription.tokens_revoked += cancelled + taken
        self.post(subscription, EntryKind.REVOCATION, -taken, description)
