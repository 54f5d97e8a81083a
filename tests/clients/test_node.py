"""The TypeScript client's own tests, and the example product in a browser."""

import json
import os
import re
import shutil

import pytest
from playwright.sync_api import expect

from billing import tokens
from billing.models import Customer, Spend
from tests.clients.conftest import RATES, TYPESCRIPT, run
from tests.storefront.visitor import Visitor
from tests.support.servers import ROOT, Process, free_port, wait_until

pytestmark = pytest.mark.once


def test_typescript_client(npm_package, key, model, network, webhook, monthly):
    tokens.set_rates(RATES)
    run("node_modules/.bin/tsc", "--project", "test", cwd=TYPESCRIPT)
    body, headers, secret = webhook
    environment = os.environ | {
        "PLAN_ID": str(monthly.pk),
        "MODEL_URL": model.url,
        "NETWORK_URL": network.url,
        "WEBHOOK": json.dumps({"body": body.decode(), "headers": headers, "secret": secret}),
    }
    command = ["node", "--test", "--test-reporter=tap", "build/client.test.js"]
    assert re.search(r"# pass [1-9]", run(*command, cwd=TYPESCRIPT, env=environment))


@pytest.fixture
def chat(npm_package, key, tmp_path):
    """The example, with the client installed from its packed file."""
    app = tmp_path / "chat"
    shutil.copytree(ROOT / "examples/chat", app, ignore=lambda *_: ["node_modules"])
    run("npm", "install", "--offline", "--no-audit", npm_package, cwd=app)
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with Process(["node", app / "server.js"], os.environ | {"PORT": str(port)}, url) as process:
        process.wait_for(lambda: url in process.output())
        yield process


def test_the_example_sells_tokens_and_meters_its_answers(page, sim, server, chat, pack):
    page.set_default_timeout(60_000)
    visitor, balance = Visitor(page, server.url), page.locator("#balance")

    def send():
        visitor.fill("Message", "<b>Hello</b>")
        visitor.button("Send").click()

    def shows_balance(spends):
        wait_until(lambda: Spend.objects.count() == spends)
        left = 1000 - sum(Spend.objects.values_list("amount", flat=True))
        expect(balance).to_have_text(f"{left:,}", timeout=30_000)

    page.goto(chat.url)
    visitor.fill("Name", "ana")
    visitor.fill("Password", "a-long-passphrase")
    visitor.button("Sign in").click()
    send()
    expect(page.get_by_role("alert")).to_contain_text("too few tokens", timeout=30_000)

    visitor.button("Buy tokens").click()
    page.locator(f"a[href*='token_plan={pack.pk}']").click()
    page.get_by_role("radio", name="Zarinpal").check()
    expect(visitor.pay_button).to_contain_text("toman", timeout=30_000)
    visitor.pay_button.click()
    visitor.press_at_gateway()
    page.locator("main").get_by_role("link", name="Back to 127.0.0.1").click()
    shows_balance(spends=0)
    assert Customer.objects.get().user_id is None

    send()
    shows_balance(spends=1)
    expect(page.locator(".answer")).to_contain_text("<b>Hello</b>")
    # From inside the page, so that a slow machine cannot let the answer finish first.
    page.evaluate("""new MutationObserver(() => {
        const hasBegun = document.querySelectorAll(".answer")[1]?.textContent;
        if (hasBegun) document.getElementById("stop").click();
    }).observe(document.getElementById("messages"), {childList: true, subtree: true})""")
    send()
    shows_balance(spends=2)
    whole, stopped = Spend.objects.order_by("pk")
    assert 0 < stopped.amount < whole.amount
    assert (whole.metadata, stopped.metadata) == ({}, {"usage_estimated": True})
