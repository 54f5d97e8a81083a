import pytest

from tests.support import servers


@pytest.fixture(scope="module")
def server(simulator, django_db_setup):
    with servers.serve(**simulator.settings(), MERCADOPAGO_API="orders") as process:
        yield process


def test_an_orders_challenge_opens_at_the_size_that_the_vendor_asks(customer, page, sim, pack):
    page.set_viewport_size({"width": 1280, "height": 900})
    customer.check_out(pack, "PEN")
    customer.pay_by_card("3DS")
    bank = page.frame_locator("iframe")
    approve = bank.get_by_role("button", name="approve")
    assert min(approve.evaluate("() => [innerWidth, innerHeight]")) >= 600
    approve.click()
    customer.has_paid_for("1,000")
    assert sim.books()[0]["id"].startswith("ORD")


def test_a_buyer_is_declined_on_the_hosted_page_and_goes_back_to_pay(customer, pack):
    customer.check_out(pack, "PEN")
    customer.button("Continue to Mercado Pago").click()
    customer.press_at_gateway("Try a card that is declined")
    customer.sees("The card was declined.")
    customer.link("Continue to Mercado Pago").click()
    customer.press_at_gateway()
    customer.has_paid_for("1,000")
