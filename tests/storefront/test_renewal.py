import re

import pytest
from playwright.sync_api import expect

from tests.support import servers
from tests.support.shop import audit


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
