"""A customer's subscriptions and holds while locked: the only code that moves them.

Changes are made in memory and written together by `save`. Tokens move through `_post` alone, so
a balance and its ledger cannot part.
"""

from datetime import datetime, timedelta

from billing.conf import setting
from billing.models import (
    EntryKind,
    EventType,
    Hold,
    HoldStatus,
    LedgerEntry,
    Subscription,
    Wallet,
)
from billing.models import SubscriptionStatus as Status
from billing.services import queue, rows
from billing.services.journal import Journal
from billing.services.locks import lock_live_subscriptions


class Holdings:
    def __init__(self, wallet: Wallet, journal: Journal) -> None:
        """Locks the live subscriptions, and brings them and the holds up to date."""
        self._wallet = wallet
        self._wallet_as_stored = rows.values_of(wallet)
        self._journal = journal
        self._now = journal.now
        self._entries: list[LedgerEntry] = []
        self._subscriptions = lock_live_subscriptions(wallet)
        self._as_stored = {s.pk: rows.values_of(s) for s in self._subscriptions}
        self._expire_plans()
        self._expire_holds()
        self._rearm_low_balance()

    @property
    def live(self) -> list[Subscription]:
        return [s for s in self._subscriptions if s.is_live]

    @property
    def available(self) -> int:
        return queue.tokens_available(self._subscriptions)

    @property
    def held(self) -> int:
        return self._wallet.tokens_held

    def get(self, subscription_id: int) -> Subscription:
        """Any subscription of this customer, as the one object that `save` will write."""
        for subscription in self._subscriptions:
            if subscription.pk == subscription_id:
                return subscription
        subscription = Subscription.objects.get(pk=subscription_id, user_id=self._wallet.pk)
        self._subscriptions.append(subscription)
        self._as_stored[subscription.pk] = rows.values_of(subscription)
        return subscription

    def add(self, subscription: Subscription, kind: EntryKind, description: str) -> None:
        """Start a new subscription, or queue it behind what is there."""
        subscription.user_id = self._wallet.pk
        subscription.created_at = self._now
        subscription.queue_position = 1 + max((s.queue_position for s in self.live), default=0)
        if subscription.duration_days:
            subscription.time_left = timedelta(days=subscription.duration_days)
        self._subscriptions.append(subscription)
        self._post(subscription, kind, subscription.tokens_included, description)
        self._enqueue(subscription)
        self._write_subscriptions()
        self._wallet.low_balance_noted = self._is_low()

    def take(self, amount: int, kind: EntryKind, description: str, hold: Hold | None = None) -> int:
        """Take up to `amount` in spending order, and return how much was taken."""
        taken = 0
        for subscription in queue.spend_order(self._subscriptions):
            part = min(amount - taken, subscription.tokens_remaining)
            self._post(subscription, kind, -part, description, hold)
            self._follow_balance(subscription)
            taken += part
        return taken

    def start_now(self, subscription: Subscription) -> None:
        """Start a queued full plan; what it displaces waits first in line, losing nothing."""
        displaced = queue.active_of(self._subscriptions)
        if displaced:
            self._stop_clock(displaced)
            self._move_to_head(displaced)
            self._wait(displaced)
        self._start(subscription, self._now)

    def open_hold(self, hold: Hold) -> None:
        self._wallet.tokens_held += self.take(hold.amount, EntryKind.HOLD, hold.description, hold)

    def close_hold(self, hold: Hold, status: HoldStatus, cost: int = 0) -> None:
        """Charge `cost` to the held tokens and then to what is available; return the rest."""
        parts = hold.entries.filter(kind=EntryKind.HOLD).order_by("pk")
        unpaid = cost
        for subscription_id, signed_amount in parts.values_list("subscription_id", "amount"):
            subscription, held = self.get(subscription_id), -signed_amount
            spent = min(unpaid, held)
            unpaid -= spent
            self._post(subscription, EntryKind.RELEASE, held, hold.description, hold)
            self._post(subscription, EntryKind.SPEND, -spent, hold.description, hold)
            self._square_revocation(subscription, "Refunded meanwhile")
        unpaid -= self.take(unpaid, EntryKind.SPEND, hold.description, hold)
        self._wallet.tokens_held -= hold.amount
        hold.status, hold.closed_at = status, self._now
        hold.tokens_spent, hold.shortfall = cost - unpaid, unpaid
        hold.save(update_fields=["status", "closed_at", "tokens_spent", "shortfall"])

    def revoke(self, subscription: Subscription, share: int, description: str, ends: bool) -> None:
        """Make `share` the total to take back from a purchase, giving back any taken beyond it.

        `ends` says that the whole payment has gone back for good. When that stops being so, the
        subscription rejoins the queue with the days it had.
        """
        subscription.tokens_to_revoke = share
        if subscription.status == Status.REFUNDED and not ends:
            if subscription.is_pack:
                subscription.status = Status.USED_UP
            else:
                self._move_to_head(subscription)
                self._enqueue(subscription)
        self._square_revocation(subscription, description)
        if ends and subscription.is_live:
            self._stop_clock(subscription)
            self._end(subscription, Status.REFUNDED, self._now)
        elif ends and subscription.status == Status.USED_UP:
            subscription.status = Status.REFUNDED

    def note_low_balance(self) -> None:
        if self._is_low() and not self._wallet.low_balance_noted:
            self._wallet.low_balance_noted = True
            self._journal.record(
                EventType.BALANCE_LOW, None, tokens_available=self.available, tokens_held=self.held
            )

    def save(self) -> None:
        self._write_subscriptions()
        for entry in self._entries:
            entry.subscription_id = entry.subscription.pk  # A new one had no id when it was posted.
        rows.insert_all(self._entries)
        self._rearm_low_balance()
        if names := rows.changed(self._wallet, self._wallet_as_stored):
            rows.update(self._wallet, names)

    def _write_subscriptions(self) -> None:
        # The active one goes last: its predecessor must first give up the unique place.
        for subscription in sorted(self._subscriptions, key=lambda s: s.status == Status.ACTIVE):
            if subscription.pk is None:
                rows.insert(subscription)
            elif names := rows.changed(subscription, self._as_stored[subscription.pk]):
                rows.update(subscription, names)
            self._as_stored[subscription.pk] = rows.values_of(subscription)

    def _rearm_low_balance(self) -> None:
        self._wallet.low_balance_noted &= self._is_low()

    def _is_low(self) -> bool:
        return bool(self.available + self.held <= setting("BILLING_LOW_BALANCE_TOKENS"))

    def _post(
        self,
        subscription: Subscription,
        kind: EntryKind,
        amount: int,
        description: str,
        hold: Hold | None = None,
    ) -> None:
        if amount == 0:
            return
        subscription.tokens_remaining += amount
        self._entries.append(
            LedgerEntry(
                user_id=self._wallet.pk,
                subscription=subscription,
                hold=hold,
                kind=kind,
                amount=amount,
                description=description,
                actor=self._journal.actor.label,
                created_at=self._now,
            )
        )

    def _expire_plans(self) -> None:
        while (active := queue.active_of(self._subscriptions)) and queue.is_over(active, self._now):
            self._post(active, EntryKind.EXPIRY, -active.tokens_remaining, active.name)
            self._end(active, Status.EXPIRED, active.end_date or self._now)

    def _expire_holds(self) -> None:
        if self._wallet.tokens_held:
            holds = Hold.objects.filter(user_id=self._wallet.pk, status=HoldStatus.OPEN)
            for hold in holds.filter(expires_at__lte=self._now).order_by("expires_at", "pk"):
                self.close_hold(hold, HoldStatus.EXPIRED)

    def _square_revocation(self, subscription: Subscription, description: str) -> None:
        owed = subscription.tokens_to_revoke - subscription.tokens_revoked
        taken = min(owed, subscription.tokens_remaining)
        subscription.tokens_revoked += taken
        self._post(subscription, EntryKind.REVOCATION, -taken, description)
        self._follow_balance(subscription)

    def _follow_balance(self, subscription: Subscription) -> None:
        """Bring the status in line with tokens that have just left or come back."""
        tokens = subscription.tokens_remaining
        if subscription.status == Status.EXPIRED:
            self._post(subscription, EntryKind.EXPIRY, -tokens, subscription.name)
        elif subscription.status == Status.USED_UP and tokens:
            # Positions are reused as the queue drains, so find its place again by age.
            packs = [s for s in queue.queue_of(self._subscriptions) if s.is_pack]
            older = [s.queue_position for s in packs if s.pk < subscription.pk]
            if older:
                subscription.queue_position = max(older)
            else:
                self._move_to_head(subscription)
            self._enqueue(subscription)
        elif subscription.is_pack and subscription.is_live and not tokens:
            self._end(subscription, Status.USED_UP, self._now)

    def _move_to_head(self, subscription: Subscription) -> None:
        subscription.queue_position = min((s.queue_position for s in self.live), default=0) - 1

    def _stop_clock(self, subscription: Subscription) -> None:
        if subscription.status == Status.ACTIVE and subscription.end_date:
            subscription.time_left = subscription.end_date - self._now

    def _enqueue(self, subscription: Subscription) -> None:
        if queue.active_of(self._subscriptions):
            self._wait(subscription)
        else:
            self._start(subscription, self._now)

    def _wait(self, subscription: Subscription) -> None:
        subscription.status = Status.QUEUED
        subscription.start_date = subscription.end_date = None
        self._journal.record(EventType.SUBSCRIPTION_QUEUED, subscription)

    def _start(self, subscription: Subscription, at: datetime) -> None:
        subscription.status = Status.ACTIVE
        subscription.start_date = at
        time_left = subscription.time_left
        subscription.end_date = None if time_left is None else at + time_left
        self._journal.record(EventType.SUBSCRIPTION_STARTED, subscription)

    def _end(self, subscription: Subscription, status: Status, at: datetime) -> None:
        was_active = subscription.status == Status.ACTIVE
        subscription.status, subscription.end_date = status, at
        self._journal.record(EventType.SUBSCRIPTION_ENDED, subscription)
        if was_active and (waiting := queue.queue_of(self._subscriptions)):
            self._start(waiting[0], at)
