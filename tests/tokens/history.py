"""One customer's random history. Each step checks what its user is owed by it."""

import random
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta

from django.core.cache import cache
from django.db import transaction
from django.utils import timezone

from billing import tokens
from billing.models import ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.payments.checks import payment_refresh
from billing.services.refunds.sending import refund_follow_up
from billing.services.review.decisions import review_choices, review_decide
from tests.support.factories import StaffFactory
from tests.support.shop import Buyer, api_client, error_code
from tests.tokens import allowances, outcomes
from tests.tokens.allowances import NEVER
from tests.tokens.outcomes import PRICE, Purchase, Sale
from tests.tokens.support import attempt, audit

DAY = 86_400
GATEWAY = "mercadopago"
AMOUNTS = [1, 2, 5, 10, 24, 50, 100]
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


class History:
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

    def run(self, steps):
        """Returns all that the customer was shown."""
        # Each history favours different steps, or all would be much alike.
        weights = [weight * self.random.choice([0.2, 1, 3]) for weight in STEPS.values()]
        # Few random histories would have a plan that waits behind a pack.
        for plans in self.pick([[None], [self.plans[:1], self.plans[-1:]]]):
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

    def check(self, *story):
        """Prints the story so far, which pytest shows on a failure."""
        print(f"{timezone.now():%d %X}", *story)
        self.holds = [hold for hold in self.holds if hold.expires_at > timezone.now()]
        self.view = outcomes.look(self.buyer, self.purchases)
        self.views.append(self.view)
        print("   ", self.view)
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

    def amount(self):
        """Often just what empties the first subscription, or all of them."""
        first = next((count for _, count in self.view.live if count), 1)
        edges = [first, first, first - 1, first + 1, self.view.available]
        return max(self.pick(AMOUNTS + edges), 1)

    @property
    def active(self):
        return None if self.view.active is None else self.purchases[self.view.active]

    def expiries(self):
        return allowances.deadlines(self.view, self.purchases, self.free_tier)

    def next_deadline(self):
        times = [*self.expiries().values(), *(hold.expires_at for hold in self.holds)]
        return min(*times, self.free_tier.ends_at if self.free_tier else NEVER, NEVER)

    def order(self, plans, **fields):
        for plan in plans:
            fields.setdefault(f"{plan.plan_type}_ids", []).append(plan.pk)
        response = self.buyer.api.post("/api/v1/payments/intent/", fields, format="json")
        assert response.status_code == 201, response.json()
        return response.json()["data"]["id"]

    def receive(self, subscription_id, plan, sale=None):
        purchase = Purchase(subscription_id, plan.tokens_included, None, sale)
        if days := getattr(plan, "duration_days", None):
            purchase.duration = timedelta(days)
            purchase.periods, purchase.rollover_limit = plan.periods, plan.rollover_limit
        self.purchases.append(purchase)
        return purchase

    def receive_order(self, sale, plans):
        rows = sale.payment.subscriptions.order_by("pk")
        delivered = {row.token_plan or row.full_plan: row.pk for row in rows}
        assert len(rows) == len(plans) and set(delivered) == set(plans)
        sale.purchases = [self.receive(pk, plan, sale) for plan, pk in delivered.items()]

    def buy(self, plans=None):
        plans = plans or self.random.sample(self.plans, self.pick([1, 1, 1, 2]))
        displaced = self.active
        may_displace = not (displaced and displaced.duration and displaced.was_displaced)
        fields = {"start_now": True} if may_displace and self.random.random() < 0.2 else {}
        payment = self.buyer.buy(None, GATEWAY, payment_intent_id=self.order(plans, **fields))
        sale = Sale(payment, PRICE * len(plans))
        self.sales.append(sale)
        self.receive_order(sale, plans)
        self.check("buy", *plans, fields)
        assert self.view.available, "The buyer cannot spend after paying."
        if any(purchase.duration for purchase in sale.purchases):
            assert self.active.sale, "A paid plan waits behind a gift."
            if fields:
                assert self.active.sale is sale, "The buyer asked to start now."
            if fields and displaced:
                displaced.was_displaced = True

    def get_a_gift(self):
        plan = self.pick(self.plans)
        self.receive(tokens.grant(self.user, plan=plan, reason="Trial").subscription_id, plan)
        self.check("gift", plan)

    def get_an_expiring_gift(self):
        amount, hours = self.pick([7, 60]), self.pick([1, 20, 50])
        expires_at = timezone.now() + timedelta(hours=hours)
        gift = tokens.grant(self.user, amount, reason="Sorry", expires_at=expires_at)
        self.purchases.append(
            Purchase(gift.subscription_id, amount, None, None, expires_at=expires_at)
        )
        self.check("gift of", amount, "for", hours, "hours")

    def get_a_trial(self):
        plan = self.pick(plan for plan in self.plans if hasattr(plan, "duration_days"))
        days, has_plan = (
            self.pick([1, 2]),
            any(self.purchases[n].duration for n, _ in self.view.live),
        )
        granted = tokens.grant(self.user, plan=plan, days=days, reason="Trial")
        trial = self.receive(granted.subscription_id, plan)
        fitting = sum(trial.period * n <= timedelta(days) for n in range(1, plan.periods + 1)) or 1
        assert abs(granted.amount - plan.tokens_included * fitting / plan.periods) < 1
        trial.included, trial.duration, trial.periods = granted.amount, timedelta(days), fitting
        self.check("trial of", plan, "for", days)
        assert has_plan or self.active is trial, "A trial waits, though no other plan is there."

    def lose_a_gift(self):
        """Even one that has ended, or was taken back before."""
        if gift := self.pick(purchase for purchase in self.purchases if not purchase.sale):
            before, number = self.view, self.purchases.index(gift)
            tokens.revoke(gift.id, reason="Mistake")
            gift.is_revoked = True
            self.check("revoke", number)
            assert number not in dict(self.view.live)
            for other in set(range(len(self.purchases))) - {number}:
                assert self.view.owed_by(other) == before.owed_by(other), "Other tokens went too."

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

    def swap(self):
        for _ in range(self.pick([1, 1, 4])):
            queued = [n for n, _ in self.view.live if n != self.view.active]
            number = self.pick(n for n in queued if self.purchases[n].duration)
            if number is not None:
                self.start_now(number)

    def start_now(self, number):
        plan, displaced, before = self.purchases[number], self.active, self.view
        response = self.buyer.api.post(f"/billing/subscriptions/{plan.id}/activate/")
        self.check("start", number, response.status_code)
        if response.status_code != 200:
            assert (response.status_code, self.view) == (409, before)
            if error_code(response) == "already_displaced":
                assert displaced.duration and displaced.was_displaced
            else:
                assert plan.is_going_back or not before.tokens_of(number)
            return
        assert self.active is plan or not before.tokens_of(number)
        if displaced and displaced is not self.active:
            displaced.was_displaced = True
            # A paid plan may always go before a gift; the way back is what counts.
            is_choice = displaced.sale or not plan.sale
            if is_choice and displaced.duration and before.tokens_of(before.active):
                displaced.swapped_out += 1
                assert displaced.swapped_out == 1, "An expiry can be paused again and again."

    def come_back_later(self):
        """The first spend must itself notice all that has fallen due."""
        self.wait(self.pick([60, DAY // 2, DAY, 2 * DAY]))
        if self.pick([True, False]):
            self.spend_a_little()

    def wait(self, seconds):
        """Stops at each deadline on the way, to see whose clock runs next."""
        until = timezone.now() + timedelta(0, seconds)
        while (now := timezone.now()) < until:
            gap = min(until, self.next_deadline()) - now
            assert gap > timedelta(), "A plan runs past its end."
            if self.active:
                self.active.has_run += gap
            self.clock.shift(gap)
            if self.holds and any(sale.going_back for sale in self.sales):
                # A refund may take what a hold returns. The next plan then starts only when
                # billing sees the time-out, which is in the customer's favour.
                tokens.balance(self.user)
            self.check("waited", gap)

    def sale(self, condition):
        if sale := self.pick(filter(condition, self.sales)):
            self.wait(1)  # Billing tells an older report from a newer one by its time.
            sale.payment.refresh_from_db()
        return sale

    def refundable_sale(self):
        # Mercado Pago refunds no payment that has been disputed.
        sale = self.sale(lambda sale: sale.going_back < sale.price and not sale.dispute)
        if sale and not sale.refunding:
            for purchase in sale.purchases:
                purchase.had_run_at_refund = purchase.has_run
        return sale

    def refund(self):
        if not (sale := self.refundable_sale()):
            return
        amount = min(self.pick([1, 5, 5, 99, 99]), sale.price - sale.going_back)
        if slowly := self.pick([True, True, True, False]):
            self.gateway.next_refund("pending")
        url = f"/billing/payments/{sale.payment.pk}/refunds/"
        reply = api_client(self.staff).post(url, {"amount": amount}).json()
        assert reply.get("status") == ("pending" if slowly else "completed"), reply
        if slowly:
            sale.refunding.append(amount)
        else:
            sale.refunded += amount
        self.check("refund", amount, "of", self.numbers(sale), reply["status"])

    def end_a_refund(self):
        if sale := self.sale(lambda sale: sale.refunding):
            self.resolve_refund(sale, approve=self.pick([True, False, False]))

    def resolve_refund(self, sale, approve):
        self.gateway.resolve_refund(sale.payment.gateway_id, approve=approve)
        oldest = sale.payment.refunds.filter(status="pending").earliest("pk")
        refund, amount = refund_follow_up(oldest, actor=SYSTEM), sale.refunding.pop(0)
        assert refund.status == ("completed" if approve else "failed")
        if approve:
            sale.refunded += amount
            self.check("refund of", self.numbers(sale), "completed")
        else:
            self.check_comeback(sale, "refund of", self.numbers(sale), "failed")

    def lose_a_chargeback(self):
        if (sale := self.refundable_sale()) and not sale.refunding:
            assert self.dispute(sale, "lost") == "charged_back"
            self.check("chargeback of", self.numbers(sale))

    def win_a_chargeback(self):
        if sale := self.sale(lambda sale: sale.dispute == "lost"):
            assert self.dispute(sale, "won") == "completed"
            self.check_comeback(sale, "chargeback of", self.numbers(sale), "won")

    def dispute(self, sale, outcome):
        sale.dispute = outcome
        self.gateway.chargeback(sale.payment.gateway_id, outcome)
        return payment_refresh(sale.payment, actor=SYSTEM).status

    def check_comeback(self, sale, *story):
        """The money stays with the seller after all, so the buyer gets back what it bought."""
        before, owed = self.view, Counter()
        for number in self.numbers(sale):
            purchase = self.purchases[number]
            owed[number] = max(before.taken_back(number, purchase) - purchase.refunded_share, 0)
            if purchase.had_run_at_refund == purchase.duration:
                owed[number] = 0  # It had expired before any money went back.
            elif owed[number] and purchase.has_run == purchase.duration:
                purchase.has_run, purchase.is_revived = purchase.had_run_at_refund, True
        self.check(*story)
        for number, count in owed.items():
            back = self.view.owed_by(number) - before.owed_by(number)
            assert back == count, "The buyer has neither the money nor the tokens."

    def numbers(self, sale):
        return [self.purchases.index(purchase) for purchase in sale.purchases]

    def pay_twice(self):
        plan = self.pick(self.plans)
        order = self.order([plan])
        late = self.buyer.start(None, GATEWAY, payment_intent_id=order)
        self.gateway.fail(late.gateway_id)
        payment_refresh(late, actor=SYSTEM)
        first = Sale(self.buyer.buy(None, GATEWAY, payment_intent_id=order), PRICE)
        self.receive_order(first, [plan])
        self.gateway.pay(late.gateway_id, force=True)
        self.sales += [first, Sale(payment_refresh(late, actor=SYSTEM), PRICE)]
        self.check("pay twice for", plan)

    def pay_a_wrong_amount(self):
        payment = self.buyer.start(self.pick(self.plans), GATEWAY)
        self.gateway.tamper(payment.gateway_id, amount="1")
        self.gateway.pay(payment.gateway_id)
        payment = payment_refresh(payment, actor=SYSTEM)
        # Marked so that no step refunds it: the simulator only reports the wrong amount.
        self.sales.append(Sale(payment, 1, dispute="wrong amount"))
        self.check("pay a wrong amount")

    def open_reviews(self, sale):
        return ReviewItem.objects.filter(payment=sale.payment, resolved_at=None).order_by("pk")

    def review(self):
        """Staff take any choice that does not claim that the money has gone back."""
        sale = self.sale(lambda sale: not sale.purchases)
        item = sale and self.open_reviews(sale).first()
        choices = review_choices(item) if item else []
        if decision := self.pick(c for c in choices if c in ("grant", "dismiss")):
            review_decide(item, decision, note="Seen", actor=SYSTEM)
            if decision == "grant":
                lines = sale.payment.intent.items.all()
                self.receive_order(sale, [line.token_plan or line.full_plan for line in lines])
            self.check("review:", decision)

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
                assert self.view.active in self.view.to_come, "A refill waits for nothing."
                self.wait((self.next_deadline() - timezone.now()).total_seconds())
        assert not any(count for _, count in self.view.live)
