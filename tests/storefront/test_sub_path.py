import re

import requests
from playwright.sync_api import expect

from tests.storefront.visitor import Visitor
from tests.support.factories import PASSWORD, SuperuserFactory
from tests.support.servers import free_port, serve


def test_the_whole_site_works_under_a_sub_path(page, sim, pack):
    port = free_port()
    site = f"http://127.0.0.1:{port}/billing"
    requested, refused = [], []
    page.context.on("response", lambda reply: reply.status >= 400 and refused.append(reply.url))
    page.context.on("request", lambda request: requested.append(request.url))

    def strays():
        """Addresses on our host that a proxy for /billing/ would not send to us."""
        links = page.locator("a[href]").evaluate_all("links => links.map(link => link.href)")
        ours = [url for url in [*requested, *links] if f":{port}/" in url]
        return [url for url in ours if not url.startswith(f"{site}/") and "favicon.ico" not in url]

    with serve(port=port, PUBLIC_URL=site, TIME_ZONE="asia/tehran") as server:
        visitor = Visitor(page, site)
        visitor.expect_refusal(404)  # Chromium's own request for /favicon.ico.
        page.goto(site)
        requested.remove(site)
        page.get_by_role("radio", name="Toman").check()
        assert strays() == []
        visitor.link("Choose Pack").click()
        visitor.send_credentials("ana@example.com")
        visitor.pay_button.click()
        visitor.press_at_gateway()
        visitor.has_paid_for("1,000")
        visitor.link("Go to my account").click()
        visitor.is_at("My account")
        assert strays() == []
        visitor.button("Receipt").click()
        page.wait_for_url(f"{site}/billing/receipts/**")
        # The e-mail is written outside any request.
        server.wait_for(lambda: f"{site}/billing/receipts/1/" in server.output().replace("=\n", ""))

        page.goto(f"{site}/billing/result/failure/")
        visitor.is_at("Payment not completed")
        assert strays() == []

        page.goto(f"{site}/admin")
        page.locator("[name=username]").fill(SuperuserFactory().email)
        page.locator("[name=password]").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect(page.locator("body")).to_contain_text("Asia/Tehran")
        assert strays() == []

        page.goto(f"{site}/api/docs/")
        page.get_by_text("/billing/plans/").first.click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(re.compile("/plans/")) as call:
            page.get_by_role("button", name="Execute").click()
        assert (call.value.url, call.value.status) == (f"{site}/billing/plans/", 200)
        assert (strays(), visitor.errors) == ([], [])
        assert [url for url in refused if "favicon.ico" not in url] == []

        # A proxy that strips the sub-path gets the same replies.
        for path in ("/", "/billing/plans/", "/static/storefront/coin.svg", "/api/schema/"):
            stripped, whole = requests.get(server.url + path), requests.get(site + path)
            assert (stripped.status_code, stripped.text) == (200, whole.text)
        moved = requests.get(f"{server.url}/admin/", allow_redirects=False).headers["Location"]
        assert moved == "/billing/admin/login/?next=/billing/admin/"
