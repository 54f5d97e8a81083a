from datetime import timedelta
from functools import partial

import pytest
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.utils import timezone

from billing.models import Coupon, ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.core.transaction import customer_transaction
from billing.services.payments.delivery import payment_complete
from billing.services.review.decisions import Decision, review_decide
from tests.support.factories import CouponFactory
from tests.support.shop import (
    GATEWAYS,
    Buyer,
    audit,
    customer_of,
    error_code,
    later,
    race,
    reconcile,
    status_of,
)
from tests.tokens.test_races import waiting_for_our_commit


@pytest.mark.parametrize(
    ("gateway", "charged"), list(zip(GATEWAYS, ["450000", "17.91", "2700", "4.5"], strict=True))
)
def test_every_gateway_charges_the_discounted_total(buyer, sim, pack, gateway, charged):
    CouponFactory()
    buyer.buy(pack, gateway, coupon=" spring ۱۰ ")
    assert (float(sim.books()[0]["amount"]), buyer.tokens) == (float(charged), 1000)


def test_fixed_discount_covers_only_its_plans_and_its_currency(buyer, pack, monthly):
    CouponFactory(amount_off="25.00", currency="PEN").token_plans.add(pack)
    cart = {"token_plan_ids": [pack.pk], "full_plan_ids": [monthly.pk], "coupon": "SPRING10"}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    assert (intent["subtotal"], intent["discount"], intent["total"]) == (39.8, 19.9, 19.9)
    for plan, gateway in ((monthly, "mercadopago"), (pack, "wave")):
        assert (
            error_code(buyer.checkout(plan, gateway, coupon="spring10")) == "coupon_not_applicable"
        )


def test_coupon_outside_its_dates_or_switched_off_is_refused(buyer, pack):
    now = timezone.now()
    CouponFactory(valid_from=now + timedelta(days=1), valid_until=now + timedelta(days=2))
    assert error_code(buyer.checkout(pack, coupon="spring10")) == "coupon_not_started"
    with later(days=2):
        assert error_code(buyer.checkout(pack, coupon="spring10")) == "coupon_expired"
    Coupon.objects.update(is_active=False)
    assert error_code(buyer.checkout(pack, coupon="spring10")) == "coupon_not_found"


def test_total_of_zero_completes_without_a_gateway_and_takes_a_use(buyer, sim, pack):
    CouponFactory(percent_off=100, max_uses_per_customer=1)
    body = {"gateway": "mercadopago", "token_plan_id": pack.pk, "coupon": "spring10"}
    reply = buyer.api.post("/billing/checkout/", body).json()
    assert (reply["payment"]["status"], reply["next_action"]) == ("completed", {"type": "none"})
    assert error_code(buyer.api.post("/billing/checkout/", body)) == "coupon_used_up"
    assert (buyer.tokens, sim.calls()) == (1000, [])
    assert Buyer(sim).api.post("/billing/checkout/", body).status_code == 201


def test_total_below_the_gateways_minimum_says_so(buyer, pack):
    CouponFactory(percent_off=90)
    [error] = buyer.checkout(pack, "athmovil", coupon="spring10").json()["errors"]
    assert error["code"] == "amount_too_small"
    assert "$0.50" in error["detail"] and "$1.00" in error["detail"]


@pytest.mark.django_db(transaction=True)
def test_last_use_is_taken_once(sim, pack):
    CouponFactory(max_uses=1)
    buyers = [Buyer(sim) for _ in range(12)]
    replies = race(*[lambda b=b: b.checkout(pack, coupon="spring10") for b in buyers])
    assert sorted(reply.status_code for reply in replies) == [201] + [400] * 11


def test_abandoned_payment_frees_its_use(buyer, sim, pack):
    CouponFactory(max_uses=1)
    buyer.start(pack, "wave", coupon="spring10")
    assert error_code(Buyer(sim).checkout(pack, coupon="spring10")) == "coupon_used_up"
    with later(minutes=31):
        reconcile()
        assert Buyer(sim).checkout(pack, coupon="spring10").status_code == 201


def cancelled_link(buyer, pack):
    payment = buyer.start(pack, coupon="spring10")
    buyer.api.post(f"/billing/payments/{payment.pk}/cancel/")
    assert status_of(payment) == "cancelled"
    return payment


def pay_and_return(buyer, payment):
    buyer.pay(payment)
    buyer.come_back(payment)


PAST, FUTURE = (timezone.now() + timedelta(days=days) for days in (-365, 365))
ENDINGS = [
    ({"is_active": False}, "coupon_not_found", "switched off"),
    ({"valid_until": PAST}, "coupon_expired", "expired"),
    ({"valid_from": FUTURE}, "coupon_not_started", "not valid yet"),
    ({"max_uses": 0}, "coupon_used_up", "no use left"),
    ({"max_uses_per_customer": 0}, "coupon_used_up", "no use left"),
]


@pytest.mark.parametrize("percent_off", [10, 100])
def test_an_earlier_order_cannot_start_a_payment_once_its_coupon_has_ended(
    buyer, sim, pack, percent_off
):
    cart = {"token_plan_ids": [pack.pk], "currency": "IRT", "coupon": "spring10"}
    usable = CouponFactory(percent_off=percent_off)
    order = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]["id"]
    for ending, code, _cause in ENDINGS:
        Coupon.objects.update(**ending)
        assert error_code(buyer.checkout(payment_intent_id=order)) == code
        usable.save()
    assert (buyer.tokens, sim.calls(), ReviewItem.objects.count()) == (0, [], 0)
    assert buyer.checkout(payment_intent_id=order).status_code == 201


@pytest.mark.parametrize(("ending", "_code", "cause"), ENDINGS)
def test_an_ended_coupon_honours_a_pending_payment_and_withholds_a_late_one(
    buyer, sim, pack, ending, _code, cause
):
    CouponFactory()
    latecomer = Buyer(sim)
    pending, late = buyer.start(pack, coupon="spring10"), cancelled_link(latecomer, pack)
    Coupon.objects.update(**ending)
    pay_and_return(buyer, pending)
    pay_and_return(latecomer, late)
    assert (buyer.tokens, latecomer.tokens, status_of(late)) == (1000, 0, "completed")
    item = ReviewItem.objects.get(resolved_at=None)
    assert item.payment == late and cause in item.detail
    audit()
    review_decide(item, Decision.GRANT, note="Goodwill", actor=SYSTEM)
    assert latecomer.tokens == 1000
    audit()


def test_a_closed_payment_settled_after_the_coupons_last_day_is_withheld(buyer, pack):
    CouponFactory(valid_until=timezone.now() + timedelta(minutes=5))
    late = cancelled_link(buyer, pack)
    buyer.pay(late)
    with later(minutes=6):
        reconcile()
        assert (status_of(late), buyer.tokens) == ("completed", 0)


def test_a_late_payment_is_honoured_while_its_order_holds_the_use(buyer, pack):
    CouponFactory(max_uses=1)
    late = cancelled_link(buyer, pack)
    buyer.start(payment_intent_id=late.intent_id)
    Coupon.objects.update(is_active=False)
    pay_and_return(buyer, late)
    assert (buyer.tokens, ReviewItem.objects.count()) == (1000, 0)


def test_a_withheld_payment_takes_no_use(buyer, sim, pack, rf):
    CouponFactory(max_uses=1)
    late, other = cancelled_link(buyer, pack), Buyer(sim)
    holder = other.start(pack, coupon="spring10")
    pay_and_return(buyer, late)
    other.api.post(f"/billing/payments/{holder.pk}/cancel/")
    other.buy(pack, coupon="spring10")
    assert (buyer.tokens, other.tokens) == (0, 1000)
    assert admin.site.get_model_admin(Coupon).get_queryset(rf.get("/")).get().times_used == 1


@pytest.mark.django_db(transaction=True)
def test_five_cancelled_links_paid_at_once_get_one_use(sim, pack):
    CouponFactory(max_uses=1)
    links = [(buyer, cancelled_link(buyer, pack)) for buyer in [Buyer(sim) for _ in range(5)]]
    race(*[partial(pay_and_return, *link) for link in links])
    assert [status_of(payment) for _, payment in links] == ["completed"] * 5
    assert sorted(buyer.tokens for buyer, _ in links) == [0, 0, 0, 0, 1000]
    assert ReviewItem.objects.filter(resolved_at=None).count() == 4
    audit()


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_a_late_payment_waits_for_a_rival_that_is_taking_the_last_use(sim, pack):
    CouponFactory(max_uses=1)
    first, second = Buyer(sim), Buyer(sim)
    winner, loser = cancelled_link(first, pack), cancelled_link(second, pack)
    rival = waiting_for_our_commit(partial(pay_and_return, second, loser))
    with rival, customer_transaction(customer_of(first.user).pk, SYSTEM) as books:
        payment_complete(books, books.payment(winner.pk))
    assert (first.tokens, second.tokens, status_of(loser)) == (1000, 0, "completed")


def test_coupon_can_join_an_order_only_before_its_first_attempt(buyer, pack):
    CouponFactory()
    cart = {"token_plan_ids": [pack.pk], "currency": "IRT"}
    fresh, tried = (buyer.api.post("/api/v1/payments/intent/", cart).json()["data"] for _ in "ab")
    assert buyer.start(payment_intent_id=fresh["id"], coupon="spring10").amount_minor == 45_000
    buyer.api.post(f"/billing/payments/{buyer.start(payment_intent_id=tried['id']).pk}/cancel/")
    refused = buyer.checkout(payment_intent_id=tried["id"], coupon="spring10")
    assert error_code(refused) == "intent_total_fixed"


def test_one_use_discounts_each_plan_once(buyer, pack):
    CouponFactory(percent_off=100, max_uses=1)
    cart = {"token_plan_ids": [pack.pk] * 20, "coupon": "spring10"}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    assert (intent["discount"], intent["total"]) == (19.9, 378.1)


@pytest.mark.parametrize("limit", ["max_uses", "max_uses_per_customer"])
def test_collecting_cancelled_links_does_not_multiply_a_coupon(buyer, pack, limit):
    CouponFactory(**{limit: 1})
    cancelled = buyer.start(pack, coupon="spring10")
    buyer.api.post(f"/billing/payments/{cancelled.pk}/cancel/")
    for payment in (cancelled, buyer.start(pack, coupon="spring10")):
        buyer.pay(payment)
        buyer.come_back(payment)
    assert buyer.tokens == 1000
    audit()
    item = ReviewItem.objects.get(reason="coupon_reused", payment=cancelled)
    review_decide(item, Decision.GRANT, note="An honest mistake", actor=SYSTEM)
    assert buyer.tokens == 2000
    audit()


@pytest.mark.parametrize(
    ("stored", "typed"),
    [("کیک۲۰", "\u200fكيـك\u200c ٢٠"), ("VERÃO", "vera\u0303o"), ("CAFE\u0301", "ｃａｆｅ")],
)
def test_a_coupon_is_found_from_any_keyboard(buyer, pack, stored, typed):
    CouponFactory(code=stored)
    cart = {"token_plan_ids": [pack.pk], "currency": "IRT", "coupon": typed}
    order = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]["id"]
    assert buyer.start(payment_intent_id=order, coupon=typed).amount_minor == 45_000


def test_stored_codes_that_fold_alike_each_keep_their_discount(buyer, pack):
    persian, _arabic = CouponFactory(code="کیک"), CouponFactory(code="كيك", percent_off=20)
    charged = [buyer.start(pack, coupon=code).amount_minor for code in ("کیک", "كيك")]
    assert charged == [45_000, 40_000]
    assert "More than one" in buyer.checkout(pack, coupon="كیک").json()["errors"][0]["detail"]
    persian.full_clean()
    with pytest.raises(ValidationError, match="the same way"):
        Coupon(code="كیک", percent_off=5).full_clean()


@pytest.mark.parametrize(
    ("limit", "gateway"), [("max_uses", "zarinpal"), ("max_uses_per_customer", "athmovil")]
)
def test_a_buyers_own_abandoned_payment_gives_way_to_their_next(buyer, pack, limit, gateway):
    CouponFactory(**{limit: 1})
    abandoned = buyer.start(pack, gateway, coupon="spring10")
    assert buyer.checkout(pack, "athmovil", coupon="spring10", phone="1").status_code == 400
    assert status_of(abandoned) == "pending"
    assert buyer.buy(pack, "wave", coupon="spring10").amount_minor == 2700
    assert (status_of(abandoned), buyer.tokens) == ("cancelled", 1000)
    assert error_code(buyer.checkout(pack, coupon="spring10")) == "coupon_used_up"


def test_an_abandoned_payment_that_was_paid_keeps_the_use(buyer, pack):
    CouponFactory(max_uses_per_customer=1)
    buyer.pay(first := buyer.start(pack, coupon="spring10"))
    assert error_code(buyer.checkout(pack, "wave", coupon="spring10")) == "coupon_used_up"
    assert (status_of(first), buyer.tokens) == ("completed", 1000)
