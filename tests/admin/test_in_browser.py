"""A support agent's, an owner's and a founder's day, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from billing.models.notices import Receipt
from billing.services.reports.periods import today
from billing.services.reports.totals import totals_update
from tests.notices.conftest import make_receiver, receiver  # noqa: F401
from tests.notices.helpers import sweep
from tests.notices.receiver import reply
from tests.support.factories import (
    PASSWORD,
    StaffFactory,
    SuperuserFactory,
    TokenPlanFactory,
    UserFactory,
)
from tests.support.shop import Buyer

OVERFLOWING = """() => [document.documentElement, ...document.querySelectorAll(
    '.tt-scroll, .simplebar-content-wrapper:has(#result_list)')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 40))"""


@pytest.fixture
def sign_in(page, live_server):
    def enter(email):
        page.goto(f"{live_server.url}/admin/")
        page.fill("[name=username]", email)
        page.fill("[name=password]", PASSWORD)
        page.press("[name=password]", "Enter")
        page.wait_for_url("**/admin/")

    page.set_viewport_size({"width": 1366, "height": 768})
    return enter


def test_from_a_receipt_number_to_a_refund(page, sign_in, sim):
    user = UserFactory(email="maria.fernanda.rodriguez.gonzalez@contabilidad.example.com")
    pack = TokenPlanFactory(name="Professional pack for growing teams", prices={"XOF": "900000"})
    Buyer(sim, user).buy(pack, "wave")
    sweep()
    number = Receipt.objects.get().number
    sign_in(StaffFactory(role="finance").email)
    page.get_by_label("Find a payment").fill(str(number))
    page.get_by_role("button", name="Find").click()
    expect(page.locator("td.field-matched")).to_contain_text("Receipt number")
    page.wait_for_load_state()
    assert page.evaluate(OVERFLOWING) == []
    page.locator("#result_list .field-number a").click()
    page.get_by_role("link", name="Refund…").click()
    page.get_by_role("link", name="Refunded by other means").click()
    page.fill("#id_amount", "50,000")
    page.get_by_role("button", name="Preview").click()
    page.wait_for_url("**amount=50*")
    page.fill("#id_reason", "Asked")
    page.get_by_role("button", name="Record a refund of 50,000 XOF").click()
    related = page.get_by_role("navigation", name="Related")
    related.get_by_role("link", name="Refund").click()
    page.wait_for_url("**/refund/*/change/")
    related.get_by_role("link", name="Customer").click()
    expect(page.locator(".tt-title")).to_contain_text(user.email)


def test_an_owner_tests_an_endpoint_and_invites_a_colleague(
    page,
    sign_in,
    live_server,
    settings,
    mailoutbox,
    receiver,  # noqa: F811
):
    settings.PUBLIC_URL, receiver.answer = live_server.url, reply(200, b"Thank you")
    sign_in(SuperuserFactory().email)
    page.goto(f"{live_server.url}/admin/billing/endpoint/{receiver.endpoint.pk}/change/")
    page.get_by_role("link", name="Send a test event").click()
    page.get_by_role("button", name="Send a test event").click()
    expect(page.get_by_text("Thank you")).to_be_visible()

    page.goto(f"{live_server.url}/admin/accounts/user/")
    page.get_by_role("link", name="Invite a colleague").click()
    page.get_by_label("E-mail address").fill("ana@example.com")
    page.get_by_label("Support:").check()
    page.get_by_role("button", name="Send the invitation").click()
    expect(page.get_by_text("Support (invited)")).to_be_visible()
    page.context.clear_cookies()
    page.goto(re.search(r"http\S+", mailoutbox[0].body)[0])
    page.fill("[name=new_password1]", PASSWORD)
    page.fill("[name=new_password2]", PASSWORD)
    page.get_by_role("button", name="Join").click()
    expect(page.get_by_text("Your password is set")).to_be_visible()
    sign_in("ana@example.com")
    expect(page.get_by_label("Find a payment")).to_be_visible()
    expect(page.get_by_text("Revenue today")).to_have_count(0)


def test_a_founder_picks_a_period_on_a_phone(page, sign_in, buyer, monthly):
    buyer.buy(monthly)
    totals_update()
    page.set_viewport_size({"width": 390, "height": 800})
    sign_in(SuperuserFactory().email)
    revenue = page.get_by_role("row", name="Revenue in IRT")
    expect(revenue).to_contain_text("50,000 IRT")
    assert page.evaluate(OVERFLOWING) == []
    page.get_by_label("First day").fill(f"{today().year - 1}-01-01")
    page.get_by_label("Last day").fill(f"{today().year - 1}-01-31")
    page.get_by_role("button", name="Show").click()
    expect(page.get_by_text(f"1 Jan – 31 Jan {today().year - 1}")).to_be_visible()
    expect(revenue).to_have_count(0)
