"""What checkout says about a plan's start is what then happens."""

import re

import pytest
from django.utils.dateparse import parse_datetime
from playwright.sync_api import expect

from accounts.models import User
from billing.models import Payment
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


def swap_there_and_back(buyer, other_plan):
    """Leaves the running plan running, and set aside once."""
    running = buyer.summary()["id"]
    buyer.buy(other_plan, start_now=True)
    assert buyer.api.post(f"/billing/subscriptions/{running}/activate/").status_code == 200


def test_a_new_buyer_uses_up_a_plan_buys_it_again_and_spends_at_once(visitor, page, sim, monthly):
    def buy():
        visitor.sees(READY)
        expect(start_now_choice(page)).to_have_count(0)
        visitor.pay_button.click()
        visitor.press_at_gateway()
        visitor.has_paid_for("5,000")

    visitor.open(f"checkout?full_plan={monthly.pk}&currency=XOF")
    visitor.send_credentials("ana@example.com")
    buy()
    ana = Buyer(sim, User.objects.get(email="ana@example.com"))
    assert (spend(ana, 5000), spend(ana, 1)) == (200, 402)
    visitor.check_out(monthly, "XOF")
    buy()
    assert (spend(ana, 1), ana.tokens) == (200, 4999)


def test_a_plan_waits_by_default_and_says_until_when(customer, buyer, monthly, yearly):
    buyer.buy(monthly)
    end = parse_datetime(buyer.summary()["end_date"]).astimezone()
    promise = f"It starts on {end:%b} {end.day}, {end.year}, or sooner"
    customer.check_out(yearly, "PEN")
    customer.sees(promise)
    customer.pay_by_card("APRO")
    customer.has_paid_for("5,000")
    customer.sees(promise)
    customer.sees("You can also start it now")


def test_start_now_survives_another_way_to_pay(customer, page, buyer, monthly, yearly):
    buyer.buy(monthly)
    customer.check_out(yearly, "PEN")
    customer.sees("Monthly goes back to the queue, and keeps its remaining tokens and days.")
    start_now_choice(page).check()
    page.get_by_role("radio", name="Wave").check()
    customer.button(re.compile(r"^Pay F\sCFA")).click()
    customer.press_at_gateway()
    customer.has_paid_for("75,000")
    customer.link("Go to my account").click()
    expect(page.locator(".queue li")).to_contain_text("Monthly5,000 tokens")


def test_start_now_can_be_taken_back_after_a_decline(customer, page, buyer, monthly, yearly):
    buyer.buy(monthly)
    customer.check_out(yearly, "PEN")
    start_now_choice(page).check()
    customer.pay_by_card("FUND")
    expect(page.locator("form .alert:not(:empty)")).to_be_visible()
    page.get_by_role("radio", name="After what I have now").check()
    customer.pay_by_card("APRO")
    customer.has_paid_for("5,000")


def test_a_plan_behind_a_pack_has_no_date(customer, page, buyer, pack, monthly):
    buyer.buy(pack)
    customer.check_out(monthly, "PEN")
    customer.sees("It starts when the tokens before it are used up.")
    customer.sees("Pack keeps its tokens, and you can still spend them.")
    start_now_choice(page).check()
    customer.pay_by_card("APRO")
    customer.has_paid_for("6,000")
    assert buyer.summary()["name"] == "Monthly"


def test_a_plan_set_aside_meanwhile_is_explained_unpaid(customer, page, buyer, monthly, yearly):
    buyer.buy(monthly)
    customer.check_out(yearly, "PEN")
    start_now_choice(page).check()
    swap_there_and_back(buyer, yearly)
    customer.expect_refusal(409)
    customer.pay_by_card("APRO")
    customer.sees("It cannot start now, because Monthly has already been set aside once.")
    assert Payment.objects.count() == 2

    customer.pay_by_card("APRO")
    customer.has_paid_for("5,000")
    expect(page.locator("main")).not_to_contain_text("start it now")
    customer.link("Go to my account").click()
    expect(page.locator(".queue li")).to_have_count(2)
    expect(customer.button("Start now")).to_have_count(0)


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
