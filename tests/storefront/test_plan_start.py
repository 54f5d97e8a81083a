"""What checkout says about a plan's start is what then happens."""

import re

import pytest
from django.utils.dateparse import parse_datetime
from playwright.sync_api import expect

from accounts.models import User
from tests.support.factories import FullPlanFactory, StaffFactory
from tests.support.shop import Buyer, api_client

READY = "Ready to use as soon as you have paid."


@pytest.fixture
def yearly(db):
    return FullPlanFactory(tokens_included=75_000, duration_days=365, name="Yearly")


def spend(buyer, amount):
    return buyer.api.post("/billing/tokens/spend/", {"amount": amount}).status_code


def start_now_choice(page):
    return page.get_by_role("radio", name="Start now")


def test_a_buyer_with_a_pack_nearly_uses_up_a_plan_buys_it_again_and_spends(
    visitor, page, sim, monthly, pack
):
    def buy(total):
        visitor.sees(READY)
        expect(start_now_choice(page)).to_have_count(0)
        visitor.pay_button.click()
        visitor.press_at_gateway()
        visitor.has_paid_for(total)

    visitor.open(f"checkout?token_plan={pack.pk}&currency=XOF")
    visitor.send_credentials("ana@example.com")
    buy("1,000")
    visitor.check_out(monthly, "XOF")
    buy("6,000")
    ana = Buyer(sim, User.objects.get(email="ana@example.com"))
    assert (ana.summary()["name"], spend(ana, 5970), spend(ana, 100)) == ("Monthly", 200, 402)
    visitor.check_out(monthly, "XOF")
    visitor.sees("You keep the tokens of Monthly")
    buy("5,030")
    assert (spend(ana, 100), ana.tokens) == (200, 4930)


def test_the_same_plan_waits_by_default_and_says_until_when(customer, buyer, monthly):
    buyer.buy(monthly)
    end = parse_datetime(buyer.summary()["end_date"]).astimezone()
    promise = f"Its days and features start on {end:%b} {end.day}, {end.year}."
    customer.check_out(monthly, "PEN")
    customer.sees(promise)
    customer.pay_by_card("APRO")
    customer.has_paid_for("10,000")
    customer.sees(promise)
    customer.sees("You can also start it now")
    customer.link("Go to my account").click()
    customer.sees("Already counted in your balance")


def test_a_bigger_plan_starts_now_by_default_whatever_the_way_to_pay(
    customer, page, buyer, monthly, yearly
):
    buyer.buy(monthly)
    customer.check_out(yearly, "PEN")
    customer.sees("You keep the tokens of Monthly, and can still spend them.")
    expect(start_now_choice(page)).to_be_checked()
    page.get_by_role("radio", name="Wave").check()
    customer.button(re.compile(r"^Pay F\sCFA")).click()
    customer.press_at_gateway()
    customer.has_paid_for("80,000")
    customer.link("Go to my account").click()
    expect(page.locator(".queue li")).to_contain_text("Monthly5,000 tokensValid for 30 days")
    customer.sees("Its days are kept for when you have no other plan")


def test_start_now_can_be_taken_back_after_a_decline(customer, page, buyer, monthly, yearly):
    buyer.buy(monthly)
    customer.check_out(yearly, "PEN")
    customer.pay_by_card("FUND")
    expect(page.locator("form .alert:not(:empty)")).to_be_visible()
    page.get_by_role("radio", name="After what I have now").check()
    customer.pay_by_card("APRO")
    customer.has_paid_for("80,000")
    assert buyer.summary()["name"] == "Monthly"


def test_a_plan_that_is_being_refunded_says_so(visitor, page, sim, buyer, monthly):
    payment = buyer.buy(monthly, "mercadopago")
    sim.mercadopago.next_refund("pending")
    staff = api_client(StaffFactory(permissions=["refund_payment"]))
    staff.post(f"/billing/payments/{payment.pk}/refunds/", {"reason": "Asked"})
    visitor.sign_in(buyer.user.email)
    expect(page.locator(".queue li")).to_contain_text("MonthlyA refund is in progress.")
    expect(visitor.button("Start now")).to_have_count(0)
    visitor.check_out(monthly, "PEN")
    visitor.sees(READY)
