"""Secrets and card tokens reach no log, reply or record that staff can read."""

import re

import pytest
import requests
from django.apps import apps
from rest_framework_simplejwt.tokens import AccessToken

from billing.models import Payment, WebhookEvent
from billing.services.customers.service_keys import service_key_create
from tests.support.factories import PASSWORD, StaffFactory
from tests.support.servers import serve, wait_until
from tests.support.shop import GATEWAYS

SECRET_SETTING = re.compile("SECRET|ACCESS_TOKEN|PRIVATE_TOKEN|API_KEY|MERCHANT_ID")
CARD_NUMBER = "4509953566233704"


@pytest.mark.django_db(transaction=True)
def test_a_real_server_at_debug_level_leaks_nothing(buyer, sim, pack, settings, request):
    secrets = [value for name, value in sim.settings().items() if SECRET_SETTING.search(name)]
    assert len(secrets) >= 8
    key, staff = (
        service_key_create("logs")[1],
        str(AccessToken.for_user(StaffFactory(permissions=["refund_payment"]))),
    )
    secrets += [settings.SECRET_KEY, PASSWORD, CARD_NUMBER, key, staff]
    replies = []
    request.addfinalizer(lambda: setattr(sim, "webhook_base_url", None))

    with serve(LOG_LEVEL="DEBUG") as server:
        sim.webhook_base_url = server.url
        login = {"email": buyer.user.email, "password": PASSWORD}
        pair = requests.post(f"{server.url}/accounts/token/", json=login).json()
        secrets += pair.values()

        def post(path, login=f"Bearer {pair['access']}", **body):
            reply = requests.post(server.url + path, json=body, headers={"Authorization": login})
            replies.append(reply.text)
            return reply.json()

        def checkout(gateway, card="CONT", **more):
            secrets.append(sim.mercadopago.card_token(card))
            order = {"gateway": gateway, "token_plan_id": pack.pk, "phone": "+17875550142"}
            order |= {"token": secrets[-1], "payment_method_id": "visa", "installments": 1}
            return post("/billing/checkout/", **order, **more)

        for gateway in GATEWAYS:
            payment = Payment.objects.get(pk=checkout(gateway)["payment"]["id"])
            secrets += filter(None, [payment.private.get("auth_token")])
            buyer.pay(payment)
            if gateway == "athmovil":
                post("/athm/api/authorize/", ecommerce_id=payment.gateway_id)
            else:
                requests.get(f"{server.url}/billing/return/{payment.reference}/")
            for fault in ("5xx", "garbage", "lost_reply"):
                sim.faults.add(gateway, "*", fault, times=2)
                checkout(gateway, "APRO")
                sim.faults.clear()
            sim.faults.add(gateway, "*", "lost_reply")
            assert post(f"/billing/payments/{payment.pk}/refunds/", f"Bearer {staff}")["status"]
            sim.faults.clear()
        checkout("mercadopago", "FUND")
        checkout("mercadopago", payer={"card_number": CARD_NUMBER})
        post("/billing/tokens/spend/", f"Api-Key {key}", user_id=buyer.user.pk, amount=1)
        post("/accounts/token/", email=buyer.user.email, password=f"{PASSWORD}?")
        post(f"/accounts/password/reset/confirm/?token={key}", uid="1", token=key)
        assert sim.webhooks.wait()
        wait_until(lambda: WebhookEvent.objects.filter(status="processed").count() >= 3)
        log = server.output()

    assert log.count('"message":"request"') > 25
    records = [
        {name: value for name, value in row.items() if name != "private"}
        for model in apps.get_app_config("billing").get_models()
        for row in model.objects.values()
    ]
    for place, text in {"log": log, "replies": str(replies), "records": str(records)}.items():
        assert [secret for secret in secrets if secret in text] == [], place
