"""A year of random steps. A seed always gives the same year."""

import random

from django.utils import timezone

from tests.subscriptions.driver import BASIC, DAY, PACK, PRO, ROLLING, YEARLY, moment

GATEWAYS = ("zarinpal", "mercadopago", None)
REFUND_WINDOW = 90 * DAY  # Mercado Pago refuses later refunds.


class Mix:
    def __init__(self, life, seed):
        self.life, self.random = life, random.Random(seed)
        self.gateway = GATEWAYS[seed % len(GATEWAYS)]
        # A yearly plan covers the whole life, so most lives have none and go on being charged.
        self.plans = [BASIC, BASIC, PRO, ROLLING, ROLLING] + [YEARLY] * (seed % 4 == 2)
        self.spends, self.refunded = [], set()

    def live(self, days):
        weights = {
            self.spend: 5,
            self.work: 3,
            self.reverse: 2,
            self.buy: 4,
            self.gift: 2,
            self.activate: 3,
            self.end: 1,
            self.refund: 3,
            self.renew: 3,
        }
        while self.life.day < days:
            for step in self.random.choices(list(weights), list(weights.values()), k=3):
                step()
            self.wait()

    def wait(self):
        """Often to just before or after a date, which is where features meet."""
        life, view = self.life, self.life.view
        day = life.day + self.random.randint(1, 40)
        date = self.random.choice([view.charge_at, view.running and view.ends_at, None])
        if date and date < timezone.now() + 45 * DAY:
            near = (date - life.began) / DAY + self.random.choice([-2, -0.125, 0, 0.125, 2])
            day = near if near > life.day else day
        life.on(day)

    def amount(self):
        view = self.life.view
        left = view.rows[view.running]["tokens_remaining"] if view.running else 0
        some = self.random.randint(1, view.available + 1)
        edges = [left - 30, left, left + 30, view.available, view.available + 1]
        return max(self.random.choice([some, some // 10, *edges]), 1)

    def spend(self):
        self.spends.append(self.life.spend(self.amount()))

    def work(self):
        meanwhile = self.random.choice([None, None, self.buy, self.gift, self.activate])
        self.spends.append(self.life.work(self.amount(), self.amount(), meanwhile))

    def reverse(self):
        if spend_id := self.pick(filter(None, self.spends[-4:])):
            self.spends.remove(spend_id)
            self.life.reverse(spend_id)

    def buy(self):
        plan = self.random.choice([PACK, *self.plans])
        self.life.buy(plan, **({"start_now": True} if plan.days and self.chance(0.35) else {}))

    def gift(self):
        plan, days = self.random.choice(self.plans), self.random.choice([3, 7, 14])
        until = timezone.now() + days * DAY
        gifts = [
            {"amount": 500},
            {"amount": 700, "expires_at": until.isoformat()},
            {"plan": self.random.choice([BASIC, PRO, ROLLING])},
            {"plan": plan, "days": days},
            {"plan": plan, "days": days, "tokens": 300},
        ]
        self.life.gift(**self.random.choice(gifts))

    def activate(self):
        if id := self.pick(self.life.view.queue):
            self.life.activate(id)

    def end(self):
        if id := self.pick(self.life.view.plans):
            self.life.end(id)

    def refund(self):
        life, since = self.life, timezone.now() - REFUND_WINDOW
        recent = {id for id, row in life.view.live.items() if moment(row["created_at"]) > since}
        if not (id := self.pick((recent & life.payments.keys()) - self.refunded)):
            return
        self.refunded.add(id)
        ways = [lambda: life.refund(id), lambda: life.refund_in_vain(id)]
        if id in life.view.plans:
            ways += [
                lambda: life.refund(id, 3),
                lambda: life.refund(id, 6, end_plan=True),
                lambda: life.refund_in_vain(id, 6, end_plan=True),
                lambda: life.refund_slowly(id, days=2, approve=True),
                lambda: life.refund_slowly(id, days=5, approve=False),
            ]
        self.random.choice(ways)()

    def renew(self):
        life, charge_at = self.life, self.life.view.charge_at
        if self.gateway and not life.agreed:
            life.agree(self.random.choice([BASIC, PRO, ROLLING]), self.gateway)
        elif life.agreed and self.chance(0.15):
            life.cancel()
        elif charge_at and not life.view.agreement["failures"]:
            days = (charge_at - timezone.now()) / DAY
            if days < 20:
                life.card_fails(days + 1)

    def pick(self, ids):
        ids = sorted(ids)
        return self.random.choice(ids) if ids else None

    def chance(self, probability):
        return self.random.random() < probability
