from datetime import timedelta

import pytest
from django.utils import timezone

from billing.models import Coupon, ReviewItem
from billing.services.actors import SYSTEM
from billing.services.review_decisions import Decision, review_decide
from tests.support.shop import GATEWAYS, Buyer, audit, error_code, later, race, reconcile, status_of


def coupon(**fields):
    return Coupon.objects.create(code="Spring10", **{"percent_off": 10, **fields})


@pytest.mark.parametrize(
    ("gateway", "charged"), list(zip(GATEWAYS, ["450000", "17.91", "2700", "4.5"], strict=True))
)
def test_every_gateway_charges_the_discounted_total(buyer, sim, pack, gateway, charged):
    coupon()
    buyer.buy(pack, gateway, coupon=" spring ۱۰ ")
    assert (float(sim.books()[0]["amount"]), buyer.tokens) == (float(charged), 1000)


def test_fixed_discount_covers_only_its_plans_and_its_currency(buyer, pack, monthly):
    coupon(percent_off=None, amount_off="25.00", currency="PEN").token_plans.add(pack)
    cart = {"token_plan_ids": [pack.pk], "full_plan_ids": [monthly.pk], "coupon": "SPRING10"}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    assert (intent["subtotal"], intent["discount"], intent["total"]) == (39.8, 19.9, 19.9)
    for plan, gateway in ((monthly, "mercadopago"), (pack, "wave")):
        assert (
            error_code(buyer.checkout(plan, gateway, coupon="spring10")) == "coupon_not_applicable"
        )


def test_coupon_outside_its_dates_or_switched_off_is_refused(buyer, pack):
    now = timezone.now()
    coupon(valid_from=now + timedelta(days=1), valid_until=now + timedelta(days=2))
    assert error_code(buyer.checkout(pack, coupon="spring10")) == "coupon_not_started"
    with later(days=2):
        assert error_code(buyer.checkout(pack, coupon="spring10")) == "coupon_expired"
    Coupon.objects.update(is_active=False)
    assert error_code(buyer.checkout(pack, coupon="spring10")) == "coupon_not_found"


def test_total_of_zero_completes_without_a_gateway_and_takes_a_use(buyer, sim, pack):
    coupon(percent_off=100, max_uses_per_customer=1)
    body = {"gateway": "mercadopago", "token_plan_id": pack.pk, "coupon": "spring10"}
    reply = buyer.api.post("/billing/checkout/", body).json()
    assert (reply["payment"]["status"], reply["next_action"]) == ("completed", {"type": "none"})
    assert error_code(buyer.api.post("/billing/checkout/", body)) == "coupon_used_up"
    assert (buyer.tokens, sim.calls()) == (1000, [])
    assert Buyer(sim).api.post("/billing/checkout/", body).status_code == 201


def test_total_below_the_gateways_minimum_says_so(buyer, pack):
    coupon(percent_off=90)
    [error] = buyer.checkout(pack, "athmovil", coupon="spring10").json()["errors"]
    assert error["code"] == "amount_too_small"
    assert "0.50 USD" in error["detail"] and "1.00 USD" in error["detail"]


@pytest.mark.django_db(transaction=True)
def test_last_use_is_taken_once(sim, pack):
    coupon(max_uses=1)
    buyers = [Buyer(sim) for _ in range(12)]
    replies = race(*[lambda b=b: b.checkout(pack, coupon="spring10") for b in buyers])
    assert sorted(reply.status_code for reply in replies) == [201] + [400] * 11


def test_abandoned_payment_frees_its_use(buyer, sim, pack):
    coupon(max_uses=1)
    buyer.start(pack, "wave", coupon="spring10")
    assert error_code(Buyer(sim).checkout(pack, coupon="spring10")) == "coupon_used_up"
    with later(minutes=31):
        reconcile()
        assert Buyer(sim).checkout(pack, coupon="spring10").status_code == 201


def test_late_payment_past_the_limit_is_granted_and_shown_to_staff(buyer, sim, pack):
    coupon(max_uses=1)
    abandoned = buyer.start(pack, coupon="spring10")
    buyer.api.post(f"/billing/payments/{abandoned.pk}/cancel/")
    Buyer(sim).buy(pack, coupon="spring10")
    buyer.pay(abandoned)
    reconcile()
    assert (status_of(abandoned), buyer.tokens) == ("completed", 1000)
    assert ReviewItem.objects.get().reason == "coupon_overused"


def test_coupon_can_join_an_order_only_before_its_first_attempt(buyer, pack):
    coupon()
    cart = {"token_plan_ids": [pack.pk], "currency": "IRT"}
    fresh, tried = (buyer.api.post("/api/v1/payments/intent/", cart).json()["data"] for _ in "ab")
    assert buyer.start(payment_intent_id=fresh["id"], coupon="spring10").amount_minor == 45_000
    buyer.api.post(f"/billing/payments/{buyer.start(payment_intent_id=tried['id']).pk}/cancel/")
    refused = buyer.checkout(payment_intent_id=tried["id"], coupon="spring10")
    assert error_code(refused) == "intent_total_fixed"


def test_one_use_discounts_each_plan_once(buyer, pack):
    coupon(percent_off=100, max_uses=1)
    cart = {"token_plan_ids": [pack.pk] * 20, "coupon": "spring10"}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    assert (intent["discount"], intent["total"]) == (19.9, 378.1)


@pytest.mark.parametrize("limit", ["max_uses", "max_uses_per_customer"])
def test_collecting_cancelled_links_does_not_multiply_a_coupon(buyer, pack, limit):
    coupon(**{limit: 1})
    cancelled = buyer.start(pack, coupon="spring10")
    buyer.api.post(f"/billing/payments/{cancelled.pk}/cancel/")
    for payment in (cancelled, buyer.start(pack, coupon="spring10")):
        buyer.pay(payment)
        buyer.come_back(payment)
    assert buyer.tokens == 1000
    audit()
    item = ReviewItem.objects.get(reason="coupon_reused", payment=payment)
    review_decide(item, Decision.GRANT, note="An honest mistake", actor=SYSTEM)
    assert buyer.tokens == 2000
    audit()
