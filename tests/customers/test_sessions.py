"""Selling to a customer who has no account: through a session, or from the seller's server."""

import pytest

from billing import tokens
from billing.models import CustomerSession, Payment, ServiceKey
from billing.tokens import CustomerId
from tests.support.shop import bearer, error_code, later

SESSIONS, CHECKOUT = "/billing/customers/ana/sessions/", "/billing/checkout/"
ANA, BACK = {"customer_id": "ana"}, "https://example.com/app?tab=tokens"


@pytest.fixture(autouse=True)
def _ana(transactional_db):
    tokens.save_customer("ana", language="es")


def test_a_session_is_refused_a_bad_plan_or_address(service, pack, monthly):
    urls = ["javascript:alert(1)", "//example.com", "https://", "https://a\\@b", "http://[", "/app"]
    wrong = [{"return_url": url} for url in urls] + [{"plan": 1}, {"full_plan_id": 10**9}]
    for fields in wrong:
        [error] = service.post(SESSIONS, fields).json()["errors"]
        assert [error["attr"]] == list(fields)
    both = {"token_plan_id": pack.pk, "full_plan_id": monthly.pk}
    assert service.post(SESSIONS, both).status_code == 400
    assert not CustomerSession.objects.exists()


def test_an_expired_session_shows_only_its_own_payments_and_the_way_back(service, sim, pack):
    order = {"gateway": "wave", "token_plan_id": pack.pk}
    access = service.post(SESSIONS, {"return_url": BACK}).json()["access"]
    assert access not in str(CustomerSession.objects.values().get())
    ana = bearer(access)
    own = f"/billing/payments/{ana.post(CHECKOUT, order).json()['payment']['id']}/"
    with later(minutes=61):
        newer = service.post(CHECKOUT, order | ANA).json()["payment"]["id"]
        refused = [ana.post(CHECKOUT, order), ana.get("/billing/customer/")]
        refused += [ana.get("/billing/payments/"), ana.get(f"/billing/payments/{newer}/")]
        assert {error_code(reply) for reply in refused} == {"session_expired"}
        assert ana.get(own).status_code == 200
        assert ana.get("/billing/session/").json()["return_url"] == BACK
    with later(hours=26):
        assert error_code(ana.get(own)) == "session_expired"
    with later(days=31):
        service.post(SESSIONS)
        assert error_code(ana.get("/billing/session/")) == "session_not_found"


def test_a_session_stops_with_its_customer(service):
    ana = bearer(service.post(SESSIONS).json()["access"])
    tokens.save_customer("ana", is_active=False)
    assert error_code(ana.get("/billing/customer/")) == "customer_inactive"
    assert error_code(service.post(SESSIONS)) == "customer_inactive"
    tokens.erase_customer(CustomerId("ana"))
    tokens.save_customer("ana")
    assert ana.get("/billing/customer/").status_code == 401


def test_a_server_sells_from_start_to_receipt(service, buyer, monthly, settings, client):
    settings.BILLING_SUCCESS_URL = "https://example.com/thanks"
    tokens.save_customer("eve")
    cart = {"full_plan_ids": [monthly.pk], "currency": "XOF"}
    intent = service.post("/api/v1/payments/intent/", cart | ANA).json()["data"]["id"]
    order = {"gateway": "wave", "payment_intent_id": intent, "return_url": BACK, **ANA}
    first = service.post(CHECKOUT, order).json()["payment"]["id"]
    cancel = f"/billing/payments/{first}/cancel/"
    assert service.post(cancel, {"customer_id": "eve"}).status_code == 404
    assert service.post(cancel, ANA).json()["status"] == "cancelled"

    started = [service.post(CHECKOUT, order | {"idempotency_key": "buy"}) for _ in range(2)]
    [payment] = Payment.objects.filter(pk__in=[reply.json()["payment"]["id"] for reply in started])
    buyer.pay(payment)
    result = buyer.come_back(payment).url
    assert f'href="{BACK}" data-text="session.continue">Continuar' in client.get(result).text
    assert "example.com/app" not in client.get(f"{result}x").text
    assert tokens.balance(CustomerId("ana")).tokens_available == 5000
    assert payment.events.earliest("pk").actor == f"service:tests #{ServiceKey.objects.get().pk}"
    receipt = service.get(f"/billing/payments/{payment.pk}/receipt/", ANA)
    assert (receipt.status_code, receipt["Content-Language"]) == (200, "es")


def test_a_buyer_cannot_choose_where_the_result_page_leads(buyer, pack):
    assert buyer.start(pack, return_url=BACK).return_url == ""
