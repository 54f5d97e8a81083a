"""A customer's subscriptions and holds while locked: the only way to change them.

Changes are made in memory and written together by `save`.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Self

from django.utils.translation import gettext as _

from billing.conf import setting
from billing.errors import InsufficientTokens
from billing.models import (
    Agreement,
    EntryKind,
    EventType,
    FullPlan,
    Hold,
    HoldStatus,
    LedgerEntry,
    Refund,
    Spend,
    Subscription,
)
from billing.models import SubscriptionStatus as Status
from billing.services.core import rows
from billing.services.core.events import time_json
from billing.services.core.locks import lock_live_subscriptions
from billing.services.core.transaction import CustomerTransaction
from billing.services.tokens import default_plan, periods, queue, spend_order
from billing.services.tokens.catch_up import catch_up
from billing.services.tokens.charges import Charge
from billing.services.tokens.hold_moves import HoldMoves
from billing.services.tokens.members import Members
from billing.services.tokens.movements import Movements
from billing.services.tokens.queue_moves import QueueMoves
from billing.services.tokens.subscription_rows import SubscriptionRows


class TokenAccount:
    """Get it with `tx.load(TokenAccount)`, so that one transaction has only one."""

    _has_sought_default_plan = False

    def __init__(self, tx: CustomerTransaction) -> None:
        """Locks the live subscriptions, and brings them and the holds up to date."""
        self._customer = tx.customer
        self._customer_as_stored = rows.values_of(tx.customer)
        self._events = tx.events
        self._now = tx.now
        self._subscriptions = self._load_live()
        self._rows = SubscriptionRows(tx.customer.pk, self._subscriptions)
        self._queue = QueueMoves(self._subscriptions, tx.events)
        self._tokens = Movements(tx.events, self._rows, self._queue)
        self.members = Members(tx.customer.pk, tx.now)
        self._holds = HoldMoves(tx.customer, self._rows, self._tokens, self.members, tx.now)
        catch_up(self._subscriptions, self._queue, self._tokens, self._holds, tx.now)
        self._refresh()
        self._rearm_low_balance()

    @property
    def live(self) -> list[Subscription]:
        return [s for s in self._subscriptions if s.is_live]

    @property
    def running(self) -> Subscription | None:
        """The full plan whose days are passing, other than the default plan."""
        return self._queue.running

    @property
    def available(self) -> int:
        return spend_order.tokens_available(self._subscriptions)

    @property
    def held(self) -> int:
        return self._customer.tokens_held

    def get(self, subscription_id: int) -> Subscription:
        """Any subscription of this customer, as the one object that `save` will write."""
        return self._rows.get(subscription_id)

    def add(
        self,
        subscription: Subscription,
        kind: EntryKind,
        description: str,
        *,
        start_now: bool = False,
    ) -> None:
        """A full plan starts if none runs, or with `start_now`. Otherwise it waits."""
        self._adopt(subscription, kind, description)
        self._queue.join(subscription)
        if start_now:
            self._queue.start_early(subscription)
        self._finish_adding()

    def add_partly_used(
        self, plan: Subscription, used: int, ends_at: datetime | None, description: str
    ) -> None:
        """A full plan that began in another system."""
        self._adopt(plan, EntryKind.GRANT, description)
        if ends_at and plan.time_left:
            plan.time_used = plan.time_left - (ends_at - self._now)
            plan.time_left = ends_at - self._now
        self._tokens.post(plan, EntryKind.ADJUSTMENT, -used, "Used before the import")
        self._queue.join(plan)
        self._finish_adding()

    def take(
        self, amount: int, kind: EntryKind, description: str, spend: Spend | None = None
    ) -> int:
        """Take up to `amount` in spending order, and return how much was taken."""
        parts, hold = self._parts(amount), spend.hold if spend else None
        for subscription, part in parts:
            self._tokens.post(subscription, kind, -part, description, hold, spend)
            self._tokens.follow_balance(subscription)
        self._advance()
        return sum(part for _subscription, part in parts)

    def require(self, cost: int, member: str) -> None:
        require_tokens(cost, self.available)
        self.members.require_room(member, cost)

    def spend(self, charge: Charge, cost: int) -> Spend:
        spend = self._record_spend(charge, cost)
        self.take(cost, EntryKind.SPEND, spend.description, spend)
        return spend

    def reverse(self, spend: Spend, reason: str) -> None:
        """Its tokens go back where they came from, and share the fate of those that stayed."""
        self.members.add_spent(spend, -spend.amount)
        entries = LedgerEntry.objects.filter(
            customer_id=spend.customer_id,
            kind=EntryKind.SPEND,
            created_at=spend.created_at,
            spend=spend,
        ).values_list("pk", "subscription_id", "amount")
        hold, so_far = spend.hold, 0
        for _pk, subscription_id, signed_amount in sorted(entries):
            subscription, amount = self.get(subscription_id), -signed_amount
            # Held tokens paid first, and had left their subscription when the hold was opened.
            taken_at = hold.created_at if hold and so_far < hold.amount else spend.created_at
            so_far += amount
            before = subscription.tokens_remaining + subscription.tokens_rolled_over
            self._tokens.post(subscription, EntryKind.REVERSAL, amount, reason, spend=spend)
            self._tokens.give_back(subscription, amount, taken_at, "Taken back meanwhile")
            kept = subscription.tokens_remaining + subscription.tokens_rolled_over
            spend.tokens_returned += kept - before
        spend.reversed_at, spend.reversal_reason = self._now, reason
        rows.update(spend, ["reversed_at", "reversal_reason", "tokens_returned"])
        self._advance()

    def start_now(self, subscription: Subscription) -> None:
        """Start a queued full plan. What it displaces becomes a spare, and loses nothing."""
        self._queue.start_by_hand(subscription)
        self._advance()

    def end_early(self, plan: Subscription, description: str) -> int:
        """Return how many tokens expired, with those of the periods to come."""
        expired = plan.tokens_remaining + plan.tokens_to_come
        self._tokens.forfeit(plan, description)
        self._queue.end(plan, Status.EXPIRED)
        self._advance()
        return expired

    def order_spares(self, agreement: Agreement) -> None:
        self._queue.order_spares(agreement)

    def open_hold(self, hold: Hold) -> None:
        """Held tokens still count as their subscription's, so nothing starts or ends."""
        self._holds.open(hold, self._parts(hold.amount))

    def release_hold(self, hold: Hold) -> None:
        self._holds.end_unspent(hold, HoldStatus.RELEASED)
        self._advance()

    def expire_empty_holds(self) -> None:
        """Quantities may cost nothing. Catching up looks for holds only while tokens are held."""
        for hold in self._holds.still_open().filter(amount=0, expires_at__lte=self._now):
            self._holds.record_closing(hold, HoldStatus.EXPIRED, 0, 0)

    def settle_hold(self, hold: Hold, charge: Charge, cost: int) -> Spend:
        """Charge `cost` to the held tokens and then to what is available; return the rest."""
        spend = self._record_spend(charge, cost, hold)
        unpaid = self._holds.return_held(hold, spend)
        self._advance()
        if unpaid:
            unpaid -= self.take(unpaid, EntryKind.SPEND, spend.description, spend)
        if unpaid:
            self.members.add_spent(spend, -unpaid)
            spend.amount -= unpaid
            rows.update(spend, ["amount"])
        self._holds.record_closing(hold, HoldStatus.SETTLED, cost, unpaid)
        return spend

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
        returned = []
        # The earliest bought goes last, and so ends up first in line.
        for subscription in sorted(shares, key=lambda s: -s.pk):
            was_away = subscription.refund_pending or not subscription.is_live
            if not ends:
                self._queue.reopen(subscription, shares[subscription], undone)
            elif subscription.is_live:
                self._queue.end(subscription, Status.REFUNDED)
            elif subscription.status == Status.USED_UP:
                subscription.status = Status.REFUNDED
            self._tokens.set_revoked_share(subscription, shares[subscription], description)
            if subscription.refund_pending and subscription is self.running:
                self._queue.join_first(subscription)
            if was_away and queue.is_waiting_plan(subscription):
                returned.append(subscription)
        if returned:
            self._queue.resume_paid_plan(returned, undone)
        self._advance()

    def revoke_gift(self, gift: Subscription, description: str) -> None:
        """Tokens that are held now are taken when their hold gives them back."""
        if gift.is_live:
            self._queue.end(gift, Status.REVOKED)
        self._tokens.set_revoked_share(gift, gift.tokens_included, description)
        self._advance()

    def note_low_balance(self) -> None:
        if self._is_low() and not self._customer.low_balance_noted:
            self._customer.low_balance_noted = True
            plan = default_plan.running_plan(self._subscriptions)
            self._events.record(
                EventType.BALANCE_LOW,
                None,
                tokens_available=self.available,
                tokens_held=self.held,
                next_refill_at=time_json(plan.next_refill_at if plan else None),
            )

    def close(self) -> None:
        """Release every hold, and end every subscription with its tokens."""
        for hold in self._holds.still_open():
            self._holds.end_unspent(hold, HoldStatus.RELEASED)
        for subscription in self.live:
            self._tokens.forfeit(subscription, subscription.name)
            self._queue.end(
                subscription, Status.USED_UP if subscription.is_pack else Status.EXPIRED
            )
        spend_order.mark(self._subscriptions)

    def save(self) -> None:
        self.save_all([self])

    @classmethod
    def save_all(cls, accounts: Sequence[Self]) -> None:
        for account in accounts:
            if account._customer.erased_at:
                account.close()  # A failed refund or a won chargeback may have brought tokens back.
        cls._save_subscriptions(accounts)
        rows.insert_all([entry for account in accounts for entry in account._tokens.to_insert()])
        for account in accounts:
            account.members.save()
            account._rearm_low_balance()
        cls._save_customers(accounts)

    @classmethod
    def _save_subscriptions(cls, accounts: Sequence[Self]) -> None:
        for account in accounts:
            account._write_subscriptions()

    @classmethod
    def _save_customers(cls, accounts: Sequence[Self]) -> None:
        for account in accounts:
            if names := rows.changed(account._customer, account._customer_as_stored):
                rows.update(account._customer, names)

    def _load_live(self) -> list[Subscription]:
        return lock_live_subscriptions(self._customer)

    def _adopt(self, subscription: Subscription, kind: EntryKind, description: str) -> None:
        subscription.customer_id, subscription.created_at = self._customer.pk, self._now
        if subscription.duration_days and not subscription.is_default:
            subscription.time_left = timedelta(days=subscription.duration_days)
        subscription.tokens_to_come = periods.tokens_scheduled(subscription)
        granted = periods.tokens_through(subscription, subscription.periods_begun)
        self._tokens.post(subscription, kind, granted, description)
        self._subscriptions.append(subscription)

    def _record_spend(self, charge: Charge, cost: int, hold: Hold | None = None) -> Spend:
        spend = Spend(
            customer_id=self._customer.pk,
            hold=hold,
            amount=cost,
            feature=charge.feature,
            quantities=charge.recorded_quantities,
            member=charge.member,
            metadata=charge.metadata,
            description=charge.description,
            actor=self._events.actor.label,
            created_at=self._now,
        )
        self.members.add_spent(spend, cost)
        rows.insert(spend)
        return spend

    def _parts(self, amount: int) -> list[tuple[Subscription, int]]:
        """Where up to `amount` tokens would come from."""
        parts = []
        for subscription in spend_order.spendable(self._subscriptions):
            if not amount:
                break
            if part := min(amount, subscription.tokens_remaining):
                parts.append((subscription, part))
                amount -= part
        return parts

    def _finish_adding(self) -> None:
        self._advance()
        self._write_subscriptions()
        self._customer.low_balance_noted = self._is_low()

    def _advance(self) -> None:
        """Ends every change."""
        self._queue.advance()
        self._refresh()

    def _refresh(self) -> None:
        """Let the default plan and the spending order follow the queue."""
        stretch = next((s for s in self._subscriptions if s.is_default and s.is_live), None)
        is_new = False
        if not (stretch or self._has_sought_default_plan) and default_plan.gives_tokens(self.live):
            self._has_sought_default_plan = True
            if plan := default_plan.default_plan_of(self._customer):
                stretch, is_new = self._begin_stretch(plan), True
        if stretch:
            stretch.status = Status.QUEUED if self.running else Status.ACTIVE
        spend_order.mark(self._subscriptions)
        if is_new:
            self._customer.low_balance_noted = self._is_low()

    def _begin_stretch(self, plan: FullPlan) -> Subscription:
        stretch, spent = default_plan.stretch_claim(plan, self._customer, self._now)
        self._adopt(stretch, EntryKind.GRANT, stretch.name)
        self._tokens.post(stretch, EntryKind.ADJUSTMENT, -spent, "Used in a deleted account")
        self._events.record(EventType.TOKENS_REFILLED, stretch, amount=stretch.tokens_remaining)
        return stretch

    def _write_subscriptions(self) -> None:
        self._rows.write()

    def _rearm_low_balance(self) -> None:
        self._customer.low_balance_noted &= self._is_low()

    def _is_low(self) -> bool:
        return bool(self.available + self.held <= setting("BILLING_LOW_BALANCE_TOKENS"))


def require_tokens(amount: int, available: int) -> None:
    if amount > available:
        raise InsufficientTokens(
            _("%(amount)d tokens are needed and %(available)d are available.")
            % {"amount": amount, "available": available},
            attr="amount",
        )
