"""What the server sends before any script runs."""

import json
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from billing.models import PaymentStatus
from storefront.templatetags.storefront import TEXT_FOLDER
from tests.support import servers

STRINGS = {path.stem: json.loads(path.read_bytes()) for path in TEXT_FOLDER.glob("*.json")}


def placeholders(strings):
    def of(text):
        if isinstance(text, dict):
            return {form: of(words) for form, words in text.items()}
        assert text.strip()
        return sorted(re.findall(r"\{\w+\}", text))

    return {key: of(text) for key, text in strings.items()}


@pytest.mark.parametrize("language", ["fa", "es", "fr", "pt-br"])
def test_every_language_has_the_same_keys_and_placeholders(language):
    assert placeholders(STRINGS[language]) == placeholders(STRINGS["en"])


def test_every_string_that_the_scripts_name_exists():
    scripts = "".join(path.read_text() for path in TEXT_FOLDER.parent.rglob("*.js"))
    named = set(re.findall(r'\bt\("([\w.]+)"', scripts))
    assert len(named) > 50
    named |= {f"status.{status}" for status in PaymentStatus.values}
    assert named - set(STRINGS["en"]) == set()


def test_the_policy_names_no_outside_host_until_cards_are_live(client, sim, settings):
    policy = client.get("/")["Content-Security-Policy"]
    assert set(re.findall(r"https?:[^ ;]*", policy)) == {sim.settings()["MERCADOPAGO_API_URL"]}
    assert client.get("/shop/card/").status_code == 404

    settings.MERCADOPAGO_API_URL = "https://api.mercadopago.com"
    live = client.get("/")["Content-Security-Policy"]
    for expected in ("script-src 'self';", "connect-src 'self';", "frame-src 'self' https:;"):
        assert expected in live
    assert "unsafe" not in policy + live
    first, second = (client.get("/shop/card/")["Content-Security-Policy"] for _ in range(2))
    assert re.search("script-src [^;]*unsafe", first) is None
    assert first != second, "Each page has its own nonce."


@pytest.mark.parametrize("path", ["/", "/billing/result/success/"])
def test_the_browser_refuses_markup_and_inline_style(visitor, page, path):
    visitor.expect_refusal("Trusted")
    visitor.expect_refusal("Content Security Policy")
    page.goto(visitor.url + path)
    with pytest.raises(Exception, match="TrustedHTML"):
        page.evaluate("document.body.innerHTML = '<b>x</b>'")
    page.evaluate("document.body.setAttribute('style', 'display: none')")
    expect(page.locator("body")).to_have_css("display", "flex")


@pytest.mark.parametrize(
    ("address", "heading"),
    [
        ("success/?status=completed&payment_id=7", "Payment received"),
        ("success/?status=pending&payment_id=7", "Payment pending"),
        ("failure/?status=refunded&payment_id=7", "Payment refunded"),
        ("failure/?status=cancelled&payment_id=<b>", "Payment not completed"),
        ("success/?status=completed&payment_id=7&lang=fa", "پرداخت انجام شد"),
        ("success/?status=completed&lang=de", "Payment received"),
    ],
)
def test_the_result_page_says_the_outcome_without_javascript(client, address, heading):
    html = client.get(f"/billing/result/{address}").content.decode()
    assert re.search("<h1[^>]*>(.*)</h1>", html)[1] == heading
    assert ('<html lang="fa" dir="rtl"' in html) == ("lang=fa" in address)
    assert "<b>" not in html


def test_a_buyer_who_returns_signed_out_sees_the_outcome(visitor, page, sim, buyer, pack):
    payment = buyer.start(pack)
    buyer.pay(payment)
    page.goto(sim.zarinpal.return_url(payment.gateway_id))
    expect(visitor.link("Sign in")).to_be_visible()
    visitor.is_at("Payment received")
    visitor.link("See it in your account").click()
    visitor.send_credentials(buyer.user.email)
    visitor.has_paid_for("1,000")


def test_switching_the_shop_off_leaves_billings_own_result_page():
    script = (
        "from django.test import Client\n"
        "get = Client(SERVER_NAME='localhost').get\n"
        "assert get('/').status_code == get('/static/storefront/coin.svg').status_code == 404\n"
        "assert b'billing/result.css' in get('/billing/result/success/').content"
    )
    command = [sys.executable, "manage.py", "shell", "-c", script]
    env = servers.environment(STOREFRONT_ENABLED="false")
    subprocess.run(command, env=env, cwd=servers.ROOT, check=True)
