import json
import re

import pytest
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice
from playwright.sync_api import expect

from billing import tokens
from billing.models import Payment
from tests.storefront.visitor import Visitor
from tests.support.factories import PASSWORD, FullPlanFactory, TokenPlanFactory
from tests.support.servers import wait_until
from tests.support.shop import Buyer

HTML = '<img src=x onerror="alert(1)"><b>Pro</b>'
NEW_PASSWORD = "another-long-phrase"


def test_a_plan_named_with_html_is_text_everywhere(customer, page, buyer):
    plan = FullPlanFactory(name=HTML)
    plan.description = HTML
    plan.save()

    def shows_it_as_text(selector):
        expect(page.locator(selector).first).to_contain_text(HTML)
        assert page.locator("img[src=x], b:text-is('Pro')").count() == 0

    buyer.buy(plan)
    customer.open("plans")
    shows_it_as_text(".plan h3")
    shows_it_as_text(".plan .description")
    customer.check_out(plan, "XOF")
    shows_it_as_text(".summary")
    customer.pay_button.click()
    page.wait_for_url("**/c/*")
    customer.open("account")
    shows_it_as_text(".notice")
    customer.link("Resume or cancel").click()
    customer.link("Continue to Wave").click()
    customer.press_at_gateway()
    shows_it_as_text(".outcome:not(#plain-outcome)")
    customer.link("Go to my account").click()
    customer.button("Start now").click()
    for selector in (".balance", ".queue strong", ".start-now", ".payments"):
        shows_it_as_text(selector)
    expect(page).to_have_title("My account · Quill & <Ink>")
    customer.button("Receipt").first.click()
    page.wait_for_url("**/billing/receipts/**")
    shows_it_as_text("body")


def test_starting_a_queued_plan_now_loses_nothing(visitor, page, buyer, monthly):
    buyer.buy(monthly)
    buyer.buy(FullPlanFactory(tokens_included=75_000, duration_days=365, name="Yearly"))
    visitor.sign_in(buyer.user.email)
    ends = page.get_by_text(re.compile("^Ends ")).inner_text().removeprefix("Ends ")
    visitor.sees(f"Expected to start {ends}")
    visitor.button("Start now").click()
    visitor.button("Yes, start it").click()
    expect(page.locator(".queue li")).to_contain_text("Monthly5,000 tokens")
    expect(page.locator(".balance .figure")).to_have_text("80,000")


def test_the_account_charts_usage_and_pages_through_payments(visitor, page, buyer, pack):
    for _ in range(11):
        buyer.buy(pack, "mercadopago")
    buyer.api.post("/billing/tokens/spend/", {"amount": 1250})
    visitor.sign_in(buyer.user.email)
    expect(page.locator(".balance .figure")).to_have_text("9,750")
    expect(page.get_by_role("img", name="1,250 tokens in 30 days")).to_be_visible()
    heights = page.locator(".bar").evaluate_all("bars => bars.map(bar => bar.style.height)")
    assert sorted(heights) == ["0%"] * 29 + [f"{100 * 1250 / 1400:.4f}%"]
    expect(page.locator(".payments li")).to_have_count(10)
    visitor.button("Show older payments").click()
    expect(page.locator(".payments li")).to_have_count(11)
    expect(visitor.button("Show older payments")).to_be_hidden()


def test_the_chart_splits_usage_by_feature(visitor, page, buyer):
    tokens.grant(buyer.user, 1000, reason="Trial")
    for feature, amount in [
        ("<b>chat", 300),
        (None, 7),
        *zip("abcde", range(50, 0, -10), strict=True),
    ]:
        tokens.spend(buyer.user, amount, feature=feature)
    visitor.sign_in(buyer.user.email)
    legend = ["<b>chat300", "a50", "b40", "c30", "d20", "Other17"]
    expect(page.locator(".legend li")).to_have_text(legend)
    heights = page.locator(".bar span").evaluate_all(
        "parts => parts.map(part => part.getBoundingClientRect().height)"
    )
    shares = [457 * height / sum(heights) for height in heights]
    assert shares == pytest.approx([300, 50, 40, 30, 20, 17], abs=0.5)


def test_a_forgotten_password_is_reset_through_the_emailed_link(visitor, page, server, buyer):
    visitor.expect_refusal(400)
    visitor.open("signin")
    visitor.link("Forgot your password?").click()
    visitor.is_at("Reset your password")
    visitor.fill("E-mail", buyer.user.email)
    visitor.button("Send the link").click()
    visitor.sees("a link is on its way")
    mail = re.compile(rf"To: {buyer.user.email}.*?(http\S+/#/reset\S+)\n", re.DOTALL)
    page.goto(wait_until(lambda: mail.search(server.output()))[1])
    visitor.fill("New password", "short")
    visitor.button("Save the password").click()
    visitor.sees("This password is too short.")
    visitor.fill("New password", NEW_PASSWORD)
    visitor.button("Save the password").click()
    visitor.sees("Your password has been changed.")
    visitor.sign_in(buyer.user.email, NEW_PASSWORD)


def test_changing_the_password_keeps_this_login(customer, buyer):
    customer.link("Change password").click()
    customer.fill("Current password", PASSWORD)
    customer.fill("New password", NEW_PASSWORD)
    customer.button("Save the password").click()
    customer.link("Go to my account").click()
    customer.is_at("My account")
    buyer.user.refresh_from_db()
    assert buyer.user.check_password(NEW_PASSWORD)


def test_a_new_password_asks_for_the_code_of_an_authenticator(customer, buyer):
    device, label = TOTPDevice.objects.create(user=buyer.user), "Code from your authenticator app"
    customer.expect_refusal(403)
    customer.link("Change password").click()
    customer.fill("Current password", PASSWORD)
    customer.fill("New password", NEW_PASSWORD)
    customer.button("Save the password").click()
    expect(customer.page.get_by_label(label)).to_be_focused()
    customer.fill(label, "رمز")
    customer.button("Save the password").click()
    customer.sees("That code is wrong")
    persian = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")
    customer.fill(label, f" {totp(device.bin_key):06}".translate(persian))
    customer.button("Save the password").click()
    customer.sees("Your password has been changed.")


def test_a_renewal_link_survives_signing_in(visitor, page, buyer, pack, monthly):
    visitor.open("plans?renew=999")
    visitor.sees("That plan is no longer on sale.")
    visitor.open(f"plans?renew={monthly.pk}")
    visitor.link("Already have an account?").click()
    visitor.is_at("Welcome back")
    visitor.send_credentials(buyer.user.email)
    expect(page.locator(".summary h2")).to_have_text("Monthly")


def read_login(page):
    return json.loads(page.evaluate("localStorage['tokentill.login']"))


def edit_login(page, **changes):
    login = json.dumps(read_login(page) | changes)
    page.evaluate("login => { localStorage['tokentill.login'] = login }", login)


READ_STORAGE_LATE = """() => {
  const { getItem } = Storage.prototype;
  const before = { ...localStorage };
  Storage.prototype.getItem = (name) => before[name] ?? null;
  const catchUp = () => setTimeout(() => (Storage.prototype.getItem = getItem), 300);
  addEventListener("storage", catchUp, { once: true });
}"""


def test_two_tabs_share_one_token_refresh_and_one_sign_out(customer, page):
    other = page.context.new_page()
    other.goto(f"{customer.url}/#/plans")
    expect(other.get_by_role("button", name="Sign out")).to_be_visible()
    customer.open("plans")
    held = []
    page.context.route("**/accounts/token/refresh/", lambda route: held.append(route))
    edit_login(page, renewAt=0)
    wait_until(lambda: read_login(other)["renewAt"] == 0)

    # The first refresh is held back until both tabs have asked for one.
    for tab in (page, other):
        tab.get_by_role("link", name="My account").click()
        expect(tab.locator("main[inert]")).to_be_attached()
    wait_until(lambda: page.wait_for_timeout(100) or held)
    assert len(held) == 1

    # A released lock may reach a tab before the other tab's write does. Here it always would.
    waiting = other if held[0].request.frame.page is page else page
    waiting.evaluate(READ_STORAGE_LATE)
    held[0].continue_()
    for tab in (page, other):
        expect(tab.locator(".balance")).to_be_visible()
    assert len(held) == 1

    customer.button("Sign out").click()
    expect(other.get_by_role("heading", name="Welcome back")).to_be_visible()


def test_a_refused_token_is_renewed_and_a_revoked_login_asks_to_sign_in(customer, page, buyer):
    customer.expect_refusal(401)
    edit_login(page, access="spoiled")
    page.reload()
    customer.is_at("My account")
    buyer.user.set_password(NEW_PASSWORD)
    buyer.user.save()
    page.reload()
    customer.is_at("Welcome back")


def test_someone_elses_payment_shows_nothing(customer, sim, pack):
    payment = Buyer(sim).buy(pack)
    customer.expect_refusal(404)
    customer.open(f"payment?id={payment.pk}")
    customer.is_at("Nothing here")


def test_persian_reaches_the_page_the_api_the_payment_and_the_account(customer, page, buyer, pack):
    page.get_by_label("Language").select_option("fa")
    customer.is_at("حساب من")
    expect(page.locator("html")).to_have_attribute("dir", "rtl")
    customer.link("خرید توکن").click()
    customer.sees("۵۰٬۰۰۰ تومان")
    page.locator(".plan a").click()
    customer.button("پرداخت").click()
    customer.press_at_gateway()
    expect(page.locator(".total-tokens strong")).to_have_text("۱٬۰۰۰")
    buyer.user.refresh_from_db()
    assert (buyer.user.language, Payment.objects.get().language) == ("fa", "fa")


@pytest.mark.parametrize("language", ["en", "fa", "es", "fr", "pt-br"])
def test_no_page_is_wider_than_a_small_phone(visitor, page, buyer, monthly, language):
    pack = TokenPlanFactory(tokens_included=1_000_000_000, name="W" * 60)
    payments = [buyer.buy(plan) for plan in (monthly, monthly, pack)]
    buyer.api.post("/billing/tokens/spend/", {"amount": 1250, "feature": "W" * 60})
    page.set_viewport_size({"width": 320, "height": 640})
    visitor.sign_in(buyer.user.email)
    page.get_by_label("Language").select_option(language)
    expect(page.locator("html")).to_have_attribute("lang", language)
    for address, landmark in {
        "plans": ".plan",
        f"checkout?token_plan={pack.pk}&currency=PEN": ".test-box",
        f"payment?id={payments[2].pk}": ".total-tokens",
        "account": ".chart",
    }.items():
        visitor.open(address)
        expect(page.locator(landmark).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 320, address


def test_a_brazilian_signs_up_and_pays_in_portuguese(visitor, browser, pack):
    with browser.new_context(locale="pt-BR") as context:
        sign_up_and_pay_in_portuguese(Visitor(context.new_page(), visitor.url), pack)
    assert Payment.objects.get().user.language == "pt-br"


def sign_up_and_pay_in_portuguese(visitor, pack):
    visitor.open(f"checkout?token_plan={pack.pk}&currency=PEN")
    visitor.fill("E-mail", "ana@example.com")
    visitor.fill("Senha", PASSWORD)
    visitor.button("Criar conta").click()
    visitor.button(re.compile("Pagar .*19,90")).click()
    expect(visitor.page.locator(".total-tokens strong")).to_have_text("1.000")
    visitor.button("Recibo").click()
    visitor.sees("1.000 tokens")
    visitor.sees("Total pago")
