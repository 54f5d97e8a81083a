"""What is known of one customer, the checks after each step, and the passing of time."""

import random
from contextlib import nullcontext
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from billing.models import ReviewItem
from tests.support.factories import StaffFactory
from tests.support.shop import Buyer
from tests.tokens import allowances, outcomes
from tests.tokens.allowances import NEVER

DAY = 86_400
GATEWAY = "mercadopago"


class BaseHistory:
    def __init__(self, seed, sim, clock, plans, free_tier, *, in_transaction=False):
        """`in_transaction` keeps spends and holds off PostgreSQL's single-statement path."""
        self.random = random.Random(seed)
        self.gateway, self.clock, self.plans = sim.gateways[GATEWAY], clock, plans
        self.spending = transaction.atomic if in_transaction else nullcontext
        self.buyer, self.staff = Buyer(sim), StaffFactory(permissions=["refund_payment"])
        self.user = self.buyer.user
        self.sales, self.purchases, self.holds, self.keys, self.spent = [], [], [], {}, 0
        self.free_tier, self.views, self.queues_seen = free_tier, [], set()
        self.held_parts = {}  # By hold and purchase: how many tokens, and in which period.
        self.check()

    def check(self, *story):
        """Prints the story so far, which pytest shows on a failure."""
        print(f"{timezone.now():%d %X}", *story)
        self.holds = [hold for hold in self.holds if hold.expires_at > timezone.now()]
        self.view = outcomes.look(self.buyer, self.purchases)
        self.views.append(self.view)
        print("   ", self.view)
        if self.active:
            self.active.has_started = True
        held = sum(hold.amount for hold in self.holds)
        outcomes.check_tokens_are_conserved(self.view, self.purchases, self.spent, held)
        outcomes.check_days_are_conserved(self.view, self.purchases)
        outcomes.check_tokens_can_be_spent(self.view, self.purchases)
        closed = self.held_parts.keys() - {hold.id for hold in self.holds}
        parts, before = [self.held_parts.pop(id) for id in closed], self.views[-2:][0]
        allowances.check_tokens_come_and_go_on_time(before, self.view, self.purchases, parts)
        allowances.check_free_tokens_come_once(self.view, self.purchases, self.free_tier)
        for sale in self.sales:
            if not sale.purchases and sale.going_back < sale.price:
                assert self.open_reviews(sale), "Money is kept for nothing, and nobody is told."

    def pick(self, choices):
        choices = list(choices)
        return self.random.choice(choices) if choices else None

    @property
    def active(self):
        return None if self.view.active is None else self.purchases[self.view.active]

    def expiries(self):
        return allowances.deadlines(self.view, self.purchases, self.free_tier)

    def next_deadline(self):
        times = [*self.expiries().values(), *(hold.expires_at for hold in self.holds)]
        return min(*times, self.free_tier.ends_at if self.free_tier else NEVER, NEVER)

    def wait(self, seconds):
        """Stops at each deadline on the way, to see whose clock runs next."""
        until = timezone.now() + timedelta(0, seconds)
        while (now := timezone.now()) < until:
            gap = min(until, self.next_deadline()) - now
            assert gap > timedelta(), "A plan runs past its end."
            if self.active:
                self.active.has_run += gap
            self.clock.shift(gap)
            self.check("waited", gap)

    def sale(self, condition):
        if sale := self.pick(filter(condition, self.sales)):
            self.wait(1)  # Billing tells an older report from a newer one by its time.
            sale.payment.refresh_from_db()
        return sale

    def open_reviews(self, sale):
        return ReviewItem.objects.filter(payment=sale.payment, resolved_at=None).order_by("pk")
