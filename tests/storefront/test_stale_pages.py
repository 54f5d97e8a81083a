"""The price on the button is the price charged, whatever happened since the page was drawn."""

from django.utils import timezone
from playwright.sync_api import expect

from billing.models import Coupon, Payment, PaymentIntent
from tests.storefront.visitor import Visitor
from tests.support.factories import CouponFactory, UserFactory


def charged(sim):
    return [float(entry["amount"]) for entry in sim.books()]


def test_a_coupon_that_was_only_typed_is_applied_before_any_charge(customer, page, pack):
    CouponFactory()
    customer.expect_refusal(400)
    customer.check_out(pack, "XOF")
    customer.fill("Coupon code", "sprung")
    customer.pay_button.click()
    customer.sees("There is no such coupon. Correct the code")
    customer.fill("Coupon code", "spring10")
    page.get_by_role("radio", name="ATH Móvil").check()
    customer.pay_by_phone()
    customer.sees("Check the new total")
    expect(customer.pay_button).to_contain_text("$4.50")
    assert not Payment.objects.exists()
    customer.pay_button.click()
    customer.is_at("Confirm on your phone")
    assert Payment.objects.get().amount_minor == 450


def test_a_single_use_coupon_survives_cancelling_and_walking_away(customer, page, sim, pack):
    CouponFactory(max_uses=1)
    customer.open(f"checkout?token_plan={pack.pk}&currency=IRT&coupon=spring10")
    customer.pay_button.click()
    customer.press_at_gateway("Cancel")
    customer.link("Try again").click()
    expect(customer.pay_button).to_contain_text("45,000")
    customer.pay_button.click()
    page.wait_for_url("**/StartPay/*")

    customer.check_out(pack, "XOF")
    expect(customer.pay_button).to_contain_text("2,700")
    customer.pay_button.click()
    customer.press_at_gateway()
    customer.has_paid_for("1,000")
    assert charged(sim) == [2700]


def test_two_tabs_share_an_open_payment_and_ask_before_a_second(customer, page, sim, pack):
    second, third = (Visitor(page.context.new_page(), customer.url) for _ in range(2))
    for tab in (customer, second, third):
        tab.check_out(pack, "XOF")
    for tab in (customer, second):
        tab.pay_button.click()
        tab.page.wait_for_url("**/c/*")
    second.press_at_gateway()
    second.has_paid_for("1,000")
    third.pay_button.click()
    third.sees("only if you want it twice")
    assert Payment.objects.count() == 1
    third.pay_button.click()
    third.press_at_gateway()
    third.has_paid_for("2,000")


def test_a_page_left_open_follows_its_coupon_account_and_plan(customer, page, pack):
    CouponFactory()
    customer.expect_refusal(400)
    customer.open(f"checkout?token_plan={pack.pk}&currency=XOF&coupon=spring10")
    expect(customer.pay_button).to_contain_text("2,700")
    Coupon.objects.update(max_uses=0)
    pack.other_prices.filter(currency="XOF").update(price=4000)
    customer.pay_button.click()
    customer.sees("This coupon has been used up.")
    expect(customer.pay_button).to_contain_text("4,000")
    expect(page.locator(".way:has(:checked)")).to_contain_text("4,000")

    other = Visitor(page.context.new_page(), customer.url)
    other.open()
    other.button("Sign out").click()
    customer.is_at("Create your account")
    expect(other.link("Sign in")).to_be_visible()
    other.sign_in(UserFactory().email)

    customer.check_out(pack, "XOF")
    type(pack).objects.update(is_active=False)
    page.get_by_role("radio", name="Zarinpal").click()
    customer.sees("That plan is no longer on sale.")
    assert not Payment.objects.exists()


def test_a_pending_return_in_another_browser_is_followed_to_its_end(
    visitor, page, sim, buyer, pack
):
    payment = buyer.start(pack)
    buyer.pay(payment)
    sim.faults.add("zarinpal", "verify", "5xx", times=100)
    page.goto(sim.zarinpal.return_url(payment.gateway_id))
    visitor.is_at("Payment pending")
    visitor.sees("another browser")
    sim.faults.clear()
    visitor.is_at("Payment received")


def test_a_renewed_order_shows_the_tokens_that_it_now_buys(customer, page, pack):
    customer.expect_refusal(409)
    customer.check_out(pack, "PEN")
    PaymentIntent.objects.update(expires_at=timezone.now())
    type(pack).objects.update(tokens_included=400)
    customer.pay_by_card("APRO")
    customer.sees("Check the total and pay again.")
    assert "400 tokens" in page.locator(".item").inner_text()
    customer.pay_by_card("APRO")
    customer.has_paid_for("400")
