"""Our side of the Card Payment Brick. The SDK is a stub, and the charge goes to the simulator."""

from pathlib import Path

import pytest
from django.test import Client, override_settings
from playwright.sync_api import expect

from storefront.policy import BRICK_SDK


@pytest.fixture
def looks_live(visitor, page):
    """The browser gets the pages and gateway list of a live shop. The server stays as it is."""
    for path in ("/", "/shop/card/", "/billing/gateways/"):
        with override_settings(
            MERCADOPAGO_API_URL="https://api.mercadopago.com", MERCADOPAGO_MAX_INSTALLMENTS=6
        ):
            response = Client().get(path)
        reply = {"body": response.content, "headers": dict(response.headers)}
        page.route(visitor.url + path, lambda route, _request, reply=reply: route.fulfill(**reply))


def test_the_brick_is_given_the_total_and_its_card_is_charged(
    looks_live, customer, page, sim, buyer, pack
):
    stub = Path(__file__).with_name("brick_stub.js")
    page.route(BRICK_SDK, lambda route: route.fulfill(path=stub))
    customer.check_out(pack, "PEN")
    brick = page.frame_locator("iframe")
    expect(page.locator("iframe")).to_have_attribute("height", "400")
    assert brick.locator("body").evaluate("() => window.seen") == {
        "publicKey": sim.settings()["MERCADOPAGO_PUBLIC_KEY"],
        "locale": "en-US",
        "screened": True,
        "brick": "cardPayment",
        "methods": {"maxInstallments": 6},
        "initialization": {"amount": 19.9, "payer": {"email": buyer.user.email}},
    }
    expect(page.get_by_text("Test form")).to_have_count(0)

    for card, outcome in (("FUND", "insufficient funds"), ("APRO", "Payment received")):
        brick.get_by_label("Token").fill(sim.mercadopago.card_token(card))
        brick.get_by_role("button").click()
        customer.sees(outcome)

    sent = sim.mercadopago.payment(sim.books()[0]["id"]).request
    assert (sent["payment_method_id"], sent["installments"]) == ("master", 3)
    assert sent["payer"]["identification"] == {"type": "DNI", "number": "12345678"}
    assert sim.calls("mercadopago", "create")[-1].headers["x-meli-session-id"] == "armor.7"


def test_a_spanish_reader_gets_the_accounts_own_spanish(looks_live, visitor, page, settings):
    settings.MERCADOPAGO_CURRENCY = "MXN"
    stub = Path(__file__).with_name("brick_stub.js")
    page.route(BRICK_SDK, lambda route: route.fulfill(path=stub))
    visitor.expect_refusal(404)  # The frame's page has no icon.
    page.goto(f"{visitor.url}/shop/card/")
    gateways = Client().get("/billing/gateways/").json()["results"]
    [gateway] = [gateway for gateway in gateways if gateway["name"] == "mercadopago"]
    mount = "gateway => mountBrick({ gateway, language: 'es', onResize() {}, onReady() {} })"
    page.evaluate(mount, gateway)
    assert page.evaluate("window.seen.locale") == "es-MX"


def test_a_blocked_sdk_is_explained(looks_live, customer, page, pack):
    customer.expect_refusal("ERR_FAILED")
    page.route(BRICK_SDK, lambda route: route.abort())
    customer.check_out(pack, "PEN")
    customer.sees("The card form did not load.")
