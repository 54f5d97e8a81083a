"""Random histories, run against billing (with Mercado Pago simulated) and against a plain model."""

import os
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

import hypothesis
import time_machine
from django.db.models import Sum
from django.utils import timezone
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from billing import tokens
from billing.models import Payment, Refund
from billing.services.actors import CUSTOMER, SYSTEM
from billing.services.payment_checks import payment_refresh
from billing.services.refunds import refund_create, refund_follow_up
from billing.services.subscriptions import standing_get, subscription_start_now
from tests.support.shop import Buyer, make_full_plan, make_pack
from tests.tokens import model
from tests.tokens.support import attempt, audit, real_commits

DAY = 86_400
PRICE = 12
LOW_BALANCE = 3
# Small, so that spends often empty a subscription exactly, or cross into the next.
amounts = st.sampled_from([1, 1, 2, 3, 5, 10, 24])
keys = st.sampled_from([None, None, "a", "b", "c"])
people = st.sampled_from([0, 0, 1])
picks = st.integers(0, 5)


@dataclass
class Sale:
    who: int
    payment: Payment
    purchase: model.Purchase
    refunded: int = 0
    pending: tuple[Refund, int] | None = None
    dispute: str = ""

    @property
    def can_be_refunded(self):
        # Mercado Pago refunds no payment that has been disputed.
        return self.refunded < PRICE and not self.pending and not self.dispute


class Shop(RuleBasedStateMachine):
    def __init__(self, sim, clock, plans):
        super().__init__()
        self.gateway, self.clock, self.plans = sim.mercadopago, clock, plans
        self.buyers = [Buyer(sim), Buyer(sim)]
        self.models = [model.Customer(), model.Customer()]
        self.began, self.now = timezone.now(), 0
        self.sales, self.holds, self.keys = [], [], {}

    def customer(self, who):
        self.models[who].catch_up(self.now)
        return self.buyers[who].user, self.models[who]

    def compare(self, who):
        """Only after an action: a read catches the queue up, which spends must do unaided."""
        user, expected = self.customer(who)
        standing = standing_get(user.pk)
        assert standing.tokens_available == expected.available
        assert standing.tokens_held == expected.held
        line = [(s.pk, s.tokens_remaining) for s in (standing.active, *standing.queued) if s]
        expected_line = (expected.active, *expected.plans, *expected.packs)
        assert line == [(p.id, p.tokens) for p in expected_line if p]
        if standing.active and standing.active.end_date:
            assert standing.active.end_date == self.began + timedelta(0, expected.active.ends_at)

    def expected_spend(self, who, amount, key):
        expected = self.customer(who)[1]
        if first := self.keys.get((who, key)):
            return first if first.amount == amount else "idempotency_key_reused"
        if not expected.spend(amount):
            return "insufficient_tokens"
        result = tokens.SpendResult(amount, expected.available)
        if key:
            self.keys[who, key] = result
        return result

    @initialize(picks=st.lists(picks, min_size=1, max_size=3))
    def begin(self, picks):
        for pick in picks:
            self.buy(0, pick)

    @rule(who=people, pick=picks)
    def buy(self, who, pick):
        expected, plan = self.customer(who)[1], self.plans[pick % len(self.plans)]
        payment = self.buyers[who].buy(plan, "mercadopago")
        seconds = getattr(plan, "duration_days", 0) * DAY or None
        size = plan.tokens_included
        purchase = model.Purchase(payment.subscriptions.get().pk, size, seconds, size)
        expected.add(purchase)
        self.sales.append(Sale(who, payment, purchase))
        self.compare(who)

    @rule(who=people, amount=amounts, key=keys)
    def spend(self, who, amount, key):
        result = attempt(tokens.spend, self.buyers[who].user, amount, idempotency_key=key)
        assert result == self.expected_spend(who, amount, key)
        self.compare(who)

    @rule(times=st.integers(1, 3), leaving=st.integers(0, 1))
    def spend_to_the_end_of_a_subscription(self, times, leaving):
        for _ in range(times):
            expected = self.customer(0)[1]
            first = next(
                (p.tokens for p in (expected.active, *expected.packs) if p and p.tokens), 0
            )
            self.spend(0, max(first - leaving, 1), None)

    @rule(who=people, amount=amounts)
    def spend_after_forgetting_a_hold(self, who, amount):
        self.hold(who, amount, 60)
        self.time_passes(60)
        self.spend(who, 1, None)

    @rule(items=st.lists(st.tuples(people, amounts, keys), min_size=1, max_size=4))
    def spend_batch(self, items):
        results = tokens.spend_batch(
            {"user_id": self.buyers[who].user.pk, "amount": amount, "idempotency_key": key}
            for who, amount, key in items
        )
        expected = [self.expected_spend(*item) for item in items]
        assert [getattr(result, "code", result) for result in results] == expected
        for who in {who for who, *_ in items}:
            self.compare(who)

    @rule(who=people, amount=amounts, seconds=st.sampled_from([60, DAY]))
    def hold(self, who, amount, seconds):
        user, expected = self.customer(who)
        result = attempt(tokens.hold, user, amount, ttl_seconds=seconds)
        if hold := expected.hold(amount, seconds):
            self.holds.append((who, result.id, hold))
        else:
            assert result == "insufficient_tokens"
        self.compare(who)

    @precondition(lambda self: self.holds)
    @rule(pick=picks, cost=st.just(0) | amounts)
    def settle_or_release(self, pick, cost):
        who, hold_id, hold = self.holds.pop(pick % len(self.holds))
        expected = self.customer(who)[1]
        result = attempt(tokens.settle, hold_id, cost) if cost else attempt(tokens.release, hold_id)
        if hold in expected.holds:
            assert result.shortfall == expected.close(hold, cost)
        else:
            assert result == "hold_expired"
        self.compare(who)

    @precondition(lambda self: self.models[0].plans)
    @rule(pick=picks)
    def start_now(self, pick):
        user, expected = self.customer(0)
        if expected.plans:
            plan = expected.plans[pick % len(expected.plans)]
            subscription_start_now(user.pk, plan.id, actor=CUSTOMER)
            expected.start_now(plan)
        self.compare(0)

    @rule(seconds=st.sampled_from([60, DAY // 2, DAY, 2 * DAY + 1]))
    def time_passes(self, seconds):
        self.now += seconds
        self.clock.shift(seconds)

    def sale(self, pick, condition):
        sales = [sale for sale in self.sales if condition(sale)]
        sale = sales[pick % len(sales)]
        self.time_passes(1)
        self.customer(sale.who)
        sale.payment.refresh_from_db()
        return sale

    def take_back(self, sale):
        claimed = sale.refunded + (sale.pending[1] if sale.pending else 0)
        returned = PRICE if sale.dispute == "lost" else claimed
        gone_back = sale.dispute == "lost" or sale.refunded == PRICE
        share = sale.purchase.included * returned // PRICE
        self.models[sale.who].refund(sale.purchase, share, gone_back)
        self.compare(sale.who)

    @precondition(lambda self: any(sale.can_be_refunded for sale in self.sales))
    @rule(pick=picks, amount=st.sampled_from([1, 5, PRICE]), slowly=st.booleans())
    def refund(self, pick, amount, slowly):
        sale = self.sale(pick, lambda sale: sale.can_be_refunded)
        amount = min(amount, PRICE - sale.refunded)
        if slowly:
            self.gateway.next_refund("pending")
        refund = refund_create(sale.payment, amount=Decimal(amount), reason="", actor=SYSTEM)
        assert refund.status == ("pending" if slowly else "completed")
        if slowly:
            sale.pending = (refund, amount)
        else:
            sale.refunded += amount
        self.take_back(sale)

    @precondition(lambda self: any(sale.pending for sale in self.sales))
    @rule(pick=picks, approve=st.booleans())
    def pending_refund_ends(self, pick, approve):
        sale = self.sale(pick, lambda sale: sale.pending)
        (refund, amount), sale.pending = sale.pending, None
        self.gateway.resolve_refund(sale.payment.gateway_id, approve=approve)
        ended = refund_follow_up(refund, actor=SYSTEM)
        assert ended.status == ("completed" if approve else "failed")
        sale.refunded += amount if approve else 0
        self.take_back(sale)

    @precondition(lambda self: any(sale.can_be_refunded for sale in self.sales))
    @rule(pick=picks)
    def chargeback_lost(self, pick):
        self.dispute(self.sale(pick, lambda sale: sale.can_be_refunded), "lost")

    @precondition(lambda self: any(sale.dispute == "lost" for sale in self.sales))
    @rule(pick=picks)
    def chargeback_won(self, pick):
        self.dispute(self.sale(pick, lambda sale: sale.dispute == "lost"), "won")

    def dispute(self, sale, outcome):
        self.gateway.chargeback(sale.payment.gateway_id, outcome)
        status = payment_refresh(sale.payment, actor=SYSTEM).status
        assert status == ("charged_back" if outcome == "lost" else "completed")
        sale.dispute = outcome
        self.take_back(sale)

    def teardown(self):
        for who, buyer in enumerate(self.buyers):
            self.compare(who)
            spends = tokens.ledger(buyer.user).filter(kind="spend")
            assert -spends.aggregate(n=Sum("amount", default=0))["n"] == self.models[who].spent


@real_commits
def test_any_history_of_purchases_spends_and_refunds_agrees_with_the_model(sim, settings):
    settings.BILLING_LOW_BALANCE_TOKENS = LOW_BALANCE
    prices = {"PEN": str(PRICE)}
    plans = [
        make_pack(10, prices=prices),
        make_full_plan(5, days=2, prices=prices),
        make_pack(24, prices=prices),
        make_full_plan(20, days=1, prices=prices),
    ]
    options = hypothesis.settings(
        max_examples=int(os.environ.get("MODEL_EXAMPLES", 15)),
        stateful_step_count=40,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
        # Shrinking replays hundreds of histories, which takes many minutes here.
        phases=[hypothesis.Phase.generate],
    )
    with time_machine.travel(timezone.now().replace(microsecond=0), tick=False) as clock:
        run_state_machine_as_test(lambda: Shop(sim, clock, plans), settings=options)
    audit()  # Every history's rows are still there.
