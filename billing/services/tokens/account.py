"""A customer's subscriptions and holds while locked: the only code that moves them.

Changes are made in memory and written together by `save`. Tokens move through `_post` alone, so
a balance and its ledger cannot part.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.utils.translation import gettext as _

from billing.conf import setting
from billing.errors import InsufficientTokens
from billing.models import (
    EntryKind,
    EventType,
    Hold,
    HoldStatus,
    LedgerEntry,
    Refund,
    Subscription,
)
from billing.models import SubscriptionStatus as Status
from billing.services.core import rows
from billing.services.core.locks import lock_live_subscriptions
from billing.services.core.transaction import CustomerTransaction
from billing.services.tokens import queue
from billing.services.tokens.queue_moves import QueueMoves


class TokenAccount:
    """Get it with `tx.load(TokenAccount)`, so that one transaction has only one."""

    def __init__(self, tx: CustomerTransaction) -> None:
        """Locks the live subscriptions, and brings them and the holds up to date."""
        customer, events = tx.customer, tx.events
        self._customer = customer
        self._customer_as_stored = rows.values_of(customer)
        self._events = events
        self._now = events.now
        self._entries: list[LedgerEntry] = []
        self._subscriptions = lock_live_subscriptions(customer)
        self._as_stored = {s.pk: rows.values_of(s) for s in self._subscriptions}
        self._queue = QueueMoves(self._subscriptions, events)
        self._expire_plans()
        self._close_holds(HoldStatus.EXPIRED, expires_at__lte=self._now)
        self._rearm_low_balance()

    @property
    def live(self) -> list[Subscription]:
        return [s for s in self._subscriptions if s.is_live]

    @property
    def available(self) -> int:
        return queue.tokens_available(self._subscriptions)

    @property
    def held(self) -> int:
        return self._customer.tokens_held

    def get(self, subscription_id: int) -> Subscription:
        """Any subscription of this customer, as the one object that `save` will write."""
        for subscription in self._subscriptions:
            if subscription.pk == subscription_id:
                return subscription
        subscription = Subscription.objects.get(pk=subscription_id, customer_id=self._customer.pk)
        self._subscriptions.append(subscription)
        self._as_stored[subscription.pk] = rows.values_of(subscription)
        return subscription

    def add(
        self,
        subscription: Subscription,
        kind: EntryKind,
        description: str,
        *,
        start_now: bool = False,
    ) -> None:
        """Start a new subscription, or queue it. `start_now` is ignored where it is not allowed."""
        subscription.customer_id = self._customer.pk
        subscription.created_at = self._now
        if subscription.duration_days:
            subscription.time_left = timedelta(days=subscription.duration_days)
        self._post(subscription, kind, subscription.tokens_included, description)
        self._queue.join_last(subscription)
        self._subscriptions.append(subscription)
        if start_now and queue.new_plan_outlook(self._subscriptions, self._now).can_start_now:
            self._queue.start_by_hand(subscription)
        elif not (subscription.is_pack or subscription.is_gift):
            self._queue.start_paid_plan()
        self._queue.advance()
        self._write_subscriptions()
        self._customer.low_balance_noted = self._is_low()

    def prepare_to_spend(self) -> None:
        """The first release could leave tokens waiting behind an empty plan."""
        self._queue.advance()

    def take(self, amount: int, kind: EntryKind, description: str, hold: Hold | None = None) -> int:
        """Take up to `amount` in spending order, and return how much was taken."""
        parts = self._parts(amount)
        for subscription, part in parts:
            self._post(subscription, kind, -part, description, hold)
            self._follow_balance(subscription)
        self._advance_after([s for s, _part in parts if kind == EntryKind.SPEND])
        return sum(part for _subscription, part in parts)

    def start_now(self, subscription: Subscription) -> None:
        """Start a queued full plan; what it displaces waits first in line, losing nothing."""
        self._queue.start_by_hand(subscription)
        self._queue.advance()

    def open_hold(self, hold: Hold) -> None:
        """Held tokens still count as their subscription's, so nothing starts or ends."""
        for subscription, part in self._parts(hold.amount):
            self._post(subscription, EntryKind.HOLD, -part, hold.description, hold)
            subscription.tokens_held += part
            self._customer.tokens_held += part

    def close_hold(self, hold: Hold, status: HoldStatus, cost: int = 0) -> None:
        """Charge `cost` to the held tokens and then to what is available; return the rest."""
        parts = hold.entries.filter(kind=EntryKind.HOLD).order_by("pk")
        unpaid, spent_from = cost, []
        for subscription_id, signed_amount in parts.values_list("subscription_id", "amount"):
            subscription, held = self.get(subscription_id), -signed_amount
            if spent := min(unpaid, held):
                spent_from.append(subscription)
            unpaid -= spent
            subscription.tokens_held -= held
            self._post(subscription, EntryKind.RELEASE, held, hold.description, hold)
            self._post(subscription, EntryKind.SPEND, -spent, hold.description, hold)
            self._apply_revocation(subscription, "Refunded meanwhile")
        self._advance_after(spent_from)
        if unpaid:
            unpaid -= self.take(unpaid, EntryKind.SPEND, hold.description, hold)
        self._customer.tokens_held -= hold.amount
        hold.status, hold.closed_at = status, self._now
        hold.tokens_spent, hold.shortfall = cost - unpaid, unpaid
        hold.save(update_fields=["status", "closed_at", "tokens_spent", "shortfall"])

    def revoke(
        self,
        shares: dict[Subscription, int],
        description: str,
        *,
        ends: bool,
        undone: Sequence[Refund] = (),
    ) -> None:
        """Make each share the total to take back from its purchase, and return any beyond it.

        `ends` says that the whole payment has gone back for good. `undone` has the payment's
        refunds that failed and the chargebacks that were won.
        """
        returning = []
        # The earliest bought goes last, and so ends up first in line.
        for subscription in sorted(shares, key=lambda s: -s.pk):
            had_tokens = subscription.is_live and not subscription.refund_pending
            had_tokens &= not subscription.is_empty
            subscription.tokens_to_revoke = shares[subscription]
            if not ends:
                self._reopen(subscription, undone)
            self._apply_revocation(subscription, description)
            if ends and subscription.is_live:
                self._queue.stop_clock(subscription)
                self._queue.end(subscription, Status.REFUNDED)
            elif ends and subscription.status == Status.USED_UP:
                subscription.status = Status.REFUNDED
            elif subscription.refund_pending and subscription.status == Status.ACTIVE:
                self._queue.set_aside(subscription)
            elif not (had_tokens or subscription.is_pack) and subscription.tokens_remaining:
                returning.append(subscription)
        if returning:
            self._queue.start_paid_plan()
        if any(plan.has_run for plan in returning):
            self._queue.start_plan_after_pack()
        self._queue.advance()

    def note_low_balance(self) -> None:
        if self._is_low() and not self._customer.low_balance_noted:
            self._customer.low_balance_noted = True
            self._events.record(
                EventType.BALANCE_LOW, None, tokens_available=self.available, tokens_held=self.held
            )

    def close(self) -> None:
        """Release every hold, and end every subscription with its tokens."""
        self._close_holds(HoldStatus.RELEASED)
        for subscription in self.live:
            self._post(subscription, EntryKind.EXPIRY, -subscription.tokens_remaining, "Erased")
            self._queue.end(
                subscription, Status.USED_UP if subscription.is_pack else Status.EXPIRED
            )

    def save(self) -> None:
        if self._customer.erased_at:
            self.close()  # A failed refund or a won chargeback may have brought tokens back.
        self._write_subscriptions()
        for entry in self._entries:
            entry.subscription_id = entry.subscription.pk  # A new one had no id when it was posted.
        rows.insert_all(self._entries)
        self._rearm_low_balance()
        if names := rows.changed(self._customer, self._customer_as_stored):
            rows.update(self._customer, names)

    def _write_subscriptions(self) -> None:
        # The active one goes last: its predecessor must first give up the unique place.
        for subscription in sorted(self._subscriptions, key=lambda s: s.status == Status.ACTIVE):
            if subscription.pk is None:
                rows.insert(subscription)
            elif names := rows.changed(subscription, self._as_stored[subscription.pk]):
                rows.update(subscription, names)
            self._as_stored[subscription.pk] = rows.values_of(subscription)

    def _rearm_low_balance(self) -> None:
        self._customer.low_balance_noted &= self._is_low()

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
                customer_id=self._customer.pk,
                subscription=subscription,
                hold=hold,
                kind=kind,
                amount=amount,
                description=description,
                actor=self._events.actor.label,
                created_at=self._now,
            )
        )

    def _parts(self, amount: int) -> list[tuple[Subscription, int]]:
        """Where up to `amount` tokens would come from."""
        parts = []
        for subscription in queue.spend_order(self._subscriptions):
            if part := min(amount, subscription.tokens_remaining):
                parts.append((subscription, part))
                amount -= part
        return parts

    def _advance_after(self, spent_from: list[Subscription]) -> None:
        """Spending from a full plan starts its clock, even while a held pack is still active."""
        if any(s.status == Status.QUEUED and not s.is_pack for s in spent_from):
            self._queue.start_plan_after_pack()
        self._queue.advance()

    def _expire_plans(self) -> None:
        while (active := self._queue.active) and queue.is_over(active, self._now):
            self._post(active, EntryKind.EXPIRY, -active.tokens_remaining, active.name)
            self._queue.end(active, Status.EXPIRED, active.end_date)
            self._queue.advance(active.end_date)

    def _close_holds(self, status: HoldStatus, **which: datetime) -> None:
        if self._customer.tokens_held:
            holds = Hold.objects.filter(customer_id=self._customer.pk, status=HoldStatus.OPEN)
            for hold in holds.filter(**which).order_by("expires_at", "pk"):
                self.close_hold(hold, status)

    def _apply_revocation(self, subscription: Subscription, description: str) -> None:
        owed = subscription.tokens_to_revoke - subscription.tokens_revoked
        taken = min(owed, subscription.tokens_remaining)
        subscription.tokens_revoked += taken
        self._post(subscription, EntryKind.REVOCATION, -taken, description)
        self._follow_balance(subscription)

    def _reopen(self, subscription: Subscription, undone: Sequence[Refund]) -> None:
        """Bring back what ended while its money was away, with the days that it had."""
        started, ended = subscription.start_date, subscription.end_date
        if subscription.status == Status.REFUNDED:
            if subscription.is_pack:
                subscription.status = Status.USED_UP
            else:
                self._queue.join_first(subscription)
        elif subscription.status == Status.EXPIRED and started and ended:
            gets_tokens_back = subscription.tokens_revoked > subscription.tokens_to_revoke
            # Not only the one that fails now: a later refund may have kept an earlier one's tokens.
            sent = [r.created_at for r in undone if r.closed_at and r.closed_at >= ended]
            if gets_tokens_back and sent and min(sent) < ended:
                subscription.time_left = ended - max(started, min(sent))
                self._queue.join_first(subscription)

    def _follow_balance(self, subscription: Subscription) -> None:
        """Bring the status in line with tokens that have just left or come back."""
        tokens = subscription.tokens_remaining
        if subscription.status == Status.EXPIRED:
            self._post(subscription, EntryKind.EXPIRY, -tokens, subscription.name)
        elif subscription.status == Status.USED_UP and tokens:
            self._queue.rejoin_pack(subscription)
        elif subscription.is_pack and subscription.is_live and subscription.is_empty:
            self._queue.end(subscription, Status.USED_UP)


def require_tokens(amount: int, available: int) -> None:
    if amount > available:
        raise InsufficientTokens(
            _("%(amount)d tokens are needed and %(available)d are available.")
            % {"amount": amount, "available": available},
            attr="amount",
        )
