"""Checkout's input, idempotency and reads."""

import pytest
from rest_framework.test import APIClient

from billing.models import Payment, PaymentIntent
from tests.support.factories import TokenPlanFactory
from tests.support.shop import Buyer, error_code, later, race, service_client


@pytest.mark.parametrize("path", ["/billing/zp-pay", "/billing/checkout/"])
def test_bad_orders_get_a_clear_refusal_and_write_nothing(buyer, sim, pack, monthly, path):
    retired = TokenPlanFactory()
    type(retired).objects.filter(pk=retired.pk).update(is_active=False)
    cases = [
        ({"token_plan_id": pack.pk, "full_plan_id": monthly.pk}, "invalid"),
        ({}, "invalid"),
        ({"token_plan_id": 999_999}, "plan_not_found"),
        ({"token_plan_id": 10**30}, "max_value"),
        ({"token_plan_id": True}, "invalid"),
        ({"token_plan_id": [pack.pk]}, "invalid"),
        ({"token_plan_id": retired.pk}, "plan_retired"),
        ({"token_plan_id": TokenPlanFactory(prices={"USD": "5"}).pk}, "no_price_in_currency"),
        ({"token_plan_id": pack.pk, "currency": "usd"}, "currency_not_supported"),
        ({"token_plan_id": TokenPlanFactory(prices={"IRT": "999"}).pk}, "amount_too_small"),
        ({"token_plan_id": TokenPlanFactory(prices={"IRT": "100000001"}).pk}, "amount_too_large"),
    ]
    for body, code in cases:
        reply = buyer.api.post(path, {"gateway": "zarinpal", **body})
        assert (reply.status_code, error_code(reply)) == (400, code), body
    for raw, status in [("{", 400), ("[]", 400), ('{"a":"%s"}' % ("x" * 2**20), 413)]:
        assert buyer.api.post(path, raw, content_type="application/json").status_code == status
    assert (PaymentIntent.objects.count(), sim.calls()) == (0, [])


def test_what_people_type_is_accepted(buyer, pack):
    persian_id = str(pack.pk).translate(str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹"))
    body = {"gateway": " ZarinPal ", "token_plan_id": persian_id, "full_plan_id": None}
    reply = buyer.api.post("/billing/checkout", body | {"language": "FA_ir", "currency": "irt"})
    assert (reply.status_code, Payment.objects.get().language) == (201, "fa")


def test_gateway_without_credentials_is_neither_listed_nor_usable(buyer, pack, settings):
    settings.WAVE_API_KEY = ""
    listed = {g["name"]: g for g in APIClient().get("/billing/gateways/").json()["results"]}
    assert set(listed) == {"zarinpal", "mercadopago", "athmovil"}
    assert listed["athmovil"]["limits"] == {"USD": {"minimum": "1.00", "maximum": "1500.00"}}
    assert listed["mercadopago"]["public_key"] == settings.MERCADOPAGO_PUBLIC_KEY
    assert error_code(buyer.checkout(pack, "wave")) == "gateway_unavailable"


def test_plans_are_public_with_every_price(pack, monthly):
    type(pack).objects.filter(pk=TokenPlanFactory().pk).update(is_active=False)
    plans = APIClient().get("/billing/plans/").json()
    [shown] = plans["token_plans"]
    assert (shown["price"], shown["currency"], shown["tokens_included"]) == ("50000", "IRT", 1000)
    assert shown["prices"] == {"IRT": "50000", "PEN": "19.90", "XOF": "3000", "USD": "5.00"}
    assert plans["full_plans"][0]["duration_days"] == 30


@pytest.mark.django_db(transaction=True)
def test_double_click_opens_one_payment_and_both_get_its_link(buyer, sim, pack):
    sim.faults.add("zarinpal", "create", "slow", seconds=0.2)
    replies = race(*[lambda: buyer.checkout(pack, idempotency_key="click")] * 5)
    assert {reply.status_code for reply in replies} == {201}
    assert len({reply.json()["next_action"]["url"] for reply in replies}) == 1
    assert (Payment.objects.count(), sim.count("zarinpal", "create")) == (1, 1)


def test_key_belongs_to_one_request_and_one_customer(buyer, sim, pack, monthly):
    body = {"gateway": "wave", "token_plan_id": pack.pk}
    first = buyer.api.post("/billing/checkout/", body, headers={"Idempotency-Key": "k"})
    again = buyer.api.post("/billing/checkout/", body, headers={"X-Idempotency-Key": "k"})
    assert again.json() == first.json()
    other_request = buyer.checkout(monthly, "wave", idempotency_key="k")
    assert (other_request.status_code, error_code(other_request)) == (409, "idempotency_key_reused")
    assert Buyer(sim).checkout(pack, "wave", idempotency_key="k").status_code == 201


def test_expired_order_cannot_be_paid(buyer, pack):
    intent = buyer.api.post("/api/v1/payments/intent/", {"token_plan_ids": [pack.pk]}).json()
    with later(minutes=30):
        reply = buyer.checkout(gateway="mercadopago", payment_intent_id=intent["data"]["id"])
    assert (reply.status_code, error_code(reply)) == (409, "intent_expired")


def test_another_customers_things_are_a_404(buyer, sim, monthly):
    buyer.buy(monthly)
    payment, stranger = buyer.buy(monthly), Buyer(sim)
    replies = [
        stranger.api.get(f"/billing/payments/{payment.pk}/"),
        stranger.api.post(f"/billing/payments/{payment.pk}/cancel/"),
        stranger.api.post(f"/billing/subscriptions/{payment.subscriptions.get().pk}/activate/"),
        stranger.api.get(f"/api/v1/payments/intent/{payment.intent_id}/"),
        stranger.checkout(payment_intent_id=payment.intent_id),
    ]
    assert [reply.status_code for reply in replies] == [404] * 5
    assert stranger.api.get("/billing/payments/").json()["results"] == []
    assert stranger.api.get(f"/billing/payments/?user_id={buyer.user.pk}").status_code == 403


def test_payments_are_paged_and_filtered_in_constant_queries(
    buyer, pack, django_assert_num_queries
):
    paid = [buyer.buy(pack, gateway) for gateway in ("wave", "zarinpal", "wave")]
    buyer.start(pack, "wave")

    def ids(query):
        return [row["id"] for row in buyer.api.get(f"/billing/payments/?{query}").json()["results"]]

    assert ids("status=completed&gateway=WAVE") == [paid[2].pk, paid[0].pk]
    assert ids("page_size=2&page=2") == [paid[1].pk, paid[0].pk]
    assert ids("created_after=2999-01-01") == []
    assert len(ids("created_after=2001-01-01T00:00:00-23:59")) == 4
    for size in (1, 4):
        with django_assert_num_queries(8):
            ids(f"page_size={size}")
    for bad in ("status=nope", "created_after=0001-01-01T00:00:00%2B14:00", "gateway=%00"):
        assert buyer.api.get(f"/billing/payments/?{bad}").status_code == 400
    as_service = service_client().get("/billing/payments/", {"user_id": buyer.user.pk})
    assert len(as_service.json()["results"]) == 4


def test_payment_starts_are_rate_limited(buyer, settings):
    settings.RATELIMIT_ENABLE = True
    with later(seconds=0) as clock:
        clock.move_to(1_800_000_000, tick=False)
        replies = [buyer.api.post("/api/v1/payments/process/", {}) for _ in range(31)]
    assert [reply.status_code for reply in replies] == [400] * 30 + [429]
    assert int(replies[-1]["Retry-After"]) > 0


def test_one_customer_cannot_pile_up_payments_that_need_polling(buyer, sim, pack, monkeypatch):
    monkeypatch.setattr("billing.services.payments.checkout.MAX_POLLED_PER_CUSTOMER", 1)
    first = buyer.start(pack, "athmovil")
    assert error_code(buyer.checkout(pack, "athmovil")) == "too_many_open_payments"
    assert Buyer(sim).checkout(pack, "athmovil").status_code == 201
    buyer.api.post(f"/billing/payments/{first.pk}/cancel/")
    assert buyer.checkout(pack, "athmovil").status_code == 201
