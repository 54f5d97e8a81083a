import re

import pytest
from playwright.sync_api import expect

from billing import tokens
from billing.models import Agreement, FullPlan
from tests.support import servers
from tests.support.shop import audit, service_client


@pytest.fixture(scope="module")
def server(simulator, django_db_setup):
    settings = {**simulator.settings(), "BILLING_RENEWAL_GATEWAYS": "zarinpal,mercadopago"}
    with servers.serve(**settings) as process:
        yield process


def test_a_buyer_agrees_is_renewed_and_cancels_on_both_gateways(
    customer, page, sim, buyer, monthly
):
    card = page.get_by_role("region", name="Automatic renewal")

    def cancel():
        customer.button("Cancel renewal").click()
        expect(card).to_contain_text("Off")

    sim.subscriptions.set_quirk("charge_delay_seconds", 0)
    customer.check_out(monthly, "IRT")
    customer.link("Renew automatically").click()
    customer.sees(re.compile(r"50,000.*Every\s*30 days.*First charge\s*Today"))
    customer.fill("Phone number", "12")
    page.get_by_label("Bank").select_option("017")
    customer.expect_refusal(400)
    customer.button("Agree and continue").click()
    customer.sees("such as 09121234567")
    customer.fill("Phone number", "0912 123 4567")
    customer.button("Agree and continue").click()
    customer.press_at_gateway("Sign the contract")
    expect(page.locator(".balance .figure")).to_have_text("5,000")
    cancel()

    customer.link("Renew automatically").click()
    page.get_by_role("radio", name="Mercado Pago").check()
    customer.sees("19.90")
    expect(page.locator("main")).not_to_contain_text("Today")
    customer.button("Agree and continue").click()
    customer.press_at_gateway("Subscribe")
    expect(card).to_contain_text("Mercado Pago")
    sim.subscriptions.bill(sim.subscriptions.preapprovals()[0].id)
    servers.wait_until(lambda: buyer.summary()["queue_length"] == 1)
    cancel()
    assert [record.status for record in sim.subscriptions.preapprovals()] == ["cancelled"]
    assert [contract.status for contract in sim.payman.contracts()] == ["cancelled"]
    audit()


def open_consent(visitor, plan):
    visitor.open(f"renew?full_plan={plan.pk}&currency=PEN")
    expect(visitor.button("Agree and continue")).to_be_visible()


def test_terms_that_changed_are_shown_before_the_buyer_agrees(customer, page, monthly):
    open_consent(customer, monthly)
    for change, words in ({"duration_days": 7}, "7 days"), ({"tokens_included": 900}, "900 tokens"):
        FullPlan.objects.update(**change)
        customer.button("Agree and continue").click()
        expect(page.locator(".item")).to_contain_text(words)
        customer.sees("The terms have changed")
        assert not Agreement.objects.exists()
    customer.button("Agree and continue").click()
    expect(customer.button("Subscribe")).to_be_visible()
    assert Agreement.objects.values_list("duration_days", "tokens_included").get() == (7, 900)


def test_a_second_click_while_the_gateway_loads_keeps_the_agreement(customer, page, monthly):
    def is_gateway(url):
        return not url.startswith(f"{customer.url}/")

    open_consent(customer, monthly)
    # With no content, the browser stays on the form, as it does while a slow page loads.
    page.route(is_gateway, lambda route: route.fulfill(status=204))
    for _ in range(2):
        with page.expect_request(lambda request: is_gateway(request.url)):
            customer.button("Agree and continue").click()
    assert [agreement.status for agreement in Agreement.objects.all()] == ["pending"]


def test_the_consent_page_names_a_sessions_customer(visitor, page, monthly):
    tokens.save_customer("tg:42", name="Ana")
    page.goto(service_client().post("/billing/customers/tg:42/sessions/", {}).json()["url"])
    page.wait_for_url("**/#/plans")
    open_consent(visitor, monthly)
    assert "Buying for Ana" in page.locator("main").inner_text()
