"""Steps that spend and hold tokens."""

from dataclasses import replace

from django.utils import timezone

from billing import tokens
from tests.tokens import allowances
from tests.tokens.allowances import NEVER
from tests.tokens.history.base import DAY, BaseHistory
from tests.tokens.support import attempt

AMOUNTS = [1, 2, 5, 10, 24, 50, 100]


class Spending(BaseHistory):
    def amount(self):
        """Often just what empties the first subscription, or all of them."""
        first = next((count for _, count in self.view.live if count), 1)
        edges = [first, first, first - 1, first + 1, self.view.available]
        return max(self.pick(AMOUNTS + edges), 1)

    def count_spend(self, amount, key, result, available):
        """Returns what is available after it."""
        if first := self.keys.get(key):
            assert result == (first if first.amount == amount else "idempotency_key_reused")
            return available
        if amount > available:
            assert result == "insufficient_tokens"
            return available
        assert result.amount == amount
        assert result.tokens_available >= available - amount
        self.spent += amount
        if key:
            self.keys[key] = result
        return result.tokens_available

    def key(self):
        return self.pick([None] * 6 + ["a", "b", "c"])

    def spend(self, amount=None):
        amount, key = (amount, None) if amount else (self.amount(), self.key())
        before, expiries = self.view, self.expiries()
        with self.spending():
            result = attempt(tokens.spend, self.user, amount, idempotency_key=key)
        available = self.count_spend(amount, key, result, before.available)
        self.check("spend", amount, key, result)
        assert self.view.available == available
        allowances.check_soonest_was_spent_first(before, self.view, expiries)

    def spend_a_little(self):
        """Everyday spends, which PostgreSQL makes in one statement."""
        self.spend(1)
        available = self.view.available
        for amount in (2, 1, 1):
            key = self.pick([None, f"{len(self.views)}-{self.spent}"])
            with self.spending():
                result = attempt(tokens.spend, self.user, amount, idempotency_key=key)
            available = self.count_spend(amount, key, result, available)
        self.check("spend a little more")
        assert self.view.available == available

    def spend_a_batch(self):
        items = [(self.pick([1, 1, self.amount()]), self.key()) for _ in range(3)]
        with self.spending():
            results = tokens.spend_batch(
                {"user_id": self.user.pk, "amount": amount, "idempotency_key": key}
                for amount, key in items
            )
        available = self.view.available
        for item, result in zip(items, results, strict=True):
            available = self.count_spend(*item, getattr(result, "code", result), available)
        self.check("batch", items)
        assert self.view.available == available

    def hold(self, seconds=None, amount=None):
        before = self.view
        amount = amount or self.pick([self.amount(), before.available or 1])
        seconds = seconds or self.pick([60, DAY, DAY])
        with self.spending():
            hold = attempt(tokens.hold, self.user, amount, ttl_seconds=seconds)
        if amount > before.available:
            assert hold == "insufficient_tokens"
            return None
        self.holds.append(hold)
        self.check("hold", amount, "for", seconds)
        self.held_parts[hold.id] = {
            n: (before.entries(n, "hold") - self.view.entries(n, "hold"), purchase.periods_seen)
            for n, purchase in enumerate(self.purchases)
        }
        return hold

    def hold_over_a_deadline(self):
        """A refill, or the end of a plan, a gift or a stretch."""
        soonest = min(self.expiries().values(), default=NEVER)
        if soonest == NEVER:
            return
        self.wait((soonest - timezone.now()).total_seconds() - 1)
        holds = [self.hold(self.pick([60, DAY])) for _ in range(self.pick([1, 2]))]
        self.wait(self.pick([1, 61]))
        for hold in holds:
            if hold in self.holds:
                self.close(hold, self.pick([0, 1, hold.amount // 2]))

    def end_a_hold(self):
        if hold := self.pick(self.holds):
            self.close(hold, self.pick([0, 0, hold.amount, self.amount()]))

    def close(self, hold, cost):
        self.holds.remove(hold)
        with self.spending():
            result = tokens.settle(hold, cost) if cost else tokens.release(hold)
        assert result.tokens_spent + result.shortfall == cost
        assert result.tokens_spent >= min(cost, hold.amount + self.view.available)
        self.spent += result.tokens_spent
        self.check("end the hold of", hold.amount, "at", cost)
        assert self.view.available == result.tokens_available

    def hold_everything_in_a_new_kind_of_queue(self):
        """A hold could start a clock only where it reaches, or uncovers, the next in line."""
        kinds = tuple(bool(self.purchases[n].duration) for n, _ in self.view.live[:2])
        if len(kinds) == 2 and self.view.available and kinds not in self.queues_seen:
            self.queues_seen.add(kinds)
            self.hold_for_nothing(self.view.available)

    def hold_for_nothing(self, amount=None):
        before, deadline = self.view, self.next_deadline()
        if not (hold := self.hold(1, amount)):
            return
        if self.pick([True, False]) and hold.expires_at < deadline:
            self.wait(1)
        else:
            self.close(hold, 0)
        assert replace(self.view, ledger=before.ledger) == before, "An unused hold left a trace."

    def come_back_later(self):
        """The first spend must itself notice all that has fallen due."""
        self.wait(self.pick([60, DAY // 2, DAY, 2 * DAY]))
        if self.pick([True, False]):
            self.spend_a_little()
