"""Steps that bring plans and packs, or reorder them: purchases, gifts and swaps."""

from datetime import timedelta

from django.utils import timezone

from billing import tokens
from billing.services.core.actors import SYSTEM
from billing.services.payments.checks import payment_refresh
from billing.services.review.decisions import review_choices, review_decide
from tests.support.shop import error_code
from tests.tokens.history.base import GATEWAY, BaseHistory
from tests.tokens.outcomes import PRICE, Purchase, Sale


class Buying(BaseHistory):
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
        fields = {"start_now": True} if self.random.random() < 0.2 else {}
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
        fitting = sum(trial.period * n <= timedelta(days) for n in range(1, days + 1)) or 1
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

    def swap(self):
        for _ in range(self.pick([1, 1, 4])):
            queued = [n for n, _ in self.view.live if n != self.view.active]
            number = self.pick(n for n in queued if self.purchases[n].duration)
            if number is not None:
                self.start_now(number)

    def start_now(self, number):
        plan, displaced, before = self.purchases[number], self.active, self.view
        is_restart = plan.has_started
        response = self.buyer.api.post(f"/billing/subscriptions/{plan.id}/activate/")
        self.check("start", number, response.status_code)
        if response.status_code != 200:
            assert (response.status_code, self.view) == (409, before)
            if error_code(response) == "already_displaced":
                assert is_restart and displaced.was_swapped
            else:
                assert plan.is_going_back
            return
        assert self.active is plan
        displaced.was_swapped = True
        # A paid plan may always go before a gift; the way back is what counts.
        is_choice = displaced.sale or not plan.sale
        if is_restart and is_choice and before.tokens_of(before.active):
            displaced.swapped_out += 1
            assert displaced.swapped_out == 1, "An expiry can be paused again and again."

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
