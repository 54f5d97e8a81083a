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
    EntryKind,
    EventType,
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
        self._tokens = Movements(tx.events, self._queue)
        self.members = Members(tx.customer.pk, tx.now)
        self._holds = HoldMoves(tx.customer, self._rows, self._tokens, self.members, tx.now)
        catch_up(self._subscriptions, self._queue, self._tokens, self._holds, tx.now)
        self._refresh()
        self._rearm_low_balance()

    @property
    def live(self) -> list[Subscription]:
        return [s for s in self._subscriptions if s.is_live]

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
        is_trial: bool = False,
        is_renewal: bool = False,
    ) -> None:
        """Start a new subscription, or queue it. `start_now` is ignored where it is not allowed."""
        if subscription.duration_days:
            subscription.time_left = timedelta(days=subscription.duration_days)
        self._queue.join_last(subscription)
        self._adopt(subscription, kind, description)
        if is_renewal:
            pass  # Nobody asked for it just now, so it goes ahead of an empty plan only.
        elif start_now and queue.new_plan_outlook(self._subscriptions, self._now).can_start_now:
            self._queue.start_by_hand(subscription)
        elif not (subscription.is_pack or subscription.is_gift):
            self._queue.start_paid_plan()
        elif is_trial and queue.follower_of(self._subscriptions) is subscription:
            self._queue.start(subscription)
        self._advance()
        self._write_subscriptions()
        self._customer.low_balance_noted = self._is_low()

    def add_partly_used(
        self, plan: Subscription, used: int, ends_at: datetime | None, description: str
    ) -> None:
        """A full plan that began in another system. It starts unless another is ahead of it."""
        is_first = all(s.is_pack or s.is_default for s in self.live)
        plan.time_left = ends_at - self._now if ends_at else timedelta(plan.duration_days or 0)
        self._queue.join_last(plan)
        self._adopt(plan, EntryKind.GRANT, description)
        self._tokens.post(plan, EntryKind.ADJUSTMENT, -used, "Used before the import")
        if is_first:
            self._queue.start(plan)
        self._advance()
        self._write_subscriptions()
        self._customer.low_balance_noted = self._is_low()

    def start_waiting_plan(self) -> None:
        """The first release could leave tokens waiting behind an empty plan."""
        self._advance()

    def take(
        self, amount: int, kind: EntryKind, description: str, spend: Spend | None = None
    ) -> int:
        """Take up to `amount` in spending order, and return how much was taken."""
        parts, hold = self._parts(amount), spend.hold if spend else None
        for subscription, part in parts:
            self._tokens.post(subscription, kind, -part, description, hold, spend)
            self._tokens.follow_balance(subscription)
        self._advance([s for s, _part in parts if kind == EntryKind.SPEND])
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
            before = subscription.tokens_remaining
            self._tokens.post(subscription, EntryKind.REVERSAL, amount, reason, spend=spend)
            self._tokens.give_back(subscription, amount, taken_at, "Taken back meanwhile")
            spend.tokens_returned += subscription.tokens_remaining - before
            is_paid_plan = not (subscription.is_pack or subscription.is_gift)
            if is_paid_plan and subscription.tokens_remaining and not before:
                self._queue.start_paid_plan()  # A gift may have taken the empty plan's place.
        spend.reversed_at, spend.reversal_reason = self._now, reason
        rows.update(spend, ["reversed_at", "reversal_reason", "tokens_returned"])
        self._advance()

    def start_now(self, subscription: Subscription) -> None:
        """Start a queued full plan; what it displaces waits first in line, losing nothing."""
        self._queue.start_by_hand(subscription)
        self._advance()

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
        unpaid, spent_from = self._holds.return_held(hold, spend)
        self._advance(spent_from)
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
        returning = []
        # The earliest bought goes last, and so ends up first in line.
        for subscription in sorted(shares, key=lambda s: -s.pk):
            had_tokens = subscription.is_live and not subscription.refund_pending
            had_tokens &= not subscription.is_empty
            if not ends:
                self._queue.reopen(subscription, shares[subscription], undone)
            self._tokens.set_revoked_share(subscription, shares[subscription], description)
            if ends and subscription.is_live:
                self._queue.stop_clock(subscription)
                self._queue.end(subscription, Status.REFUNDED)
            elif ends and subscription.status == Status.USED_UP:
                subscription.status = Status.REFUNDED
            elif subscription.refund_pending and subscription.status == Status.ACTIVE:
                self._queue.set_aside(subscription)
            elif not (had_tokens or subscription.is_pack) and (
                subscription.tokens_remaining or subscription.tokens_to_come
            ):
                returning.append(subscription)
        if returning:
            self._queue.start_paid_plan()
        if any(plan.has_run for plan in returning):
            self._queue.start_plan_after_pack()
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
            self._tokens.forfeit(subscription)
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

    def _advance(self, spent_from: Sequence[Subscription] = ()) -> None:
        """Ends every change. Spending from a queued full plan starts its clock."""
        if any(s.status == Status.QUEUED and not (s.is_pack or s.is_default) for s in spent_from):
            self._queue.start_plan_after_pack()
        self._queue.advance()
        self._refresh()

    def _refresh(self) -> None:
        """Let the default plan and the spending order follow the queue."""
        active = self._queue.active
        is_free = active is None or active.is_pack
        stretch = next((s for s in self._subscriptions if s.is_default and s.is_live), None)
        if stretch:
            stretch.status = Status.ACTIVE if is_free else Status.QUEUED
        elif is_free and not self._has_sought_default_plan:
            self._has_sought_default_plan = True
            if plan := default_plan.default_plan_of(self._customer):
                self._begin_stretch(default_plan.stretch_of(plan, self._customer, self._now))
        spend_order.mark(self._subscriptions)

    def _begin_stretch(self, stretch: Subscription) -> None:
        self._adopt(stretch, EntryKind.GRANT, stretch.name)
        self._events.record(EventType.TOKENS_REFILLED, stretch, amount=stretch.tokens_included)
        spend_order.mark(self._subscriptions)
        self._customer.low_balance_noted = self._is_low()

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
