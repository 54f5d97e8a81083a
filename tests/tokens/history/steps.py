"""One customer's random history. Each step checks what its user is owed by it."""

from django.core.cache import cache
from django.utils import timezone

from tests.tokens.history.buying import Buying
from tests.tokens.history.refunding import Refunding
from tests.tokens.history.spending import Spending
from tests.tokens.support import audit

STEPS = {
    "buy": 5,
    "get_a_gift": 2,
    "get_an_expiring_gift": 2,
    "get_a_trial": 1,
    "lose_a_gift": 1.5,
    "spend": 4,
    "spend_a_little": 3,
    "spend_a_batch": 2,
    "hold": 3,
    "end_a_hold": 3,
    "hold_for_nothing": 1,
    "hold_over_a_deadline": 3,
    "swap": 3,
    "come_back_later": 4,
    "refund": 4,
    "end_a_refund": 3,
    "lose_a_chargeback": 1,
    "win_a_chargeback": 2,
    "pay_twice": 1,
    "pay_a_wrong_amount": 0.3,
    "review": 2,
    "audit": 1,
}


class History(Buying, Spending, Refunding):
    def run(self, steps):
        """Returns all that the customer was shown."""
        # Each history favours different steps, or all would be much alike.
        weights = [weight * self.random.choice([0.2, 1, 3]) for weight in STEPS.values()]
        # Few random histories would have a pack first, or tokens that roll over to another plan.
        pack, rolling = self.plans[:1], self.plans[-1:]
        for plans in self.pick([[None], [pack, rolling], [rolling, rolling]]):
            self.buy(plans)
        for name in self.random.choices(list(STEPS), weights, k=steps):
            cache.clear()  # The clock often stands still, so rate limits would never lapse.
            self.hold_everything_in_a_new_kind_of_queue()
            getattr(self, name)()
            if self.view.available and self.random.random() < 0.2:
                self.spend(1)  # So that the single statement meets every kind of state.
        self.use_everything()
        self.audit()
        return self.views

    def audit(self):
        audit()

    def use_everything(self):
        """Every token that the customer still has can be spent, waiting only for refills."""
        for sale in self.sales:
            while sale.refunding:
                self.resolve_refund(sale, approve=False)
        for hold in list(self.holds):
            self.close(hold, 0)
        while self.view.available or self.view.to_come:
            if self.view.available:
                self.spend(self.view.available)
            else:
                assert self.active.duration, "A refill waits for nothing."
                self.wait((self.next_deadline() - timezone.now()).total_seconds())
        assert not any(count for _, count in self.view.live)
