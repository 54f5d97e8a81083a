import re

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from billing.models import Payment, PaymentIntent
from tests.storefront.visitor import LABELS
from tests.support.factories import PASSWORD, CouponFactory
from tests.support.shop import GATEWAYS

PRICES = {
    "zarinpal": ("Toman", "50,000 toman"),
    "mercadopago": ("PEN", "S/\xa019.90"),
    "wave": ("F CFA", "CFA 3,000"),
    "athmovil": ("USD", "$5.00"),
}


def statuses():
    return list(Payment.objects.order_by("pk").values_list("status", flat=True))


@pytest.mark.parametrize("gateway", GATEWAYS)
def test_a_stranger_signs_up_pays_and_sees_their_tokens(visitor, page, sim, pack, gateway):
    currency, price = PRICES[gateway]
    visitor.open()
    page.get_by_role("radio", name=currency).check()
    visitor.sees(price)
    visitor.link("Choose Pack").click()
    visitor.send_credentials(" Ana@Example.com")
    expect(page.get_by_role("radio", name=LABELS[gateway])).to_be_checked()
    expect(visitor.pay_button).to_contain_text(price)

    if gateway == "mercadopago":
        visitor.sees("Test form")
        visitor.pay_by_card("APRO")
    elif gateway == "athmovil":
        visitor.pay_by_phone()
        with page.expect_popup() as phone:
            visitor.link("open the simulated phone").click()
        phone.value.get_by_role("button", name="Confirm").click()
    else:
        visitor.pay_button.click()
        visitor.press_at_gateway()

    visitor.has_paid_for("1,000")
    visitor.link("Go to my account").click()
    expect(page.locator(".balance .figure")).to_have_text("1,000")
    assert [entry["gateway"] for entry in sim.books()] == [gateway]


def test_a_purchase_needs_only_the_keyboard(visitor, page, pack):
    def tab_to(target):
        expect(target).to_be_visible()
        expect(page.locator("[inert]")).to_have_count(0)
        for _ in range(20):
            page.keyboard.press("Tab")
            if target.evaluate("element => element.matches(':focus-visible')"):
                return
        pytest.fail(f"Tab never reaches {target}")

    visitor.open()
    tab_to(visitor.link("Choose Pack"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Create your account")).to_be_focused()
    for text in ("ana@example.com", PASSWORD):
        page.keyboard.press("Tab")
        page.keyboard.type(text)
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("radio", name="ATH Móvil"))
    page.keyboard.press("ArrowUp")
    visitor.sees("You will pay on Wave")
    tab_to(visitor.pay_button)
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("button", name="Pay", exact=True))
    page.keyboard.press("Enter")
    visitor.has_paid_for("1,000")


def test_zarinpal_gets_the_shops_origin_as_referer(customer, page, server, pack):
    customer.check_out(pack, "IRT")
    with page.expect_request("**/pg/StartPay/*") as request:
        customer.pay_button.click()
    assert request.value.all_headers()["referer"] == f"{server.url}/"


def test_a_double_click_pays_once(customer, page, sim, pack):
    keys = []
    page.on(
        "request",
        lambda r: (
            r.url.endswith("/billing/checkout/") and keys.append(r.headers["idempotency-key"])
        ),
    )
    customer.check_out(pack, "PEN")
    customer.pay_button.evaluate("button => { button.click(); button.click(); }")
    customer.has_paid_for("1,000")
    assert (len(keys), len(sim.books())) == (1, 1)


def test_a_charge_whose_answer_is_lost_is_found_and_not_repeated(customer, page, sim, pack):
    customer.expect_refusal("ERR_FAILED")
    page.route("**/billing/checkout/", lambda route: (route.fetch(), route.abort()))
    customer.check_out(pack, "PEN")
    customer.pay_by_card("APRO")
    customer.has_paid_for("1,000")
    assert len(sim.books()) == 1


def test_paying_again_after_going_offline_resumes_the_first_payment(customer, page, pack):
    customer.expect_refusal("ERR_FAILED")
    page.route("**/billing/checkout/", lambda route: (route.fetch(), route.abort()), times=1)
    page.route("**/billing/payments/?payment_intent=*", lambda route: route.abort())
    customer.check_out(pack, "USD")
    customer.pay_by_phone()
    customer.sees("We could not reach the shop")
    customer.pay_button.click()
    customer.is_at("Confirm on your phone")
    assert statuses() == ["pending"]


def pay_by_card_and_hear_nothing(customer, page, pack):
    customer.expect_refusal("ERR_FAILED")
    page.route("**/billing/checkout/", lambda route: (route.fetch(), route.abort()), times=1)
    page.route("**/billing/payments/?payment_intent=*", lambda route: route.abort(), times=1)
    customer.check_out(pack, "PEN")
    customer.pay_by_card("APRO")
    customer.sees("We could not reach the shop")


def test_another_method_after_a_lost_answer_does_not_charge_again(customer, page, sim, pack):
    pay_by_card_and_hear_nothing(customer, page, pack)
    page.get_by_text(LABELS["athmovil"], exact=True).click()
    customer.pay_by_phone()
    customer.has_paid_for("1,000")
    assert (statuses(), len(sim.books())) == (["completed"], 1)


def test_a_reload_after_a_lost_answer_shows_the_charge_and_no_form(customer, page, sim, pack):
    pay_by_card_and_hear_nothing(customer, page, pack)
    page.reload()
    customer.has_paid_for("1,000")

    customer.check_out(pack, "PEN")  # Having seen it, the buyer may buy again.
    customer.pay_by_card("APRO")
    customer.has_paid_for("2,000")


def test_a_second_payment_for_one_order_is_not_shown_as_delivered(customer, buyer, pack):
    late = buyer.start(pack)
    buyer.api.post(f"/billing/payments/{late.pk}/cancel/")
    buyer.buy(None, payment_intent_id=late.intent_id)
    buyer.pay(late)
    buyer.come_back(late)
    customer.open(f"payment?id={late.pk}")
    customer.sees("it has added no tokens")


def test_a_declined_card_says_why_and_another_pays_the_same_order(customer, pack):
    customer.check_out(pack, "PEN")
    customer.pay_by_card("FUND")
    customer.sees("The card has insufficient funds.")
    customer.pay_by_card("APRO")
    customer.has_paid_for("1,000")
    assert statuses() == ["failed", "completed"]
    assert PaymentIntent.objects.count() == 1


@pytest.mark.parametrize(
    ("answer", "outcome"),
    [("It is me: approve", "Payment received"), ("Fail the challenge", "Payment not completed")],
)
def test_the_banks_challenge_decides_a_card_payment(customer, page, pack, answer, outcome):
    customer.check_out(pack, "PEN")
    customer.pay_by_card("3DS")
    page.frame_locator("iframe").get_by_role("button", name=answer).click()
    customer.is_at(outcome)


def test_a_return_that_cannot_be_verified_yet_is_followed_to_its_end(customer, page, sim, pack):
    customer.check_out(pack, "IRT")
    customer.pay_button.click()
    sim.faults.add("zarinpal", "verify", "5xx", times=100)
    with page.expect_request(re.compile("/billing/result/success/.*status=pending")):
        customer.press_at_gateway()
    expect(customer.button("Cancel this payment")).to_be_visible()
    customer.is_at("Payment pending")
    sim.faults.clear()
    customer.has_paid_for("1,000")


def test_a_buyer_who_goes_back_from_the_gateway_resumes_the_same_payment(customer, page, pack):
    customer.check_out(pack, "XOF")
    customer.pay_button.click()
    page.wait_for_url("**/c/*")
    page.go_back()
    customer.link("Continue to Wave").click()
    customer.press_at_gateway()
    customer.has_paid_for("1,000")
    assert statuses() == ["completed"]


def test_an_open_payment_is_pointed_out_and_can_be_cancelled(customer, pack):
    customer.expect_refusal(400)
    customer.check_out(pack, "USD")
    customer.pay_by_phone("12")
    expect(customer.page.get_by_label("Phone number")).to_have_attribute("aria-invalid", "true")
    customer.pay_by_phone()
    customer.is_at("Confirm on your phone")
    customer.check_out(pack, "USD")
    customer.sees("Your payment of $5.00 for Pack is still open.")
    customer.link("Resume or cancel").click()
    customer.button("Cancel this payment").click()
    customer.is_at("Payment cancelled")
    assert statuses() == ["cancelled"]


def apply_coupon(visitor, code):
    visitor.fill("Coupon code", code)
    visitor.button("Apply").click()


def test_a_coupon_lowers_what_the_gateway_takes(customer, page, sim, pack):
    CouponFactory(code="SPRING", percent_off=20)
    customer.expect_refusal(400)
    customer.check_out(pack, "USD")
    apply_coupon(customer, "winter")
    customer.sees("There is no such coupon.")
    apply_coupon(customer, " spring ")
    expect(customer.pay_button).to_contain_text("$4.00")
    page.get_by_role("radio", name="Wave").check()
    expect(customer.pay_button).to_contain_text("2,400")
    customer.pay_button.click()
    customer.press_at_gateway()
    customer.has_paid_for("1,000")
    assert [entry["amount"] for entry in sim.books()] == ["2400"]


def test_a_fixed_coupon_is_dropped_aloud_when_the_currency_changes(customer, page, pack):
    CouponFactory(code="DOLLAR", amount_off=1, currency="USD")
    customer.expect_refusal(400)
    customer.check_out(pack, "USD")
    apply_coupon(customer, "dollar")
    expect(customer.pay_button).to_contain_text("$4.00")
    wave, stayed = page.get_by_role("radio", name="Wave"), []
    page.route("**/intent/", lambda route: (stayed.append(wave.is_checked()), route.continue_()))
    wave.click()
    customer.sees("This coupon is for payments in USD.")
    expect(customer.pay_button).to_contain_text("3,000")
    expect(wave).to_be_checked()
    assert stayed == [True, True]


def test_a_total_of_zero_needs_no_gateway(customer, sim, pack):
    CouponFactory(code="GIFT", percent_off=100)
    customer.check_out(pack, "USD")
    apply_coupon(customer, "gift")
    customer.button("Get it for free").click()
    customer.has_paid_for("1,000")
    assert sim.count("athmovil", "create") == 0


def test_an_order_left_to_expire_shows_its_new_price_before_it_is_paid(customer, pack):
    customer.expect_refusal(409)
    customer.check_out(pack, "PEN")
    PaymentIntent.objects.update(expires_at=timezone.now())
    pack.other_prices.filter(currency="PEN").update(price=25)
    customer.pay_by_card("APRO")
    customer.sees("Check the total and pay again.")
    expect(customer.pay_button).to_contain_text("25.00")
    assert statuses() == []
    customer.pay_by_card("APRO")
    customer.has_paid_for("1,000")
