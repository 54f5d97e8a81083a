"""Bare calls to each gateway, as a merchant's server would make them."""

import hmac
import json
import time
import uuid

import requests

ACCEPT = {"Accept": "application/json"}
SHOP = "http://127.0.0.1:9"


def zarinpal(sim, name, **body):
    body = {"merchant_id": sim.settings()["ZARINPAL_MERCHANT_ID"], **body}
    return requests.post(f"{sim.url}/pg/v4/payment/{name}.json", json=body, headers=ACCEPT)


def zarinpal_start(sim, **changes):
    body = {"amount": 500_000, "description": "Pro", "callback_url": f"{SHOP}/back/"}
    return zarinpal(sim, "request", **body | changes)


def zarinpal_paid(sim, **changes):
    return sim.zarinpal.pay(zarinpal_start(sim, **changes).json()["data"]["authority"]).id


def wave(sim, method, path, body=None, age=0, **headers):
    settings = sim.settings()
    data, stamp = json.dumps(body) if body else "", int(time.time()) - age
    digest = hmac.new(settings["WAVE_SIGNING_SECRET"].encode(), f"{stamp}{data}".encode(), "sha256")
    headers = {
        "Authorization": f"Bearer {settings['WAVE_API_KEY']}",
        "Wave-Signature": f"t={stamp},v1={digest.hexdigest()}",
        "Content-Type": "application/json",
    } | headers
    return requests.request(method, settings["WAVE_API_URL"] + path, data=data, headers=headers)


def wave_start(sim, **changes):
    body = {"amount": "7500", "currency": "XOF", "client_reference": "pay-1"}
    body |= {"success_url": f"{SHOP}/ok", "error_url": f"{SHOP}/ko"}
    return wave(sim, "POST", "/checkout/sessions", body | changes)


def mercadopago(sim, method, path, body=None, key=None):
    headers = {
        "Authorization": f"Bearer {sim.settings()['MERCADOPAGO_ACCESS_TOKEN']}",
        "X-Idempotency-Key": str(uuid.uuid4()) if key is None else key,
        "X-Caller-Id": "424242",
    }
    return requests.request(method, f"{sim.url}/v1{path}", json=body, headers=headers)


def charge(sim, name="APRO", key=None, **changes):
    body = {
        "token": sim.mercadopago.card_token(name),
        "transaction_amount": 50.5,
        "installments": 1,
        "payment_method_id": "visa",
        "payer": {"email": "buyer@example.com"},
        "external_reference": "pay_7",
    }
    return mercadopago(sim, "POST", "/payments", body | changes, key)


def athmovil(sim, path, method="POST", **body):
    settings = sim.settings()
    tokens = {
        "publicToken": settings["DJANGO_ATHM_PUBLIC_TOKEN"],
        "privateToken": settings["DJANGO_ATHM_PRIVATE_TOKEN"],
    }
    return requests.request(method, sim.url + path, json=tokens | body, headers=ACCEPT)


def athmovil_start(sim, **changes):
    body = {"total": "25.00", "metadata1": "ord-1", "metadata2": "pro", "items": []}
    body |= {"phoneNumber": "7875550142"}
    return athmovil(sim, "/api/business-transaction/ecommerce/payment", **body | changes)
