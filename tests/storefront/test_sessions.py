"""Someone with no account here, sent to the shop by the seller's own site."""

import json
import os
import re
import subprocess
from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from billing import tokens
from billing.models import CustomerSession, Payment, PaymentIntent
from billing.services.customers.service_keys import service_key_create
from tests.notices.receiver import Receiver, reply
from tests.support.factories import CouponFactory
from tests.support.servers import ROOT
from tests.support.shop import service_client


@pytest.fixture
def seller_site():
    site = Receiver()
    site.answer = reply(200, b"<h1>The seller's page</h1>", **{"Content-Type": "text/html"})
    yield site
    site.stop()


def new_link(**fields):
    tokens.save_customer("tg:42", name="Ana")
    return service_client().post("/billing/customers/tg:42/sessions/", fields).json()["url"]


def expire_sessions():
    CustomerSession.objects.update(expires_at=timezone.now() - timedelta(milliseconds=1))


def test_the_three_calls_of_the_readme_make_a_sale(visitor, page, server, pack, seller_site):
    [script] = re.findall(r"```sh\n(till\(\).*?)```", (ROOT / "README.md").read_text(), re.S)
    script = script.replace("https://example.com/app", seller_site.url)
    script = script.replace('"token_plan_id": 1', f'"token_plan_id": {pack.pk}')
    helper, *calls = re.split(r"\n(?=till )", script)
    environment = {**os.environ, "URL": server.url, "KEY": service_key_create("site")[1]}

    def curl(call):
        command = ["sh", "-c", f"{helper}\n{call}"]
        return json.loads(subprocess.check_output(command, env=environment))

    create, open_session, spend = calls
    curl(create)
    session, requests = curl(open_session), []
    page.on("request", lambda request: requests.append(request))
    page.goto(session["url"])
    visitor.is_at("Checkout")
    visitor.sees("Buying for ana@example.com")
    page.get_by_role("radio", name="Zarinpal").check()
    expect(visitor.pay_button).to_contain_text("toman")
    visitor.pay_button.click()
    visitor.press_at_gateway()
    visitor.has_paid_for("1,000")
    page.locator("main").get_by_role("link", name="Back to 127.0.0.1").click()
    expect(page.get_by_role("heading")).to_have_text("The seller's page")
    assert curl(spend)["tokens_available"] == 975

    for request in requests:
        headers = dict(request.headers)
        if request.url.startswith(server.url):
            headers.pop("authorization", None)
        assert session["access"] not in f"{request.url.partition('#')[0]} {headers}"
    assert "/billing/session/" in server.output() and session["access"] not in server.output()


def test_a_link_wins_over_a_login_until_it_is_left(customer, page, buyer, pack):
    CouponFactory()
    link = new_link(token_plan_id=pack.pk, coupon="spring10")
    page.goto(link)
    customer.sees("SPRING10 applied")
    assert "cs_" not in page.url
    page.get_by_role("radio", name="Mercado Pago").check()
    customer.fill("E-mail", "ana@example.com")
    customer.pay_by_card("APRO")
    customer.has_paid_for("1,000")
    assert (Payment.objects.get().customer.external_id, buyer.tokens) == ("tg:42", 0)
    customer.link("Go to my account").click()
    customer.is_at("My account")
    customer.sees("Ana")
    expect(customer.link("Change password")).to_have_count(0)

    with page.expect_response("**/billing/session/"):
        customer.button("Sign out").click()
    customer.link("My account").click()
    customer.sees(buyer.user.email)
    customer.expect_refusal(401)
    page.goto(link)
    customer.is_at("This link has expired")


def test_a_payment_outlives_its_session(visitor, page, pack, seller_site):
    visitor.expect_refusal(401)
    visitor.expect_refusal(400)
    link = new_link(token_plan_id=pack.pk, coupon="typo", return_url=seller_site.url)
    page.goto(link)
    expect(page.get_by_role("alert").filter(has_text="coupon")).to_be_visible()
    page.get_by_role("radio", name="Wave").check()
    expect(visitor.pay_button).to_contain_text("CFA")
    visitor.pay_button.click()
    expect(page.get_by_role("button", name="Pay", exact=True)).to_be_visible()
    expire_sessions()
    visitor.press_at_gateway()
    back = page.locator("main").get_by_role("link", name="Back to 127.0.0.1")
    expect(back).to_have_attribute("href", seller_site.url)
    visitor.is_at("Payment received")
    assert tokens.balance(tokens.CustomerId("tg:42")).tokens_available == 1000

    page.evaluate("localStorage.clear()")
    page.goto(link)
    visitor.is_at("This link has expired")
    visitor.sees("open the shop again for a new link")
    expect(back).to_have_attribute("href", seller_site.url)


def test_a_tab_names_the_customer_whose_link_another_tab_opened(visitor, page, pack):
    page.goto(new_link(token_plan_id=pack.pk))
    visitor.sees("Buying for Ana")
    tokens.save_customer("tg:43", name="Bo")
    link = service_client().post("/billing/customers/tg:43/sessions/", {}).json()["url"]
    other, held = page.context.new_page(), []
    other.route("**/billing/customer/", lambda route: held.append(route))
    with other.expect_request("**/billing/customer/"):
        other.goto(link)
    visitor.sees("Buying for …")
    held[0].continue_()
    visitor.sees("Buying for Bo")


def test_a_checkout_left_open_for_days_never_buys_for_the_login(customer, page, buyer, pack):
    customer.expect_refusal(401)
    page.goto(new_link(token_plan_id=pack.pk))
    customer.sees("Buying for Ana")
    expire_sessions()
    page.clock.set_system_time(timezone.now() + timedelta(days=2))
    with page.expect_response("**/intent/"):
        page.get_by_role("radio", name="Wave").click()
    assert not PaymentIntent.objects.filter(customer__user=buyer.user).exists()
    customer.is_at("This link has expired")
