"""Has the third release live through 100 days, and leave the queues and agreements of its rules.

Those rules tied tokens to time. Where they wronged a buyer, a story asserts that they did.
"""

from pathlib import Path

from tests.upgrade.clock import Clock
from tests.upgrade.customers import BIG_PACK, MONTHLY, MONTHLY_TOKENS, Customer
from tests.upgrade.installation import Installation
from tests.upgrade.old_data import KeyedRequest
from tests.upgrade.second_data import PERIOD_TOKENS, ROLLOVER, YEARLY
from tests.upgrade.seller import Seller

FIRST_DAY, EVE = -100, -0.1
GATEWAYS = ("zarinpal", "mercadopago")
PRO, DAILY, ROLLING = ({"full_plan_id": id} for id in (4, 5, 6))
PRO_TOKENS, BIG_PACK_TOKENS, WELCOME_TOKENS = 20_000, 10_000, 500
PRO_FEATURES = {"projects": 100}
LONG_QUEUE = 105
# The buyers with a plan behind a pack, and that plan's name.
BEHIND_PACK = {
    "pack-owner": "Pro",
    "unvisited": "Pro",
    "pack-two-plans": "Pro",
    "pack-gift": "Pro",
    "pack-hold": "Pro",
    **{f"stalled-{gateway}": "Pro" for gateway in GATEWAYS},
    **{f"stalled-daily-{gateway}": "Daily" for gateway in GATEWAYS},
}

# What staff would do in the admin. These run in the released version alone.
SET_UP = """
from billing.models import FullPlan
from billing.models.notices import Endpoint

for name, terms in plans.items():
    plan = FullPlan.objects.create(name=name, price=300000, currency="IRT", **terms)
    plan.other_prices.create(currency="PEN", price=110)
Endpoint.objects.create(url=receiver_url, event_types=["subscription.started"])
"""
PLANS = {
    "Pro": {"tokens_included": PRO_TOKENS, "duration_days": 30, "features": PRO_FEATURES},
    "Daily": {"tokens_included": 500, "duration_days": 1, "features": {"projects": 2}},
    "Rolling": {"tokens_included": MONTHLY_TOKENS, "duration_days": 30, "rollover_limit": ROLLOVER},
}
MAKE_STAFF = """
from django.contrib.auth import get_user_model
from django.contrib.auth.models import Permission

user = get_user_model().objects.get(pk={id})
user.is_staff = True
user.save()
user.user_permissions.add(Permission.objects.get(codename="refund_payment"))
"""
# The API does not give the days of the last plan in a queue.
DAYS_WAITING = """
from billing.models import Subscription

waiting = Subscription.objects.filter(status="queued", time_left__isnull=False)
result = [(plan.pk, plan.time_left.total_seconds() / 86400) for plan in waiting]
"""


class ThirdData(Seller):
    """Each story has a customer of its own. "Monthly" is the smaller plan, and "Pro" the bigger."""

    def __init__(self, site: Installation, clock: Clock, folder: Path) -> None:
        super().__init__(site, SET_UP, plans=PLANS, receiver_url=site.receiver.url)
        self.clock, self._folder = clock, folder
        self.ids: dict[str, int] = {}
        self.payments: dict[str, dict] = {}
        with site.serving():
            clock.play(
                [
                    self._nearly_empty_plans(),
                    self._plans_behind_packs(),
                    self._upgrader(),
                    self._yearly(),
                    self._rollover(),
                    self._spares(),
                    self._smaller_and_bigger(),
                    self._imports(),
                    self._long_queue(),
                    self._refunds_and_keys(),
                    *(self._stalled(gateway) for gateway in GATEWAYS),
                    *(self._ordinary_and_put_off(gateway) for gateway in GATEWAYS),
                    self._put_off_by_used_up_plan(),
                    self._declined(),
                ]
            )
            clock.move_to(-0.01)
            clock.command("reconcile", "--now")
            self.log_staff_in()
            for request in self.keyed.values():
                request.reply = request.send(site)
            self.records = {name: self.read(name) for name in self.names}
            self.queues = {name: self.summary(name)["queue"] for name in self.names}
            clock.command("audit")
        self.days_waiting = dict(site.python(DAYS_WAITING))

    def summary(self, name: str, query: str = "") -> dict:
        return self.get(f"subscription/?customer_id={name}{query}")

    def plan_and_tokens(self, name: str) -> tuple[str, int]:
        state = self.state(name)
        return state["plan"]["name"], state["tokens_available"]

    def agreement(self, name: str) -> dict:
        (agreement,) = self.rows("agreements", name)
        return agreement

    def charges(self, name: str) -> list[float]:
        """The days on which the gateway took money under the agreement, by its own books."""
        for contract in self.sim.payman.contracts():
            if contract.id == self.mandates[name]:
                return [self.clock.day_of(moment) for moment in contract.charged_at]
        (record,) = (
            r for r in self.sim.subscriptions.preapprovals() if r.id == self.mandates[name]
        )
        paid = (i for i in record.invoices if i.payment and i.payment.status == "approved")
        return [self.clock.day_of(invoice.debit_at) for invoice in paid]

    def spend(self, name: str, amount: int) -> dict:
        return self.post("tokens/spend/", name, {"amount": amount})

    def hold(self, name: str, amount: int) -> int:
        return self.post("tokens/holds/", name, {"amount": amount, "ttl_seconds": 86_400})["id"]

    def gift(self, name: str, what: dict) -> int:
        return self.post("tokens/grant/", name, what | {"reason": "Welcome"})["subscription_id"]

    def bought(self, name: str, plan: dict, **fields: bool) -> int:
        """The new subscription's id."""
        self.buy(name, plan | fields)
        return self.rows("payments", name)[0]["subscription"]

    def log_staff_in(self) -> None:
        """An access token does not outlast a move of the clock."""
        access = self.site.post(None, "/accounts/token/", self._staff.login)["access"]
        self.keyed["refund"].caller = f"Bearer {access}"

    def _nearly_empty_plans(self):
        yield -20
        for name, left in (("refused", 100), ("open-hold", 120), ("shortfall", 120)):
            self.buy(self.customer(name), MONTHLY)
            self.spend(name, MONTHLY_TOKENS - left)
            self.buy(name, MONTHLY)
        yield EVE
        assert self.refusal("tokens/holds/", "refused", {"amount": 101}) == "insufficient_tokens"
        self.ids["open-hold"] = self.hold("open-hold", 100)
        path = f"tokens/holds/{self.hold('shortfall', 100)}/settle/"
        settled = self.site.post(self.service, f"/billing/{path}", {"amount": 1_000})
        assert (settled["shortfall"], self.tokens("shortfall")) == (880, MONTHLY_TOKENS)

    def _plans_behind_packs(self):
        for name in ("pack-owner", "unvisited", "pack-two-plans", "pack-hold"):
            self.buy(self.customer(name), BIG_PACK)
            self.buy(name, PRO)
        self.buy("pack-two-plans", PRO)
        self.buy(self.customer("pack-gift"), BIG_PACK)
        self.gift("pack-gift", PRO)
        yield -20
        self.spend("pack-owner", 150)
        yield EVE
        # It takes the free tokens, the pack and some of the plan.
        self.ids["pack-hold"] = self.hold("pack-hold", BIG_PACK_TOKENS + 1_000)
        assert {self.state(name)["plan"]["name"] for name in BEHIND_PACK} == {"Free"}

    def _upgrader(self):
        yield -40
        name = self.customer("upgrader")
        self.buy(name, MONTHLY)
        yield -31
        self.spend(name, 2_000)
        self.buy(name, PRO | {"start_now": True})
        yield -10
        self.ids[name] = self.bought(name, PRO)
        yield EVE
        assert self.plan_and_tokens(name) == ("Monthly", 3_000)
        path = f"subscriptions/{self.ids[name]}/activate/"
        assert self.refusal(path, name) == "already_displaced"

    def _yearly(self):
        yield -20
        name = self.customer("yearly")
        self.buy(name, YEARLY)
        yield -10
        self.spend(name, PERIOD_TOKENS)
        self.buy(name, MONTHLY)
        assert self.plan_and_tokens(name) == ("Monthly", MONTHLY_TOKENS)

    def _rollover(self):
        for day, name in ((-40, "not-rolled-over"), (-20, "rollover")):
            yield day
            self.buy(self.customer(name), ROLLING)
            self.spend(name, 1_000)
            self.buy(name, ROLLING)
        yield EVE
        assert self.tokens("not-rolled-over") == MONTHLY_TOKENS

    def _spares(self):
        """All of one plan, so that size plays no part."""
        yield -31
        name, ids = self.customer("spares"), self.ids
        ids["used-up"] = self.bought(name, MONTHLY)
        yield -20
        self.spend(name, MONTHLY_TOKENS)
        ids["has-run"] = self.bought(name, MONTHLY)
        ids["gift"] = self.gift(name, MONTHLY)
        ids["trial"] = self.gift(name, MONTHLY | {"days": 7})
        yield -10
        self.spend(name, 1_000)
        self.buy(name, MONTHLY | {"start_now": True})
        ids["paid"] = self.bought(name, MONTHLY)
        order = [ids[key] for key in ("has-run", "paid", "gift", "trial", "used-up")]
        assert [plan["id"] for plan in self.summary(name)["queue"]] == order

    def _smaller_and_bigger(self):
        yield -10
        for name, plans in (
            ("smaller-waits", (PRO, MONTHLY, ROLLING, PRO)),
            ("bigger-waits", (MONTHLY, PRO, MONTHLY)),
        ):
            self.customer(name)
            for plan in plans:
                self.buy(name, plan)

    def _imports(self):
        yield -10
        for name in ("imported", "imported-revoked"):
            self.buy(self.customer(name), MONTHLY)
            self.gift(name, MONTHLY)
        names = ("imported", "imported-revoked", self.customer("imported-running"))
        rows = "".join(f"{name},{MONTHLY['full_plan_id']}\n" for name in names)
        file = self._folder / "customers.csv"
        file.write_text(f"customer_id,full_plan_id\n{rows}")
        self.clock.command("import_customers", str(file))
        for name in names:
            self.ids[name] = self.rows("subscriptions", name)[0]["id"]
        assert self.summary("imported")["queue"][1]["id"] == self.ids["imported"]

    def _long_queue(self):
        yield -10
        name = self.customer("long-queue")
        self.buy(name, MONTHLY)
        self.buy(name, MONTHLY)
        for _ in range(LONG_QUEUE - 1):
            self.gift(name, {"amount": 10})
        summary = self.summary(name)
        assert (len(summary["queue"]), summary["queue_length"]) == (100, LONG_QUEUE)

    def _refunds_and_keys(self):
        trial = {"customer_id": self.customer("retries"), "days": 7, "reason": "Trial"}
        self.send("trial", "tokens/grant/", trial | PRO)
        yield -10
        self.buy(self.customer("refund-behind-pack"), BIG_PACK)
        names = [*map(self.customer, ("refund-approved", "refund-rejected")), "refund-behind-pack"]
        for name in [*names, "retries"]:
            token = self.sim.mercadopago.card_token(name="APRO")
            card = {"token": token, "payment_method_id": "visa", "installments": 1}
            self.payments[name] = self.checkout(name, MONTHLY | card, "mercadopago")
        yield EVE
        self._staff = Customer(self.site, "staff")
        self.clock.command("shell", "-c", MAKE_STAFF.format(id=self._staff.id))
        paths = {n: f"/billing/payments/{p['id']}/refunds/" for n, p in self.payments.items()}
        for name in names:
            self.sim.mercadopago.next_refund("pending")
            assert self._staff.post(paths[name])["status"] == "pending"
        body = {"amount": "5.00", "reason": "Unused"}
        self.keyed["refund"] = KeyedRequest(
            self._staff.authorization, paths["retries"], body, "refund"
        )
        assert self.keyed["refund"].send(self.site)["status"] == "completed"

    def _stalled(self, gateway):
        plans = {f"stalled-{gateway}": PRO, f"stalled-daily-{gateway}": DAILY}
        for name, plan in plans.items():
            self.gift(self.customer(name), {"amount": WELCOME_TOKENS})
            self.agree(name, plan, gateway)
        yield FIRST_DAY + 0.05
        yield EVE
        for name in plans:
            assert len(self.charges(name)) == 1
            assert self.agreement(name)["status"] == "active"

    def _ordinary_and_put_off(self, gateway):
        yield -40
        self.agree(self.customer(f"ordinary-{gateway}"), MONTHLY, gateway)
        yield -39.95
        yield -20
        name = self.customer(f"put-off-{gateway}")
        self.agree(name, MONTHLY, gateway)
        yield -19.95
        yield -10.2
        yield -10
        self.buy(name, MONTHLY)
        yield -9.95
        yield EVE
        assert len(self.charges(f"ordinary-{gateway}")) == 2
        assert self.clock.day_of(self.agreement(name)["next_charge_at"]) > 39

    def _put_off_by_used_up_plan(self):
        """Today's rules would not count the days of the plan that is set aside."""
        yield -20
        name = self.customer("put-off-by-spare")
        self.agree(name, MONTHLY, "zarinpal")
        yield -19.95
        yield -10
        self.spend(name, MONTHLY_TOKENS - 100)
        self.buy(name, MONTHLY | {"start_now": True})
        yield EVE
        assert self.clock.day_of(self.agreement(name)["next_charge_at"]) > 39

    def _declined(self):
        yield -31
        names = [self.customer(f"declined-{gateway}") for gateway in GATEWAYS]
        for name, gateway in zip(names, GATEWAYS, strict=True):
            self.agree(name, MONTHLY, gateway)
        yield -30.95
        self.sim.payman.decline(self.mandates["declined-zarinpal"], times=2)
        self.sim.subscriptions.set_card(self.mandates["declined-mercadopago"], "FUND")
        yield -1.1
        yield -0.9
        yield EVE
        self.sim.subscriptions.set_card(self.mandates["declined-mercadopago"], "APRO")
        assert [self.agreement(name)["status"] for name in names] == ["past_due"] * 2
