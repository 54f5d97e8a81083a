"""Plans, people and purchases for tests, through the real API and the simulator."""

import io
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from urllib.parse import urlsplit

import time_machine
from django.core.management import call_command
from django.db import connections
from django.utils import timezone
from rest_framework.test import APIClient
from rest_framework_simplejwt.tokens import AccessToken

from billing.models import Payment
from billing.services.core.actors import SYSTEM
from billing.services.customers.identity import CustomerRef, customer_get
from billing.services.customers.service_keys import service_key_create
from billing.services.payments.checks import payment_refresh
from tests.support.factories import UserFactory

GATEWAYS = ("zarinpal", "mercadopago", "wave", "athmovil")


def customer_of(user):
    return customer_get(CustomerRef.of_user(user))


def api_client(user):
    """Signed in with a real access token, made now: ask again after moving the clock."""
    return APIClient(HTTP_AUTHORIZATION=f"Bearer {AccessToken.for_user(user)}")


def bearer(access):
    return APIClient(HTTP_AUTHORIZATION=f"Bearer {access}")


def service_client(**options):
    return APIClient(HTTP_AUTHORIZATION=f"Api-Key {service_key_create('tests', **options)[1]}")


def error_code(response):
    return response.json()["errors"][0]["code"]


def reconcile(now=True):
    call_command("reconcile", now=now, stdout=io.StringIO())


def audit():
    """Raises if any rows disagree."""
    call_command("audit")


def later(**gap):
    """Move the clock on, for this process and so for the simulator too."""
    return time_machine.travel(timezone.now() + timedelta(**gap))


def status_of(row):
    row.refresh_from_db()
    return row.status


def post_webhook(webhook):
    """Hand a webhook that the simulator captured to the app in this process."""
    headers = {k: v for k, v in webhook.headers.items() if k.lower() != "content-type"}
    return APIClient().post(
        webhook.target, webhook.body, content_type="application/json", headers=headers
    )


def race(*actions):
    """Run each on its own thread and connection, all released at once. Needs real commits."""
    barrier = threading.Barrier(len(actions))

    def run(action):
        try:
            barrier.wait()
            return action()
        finally:
            connections.close_all()

    with ThreadPoolExecutor(len(actions)) as threads:
        return list(threads.map(run, actions))


class Buyer:
    def __init__(self, sim, user=None):
        self.sim = sim
        self.user = user or UserFactory()

    @property
    def api(self):
        return api_client(self.user)

    def checkout(self, plan=None, gateway="zarinpal", card="APRO", **fields):
        """The response to POST /billing/checkout/."""
        body = {"gateway": gateway}
        if plan:
            body[f"{plan.plan_type}_id"] = plan.pk
        if gateway == "mercadopago":
            token = self.sim.mercadopago.card_token(card)
            body |= {"token": token, "payment_method_id": "visa", "installments": 1}
        elif gateway == "athmovil":
            body["phone"] = "787-555-0142"
        return self.api.post("/billing/checkout/", body | fields)

    def start(self, plan=None, gateway="zarinpal", card="CONT", **fields):
        """A pending payment."""
        response = self.checkout(plan, gateway, card, **fields)
        assert response.status_code == 201, response.json()
        return Payment.objects.get(pk=response.json()["payment"]["id"])

    def pay(self, payment):
        """Pay at the gateway, without the app hearing of it."""
        self.sim.gateways[payment.gateway].pay(payment.gateway_id)

    def come_back(self, payment):
        """Follow the gateway's redirect to the app."""
        url = urlsplit(self.sim.gateways[payment.gateway].return_url(payment.gateway_id))
        return APIClient().get(f"{url.path}?{url.query}")

    def buy(self, plan, gateway="zarinpal", **fields):
        """A completed payment."""
        payment = self.start(plan, gateway, "APRO", **fields)
        if payment.is_pending:
            self.pay(payment)
            payment = payment_refresh(payment, actor=SYSTEM)
        assert payment.status == "completed"
        return payment

    def summary(self):
        return self.api.get("/billing/subscription/").json()

    @property
    def tokens(self):
        return self.summary()["tokens_available"]
