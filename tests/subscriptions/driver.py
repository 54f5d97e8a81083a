"""One customer on a moved clock, seen only through the REST API, the simulator and their mail."""

from contextlib import nullcontext
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from urllib.parse import urlsplit

from django.db import transaction
from django.utils import timezone
from django.utils.dateparse import parse_datetime
from rest_framework.test import APIClient

from billing.services.core.sweeping import SweepRun
from billing.services.jobs.sweeps import all_sweeps
from tests.support.factories import FullPlanFactory, StaffFactory, TokenPlanFactory
from tests.support.shop import api_client, service_client

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
PRICES = {"IRT": "60000", "PEN": "24.00"}


@dataclass(frozen=True)
class Plan:
    name: str
    tokens: int
    days: int | None = None
    periods: int = 1
    rollover: int = 0

    @property
    def features(self):
        return {"tier": self.name}

    def create(self):
        terms = {"name": self.name, "tokens_included": self.tokens, "prices": PRICES}
        if self.days is None:
            return TokenPlanFactory(**terms)
        if self is FREE:
            terms |= {"is_default": True, "prices": {"IRT": "0"}}
        return FullPlanFactory(
            duration_days=self.days,
            periods=self.periods,
            rollover_limit=self.rollover,
            features=self.features,
            **terms,
        )


FREE = Plan("Free", 200, days=30)
BASIC = Plan("Basic", 5_000, days=30)
PRO = Plan("Pro", 20_000, days=30)
YEARLY = Plan("Yearly", 12 * 6_000, days=360, periods=12)
PACK = Plan("Pack", 10_000)
ROLLING = Plan("Rolling", 5_000, days=30, rollover=2_000)
DAILY = Plan("Daily", 500, days=1)
PLANS = {plan.name: plan for plan in (FREE, BASIC, PRO, YEARLY, PACK, ROLLING, DAILY)}


def ok(reply):
    assert reply.status_code in (200, 201), (reply.status_code, reply.content)
    return reply.json()


def moment(text):
    return text and parse_datetime(text)


def sweep(*names, force=False):
    """Returns how much work there was."""
    sweeps, run = {each.name: each for each in all_sweeps()}, SweepRun(force=force)
    for name in names:
        sweeps[name].run(run)
    assert not run.errors
    return run.done


class Customer:
    """Background work runs only for a subscriber, because nothing else may depend on it."""

    id = "buyer"

    def __init__(self, sim, clock, *, is_locked=False):
        self.sim, self.clock, self.is_locked = sim, clock, is_locked
        self.began, self.service = timezone.now(), service_client()
        self.staff = StaffFactory(permissions=["refund_payment"])
        self.catalogue = {FREE: FREE.create()}
        self.purchases = set()  # The ids of the payments that they made by hand.
        self.gateway = None  # Of the latest agreement.
        ok(self.service.put(f"/billing/customers/{self.id}/", {"email": "buyer@example.com"}))

    # Time

    def day_of(self, when):
        return round((when - self.began) / DAY, 2)

    def on(self, day):
        """Go to that day, stopping wherever the background work has something to do."""
        target = self.began + day * DAY
        assert target >= timezone.now()
        while (now := timezone.now()) < target:
            self.move_to(min(when for when in [target, *self.stops()] if when and when > now))
        return self

    def stops(self):
        if not self.gateway:
            return []
        return [moment(self.state["plan"]["ends_at"]), *self.stops_around(self.charge_shown)]

    def stops_around(self, charge_at):
        if charge_at and self.gateway == "mercadopago":
            # A pause there must be lifted in time, and the charge comes an hour late.
            return [charge_at - 2 * HOUR, charge_at, charge_at + HOUR]
        return [charge_at]

    def move_to(self, when):
        self.clock.move_to(when)
        self.catch_up()

    def catch_up(self):
        if self.gateway:
            sweep("expiry", "dispatch")
            for _ in range(5):
                if not sweep(f"renewals:{self.gateway}"):
                    break
                sweep("dispatch")
            sweep("emails")

    # Buying and gifts

    def buy(self, plan, gateway="zarinpal", **fields):
        """Returns the payment."""
        if gateway == "mercadopago":
            token = self.sim.mercadopago.card_token()
            fields |= {"token": token, "payment_method_id": "visa", "installments": 1}
        started = ok(self.post("checkout", gateway=gateway, **self.naming(plan), **fields))
        if gateway == "zarinpal":
            authority = started["next_action"]["url"].rstrip("/").rpartition("/")[2]
            self.sim.zarinpal.pay(authority)
            self.come_back(self.sim.zarinpal.return_url(authority))
        payment = self.get(f"payments/{started['payment']['id']}")
        assert payment["status"] == "completed"
        self.purchases.add(payment["id"])
        self.catch_up()
        return payment

    def gift(self, plan=None, **fields):
        """Returns the subscription's id."""
        fields |= self.naming(plan) if plan else {}
        granted = ok(self.post("tokens/grant", reason="Welcome", **fields))
        self.catch_up()
        return granted["subscription_id"]

    def activate(self, subscription_id):
        reply = self.post(f"subscriptions/{subscription_id}/activate")
        self.catch_up()
        return reply

    def end(self, subscription_id):
        path = f"/billing/subscriptions/{subscription_id}/end/"
        ended = ok(self.service.post(path, {"reason": "Asked"}))
        self.catch_up()
        return ended

    def refund(self, payment, twelfths=12, **fields):
        amount = Decimal(payment["amount"]) * twelfths / 12
        body = {"reason": "Asked", "amount": str(amount), **fields}
        path = f"/billing/payments/{payment['id']}/refunds/"
        refund = ok(api_client(self.staff).post(path, body))
        self.catch_up()
        return refund

    # Renewal

    def agree(self, plan, gateway="zarinpal"):
        is_bank = gateway == "zarinpal"
        fields = {"phone": "09121234567", "bank_code": "17"} if is_bank else {}
        ok(self.post("agreements", gateway=gateway, **self.naming(plan), **fields))
        self.gateway = gateway
        sign = self.sim.payman.sign if is_bank else self.sim.subscriptions.authorize
        # Only Mercado Pago's later charges are late, so that a first plan starts on the day.
        self.sim.subscriptions.set_quirk("charge_delay_seconds", 0)
        self.come_back(sign(self.mandate.id))
        self.catch_up()
        self.sim.subscriptions.set_quirk("charge_delay_seconds", HOUR.total_seconds())
        assert self.agreement["status"] == "active"

    def cancel(self):
        ok(self.post(f"agreements/{self.agreement['id']}/cancel"))
        self.catch_up()

    def card_fails(self, fails=True):
        if self.gateway == "zarinpal":
            self.sim.payman.decline(self.mandate.id, 99 if fails else 0)
        else:
            self.sim.subscriptions.set_card(self.mandate.id, "FUND" if fails else "APRO")

    def card_works(self):
        self.card_fails(False)

    @property
    def mandate(self):
        if self.gateway == "zarinpal":
            return self.sim.payman.contracts()[-1]
        return self.sim.subscriptions.preapprovals()[-1]

    @property
    def agreement(self):
        return self.get("agreements")["results"][0]

    @property
    def charge_shown(self):
        return moment(self.agreement["next_charge_at"])

    @property
    def next_charge(self):
        return self.day_of(self.charge_shown)

    @property
    def charge_times(self):
        """When the gateways took money by themselves, from their own books."""
        stamps = [at for contract in self.sim.payman.contracts() for at in contract.charged_at]
        for mandate in self.sim.subscriptions.preapprovals():
            stamps += [i.payment.paid_at for i in mandate.invoices if i.payment]
        since = (stamp - self.began.timestamp() for stamp in stamps if stamp)
        return sorted(self.began + timedelta(seconds=round(seconds)) for seconds in since)

    @property
    def charges(self):
        return [self.day_of(when) for when in self.charge_times]

    # Tokens

    def try_to_spend(self, amount):
        with self.spend_path():
            return self.post("tokens/spend", amount=amount)

    def spend(self, amount):
        return ok(self.try_to_spend(amount))

    def try_to_hold(self, amount):
        with self.spend_path():
            return self.post("tokens/holds", amount=amount)

    def hold(self, amount):
        return ok(self.try_to_hold(amount))

    def settle(self, hold, amount):
        path = f"/billing/tokens/holds/{hold['id']}/settle/"
        with self.spend_path():
            return ok(self.service.post(path, {"amount": amount}))

    def reverse(self, spend_id):
        path = f"/billing/tokens/spends/{spend_id}/reverse/"
        return ok(self.service.post(path, {"reason": "Our fault"}))

    def spend_path(self):
        """PostgreSQL uses its single statements only outside a transaction."""
        return transaction.atomic() if self.is_locked else nullcontext()

    # Reading

    @property
    def state(self):
        with self.spend_path():
            return ok(self.service.get(f"/billing/customers/{self.id}/"))

    @property
    def has(self):
        """The plan whose features they have, and the tokens available."""
        state = self.state
        plan, available = PLANS[state["plan"]["name"]], state["tokens_available"]
        assert state["features"] == plan.features
        assert self.get("tokens/balance")["tokens_available"] == available
        assert self.get("subscription")["tokens_available"] == available
        return plan, available

    @property
    def subscriptions(self):
        page = self.get("subscriptions", page_size=200)
        assert not page["next"]
        return page["results"]

    def bought_by(self, payment):
        return next(s["id"] for s in self.subscriptions if s["payment"] == payment["id"])

    # Plumbing

    def get(self, route, **query):
        return ok(self.service.get(f"/billing/{route}/", {"customer_id": self.id, **query}))

    def post(self, route, **body):
        return self.service.post(f"/billing/{route}/", {"customer_id": self.id, **body})

    def naming(self, plan):
        if plan not in self.catalogue:
            self.catalogue[plan] = plan.create()
        return {"full_plan_id" if plan.days else "token_plan_id": self.catalogue[plan].pk}

    def come_back(self, address):
        url = urlsplit(address)
        APIClient().get(f"{url.path}?{url.query}")
