from datetime import timedelta
from urllib.parse import urlsplit

import pytest
import time_machine
from django.utils import timezone
from rest_framework.test import APIClient

from billing.models import Agreement, Payment
from billing.services.core.sweeping import SweepRun
from billing.services.jobs.sweeps import all_sweeps
from tests.support.shop import Buyer

RENEWING = ("zarinpal", "mercadopago")
on_both = pytest.mark.parametrize("gateway", RENEWING)


def sweep(*kinds):
    """Only the sweeps that renewals need, on their own schedule."""
    kinds = kinds or ("paid", "payments", "dispatch", "upkeep", "renewals", "reminders", "emails")
    sweeps = all_sweeps()
    for kind in kinds:
        for each in sweeps:
            if each.name in (kind, *(f"{kind}:{name}" for name in RENEWING)):
                run = SweepRun()
                each.run(run)
                assert not run.errors


class Subscriber(Buyer):
    gateway = plan = clock = None

    def ask(self, **fields):
        body = {"gateway": self.gateway, "full_plan_id": self.plan.pk}
        if self.gateway == "zarinpal":
            body |= {"phone": "۰۹۱۲ ۱۲۳ ۴۵۶۷", "bank_code": "17"}
        return self.api.post("/billing/agreements/", body | fields)

    def sign(self):
        """Agree at the gateway, and return the address that the browser is sent back to."""
        is_bank = self.gateway == "zarinpal"
        sign = self.sim.payman.sign if is_bank else self.sim.subscriptions.authorize
        url = urlsplit(sign(self.agreement.gateway_id))
        return f"{url.path}?{url.query}"

    def agree(self):
        reply = self.ask()
        assert reply.status_code == 201, reply.json()
        APIClient().get(self.sign())
        assert self.agreement.status == "active"

    def subscribe(self):
        """Agree, and pay for the first period."""
        self.agree()
        self.wait(minutes=31)
        assert self.charges == 1

    def cancel(self):
        return self.api.post(f"/billing/agreements/{self.agreement.pk}/cancel/", {})

    def skip(self, **gap):
        self.clock.shift(timedelta(**gap))

    def wait(self, **gap):
        self.skip(**gap)
        sweep()
        sweep("dispatch", "renewals", "dispatch", "emails")

    def skip_to_charge(self):
        self.clock.move_to(self.agreement.next_charge_at)
        self.skip(minutes=31 if self.gateway == "mercadopago" else 0, seconds=1)

    def renew(self):
        self.skip_to_charge()
        self.wait()

    def decline(self):
        if self.gateway == "zarinpal":
            self.sim.payman.decline(self.agreement.gateway_id, 99)
        else:
            self.sim.subscriptions.set_card(self.agreement.gateway_id, "FUND")

    @property
    def agreement(self):
        return Agreement.objects.latest("pk")

    @property
    def charges(self):
        """How often the gateway has taken money."""
        self.sim.subscriptions.preapprovals()
        return sum(entry["gateway"] == self.gateway for entry in self.sim.books())

    @property
    def deliveries(self):
        return Payment.objects.filter(intent__is_renewal=True, subscriptions__isnull=False).count()

    @property
    def open_at_gateway(self):
        signed = [c for c in self.sim.payman.contracts() if c.status == "signed"]
        return len(
            signed + [p for p in self.sim.subscriptions.preapprovals() if p.status != "cancelled"]
        )


@pytest.fixture
def gateway():
    return "zarinpal"


@pytest.fixture
def buyer(db, sim, settings, monthly, gateway):
    settings.BILLING_RENEWAL_GATEWAYS = "Zarinpal, mercadopago"
    buyer = Subscriber(sim)
    buyer.gateway, buyer.plan = gateway, monthly
    with time_machine.travel(timezone.now()) as buyer.clock:
        yield buyer
