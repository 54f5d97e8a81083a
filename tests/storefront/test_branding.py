"""A seller's own shop, in the buyer's language, through to the printed receipt."""

import re

import pytest
from playwright.sync_api import expect

from billing import tokens
from tests.support import servers

SELLER = {
    "BILLING_SELLER_NAME": "Quill",
    "BILLING_SELLER_LOGO_URL": "https://cdn.example/logo.svg",
    "BILLING_SELLER_COLOR": "#7C3AED",
    "BILLING_SELLER_TERMS_URL": "https://quill.example/terms",
    "BILLING_SELLER_PRIVACY_URL": "https://quill.example/privacy",
    "BILLING_SELLER_SUPPORT_URL": "help@quill.example",
    "BILLING_SELLER_SEAL_URL": "https://seal.example/?id=1&amp;Code=x",
    "BILLING_SELLER_SEAL_IMAGE_URL": "https://seal.example/logo.aspx?id=1",
    "BILLING_TAX_RATES": "IRT=10",
}
IMAGE = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="64" height="64">'
    '<rect width="64" height="64" rx="16" fill="#7c3aed"/></svg>'
)
VIOLET = "rgb(124, 58, 237)"


@pytest.fixture(scope="module")
def server(simulator, django_db_setup):
    with servers.serve(**simulator.settings(), **SELLER) as process:
        yield process


@pytest.fixture
def page(page):
    answer = {"body": IMAGE, "content_type": "image/svg+xml"}
    page.context.route(re.compile(r"^https://\w+\.example/"), lambda route: route.fulfill(**answer))
    return page


def is_loaded(image):
    image.scroll_into_view_if_needed()
    expect(image).to_have_js_property("naturalWidth", 64)


def test_a_persian_company_buys_from_a_branded_shop(customer, page, buyer, monthly):
    monthly.features = {"seats": 5}
    monthly.translations = {"fa": {"name": "ماهانه", "features": {"seats": "کاربر"}}}
    monthly.save()
    tokens.grant(buyer.user, 7, reason="Welcome")
    customer.open("plans")
    expect(customer.link("Support")).to_have_attribute("href", "mailto:help@quill.example")
    expect(customer.link("Trust seal")).to_have_attribute(
        "href", "https://seal.example/?id=1&Code=x"
    )
    is_loaded(page.locator(".brand img"))
    is_loaded(page.locator(".trust-seal img"))
    with page.expect_response("**/accounts/me/"):
        page.get_by_label("Language").select_option("fa")
    expect(page.locator(".features")).to_have_text("کاربر۵")
    customer.link("ماهانه").click()
    page.locator(".company summary").click()
    for name, text in {"company": "پارس <داده>", "address": "تهران", "tax_id": "1400"}.items():
        page.locator(f"[name={name}]").fill(text)
    expect(customer.button("پرداخت")).to_have_css("background-color", VIOLET)
    customer.button("پرداخت").click()
    customer.press_at_gateway()
    expect(page.locator(".total-tokens")).to_be_visible()
    customer.sees("ماهانه")

    customer.open("account")
    customer.sees("توکن‌های هدیه")
    page.locator(".payments button").click()
    for shown in ("رسید ۱", "ماهانه", "پارس <داده>", "تهران", "1400", "۱۰٪", "مالیاتی نیست"):
        customer.sees(shown)
    is_loaded(page.locator(".logo"))
    expect(page.locator("#print")).to_have_css("background-color", VIOLET)
    page.evaluate("() => { window.print = () => (document.title = 'printed'); }")
    page.locator("#print").click()
    expect(page).to_have_title("printed")

    issued = page.locator("main").inner_text()
    buyer.api.patch("/billing/customer/", {"company": "Other"})
    buyer.api.patch("/accounts/me/", {"language": "en"})
    page.reload()
    assert page.locator("main").inner_text() == issued


def test_a_page_writes_every_figure_as_the_browsers_country_does(visitor, page, pack):
    pack.other_prices.filter(currency="PEN").update(price="12345.50")
    type(pack).objects.update(tokens_included=25_000)
    page.add_init_script("Object.defineProperty(navigator, 'languages', {value: ['es-AR']})")
    visitor.open()
    page.get_by_role("radio", name="PEN").check()
    page.get_by_label("Language").select_option("es")
    visitor.sees("25.000 tokens")
    visitor.sees("12.345,50")
