import io
from datetime import timedelta

from django.core.management import call_command
from django.utils import timezone
from playwright.sync_api import expect

from billing import tokens
from billing.models import FullPlan


def test_buyer_sees_what_is_free_what_refills_and_what_expires(customer, buyer, page):
    call_command("seed_demo", stdout=io.StringIO())
    yearly = FullPlan.objects.get(name="Yearly")
    customer.open("plans")
    cards = page.locator(".plan")
    expect(cards.first).to_contain_text("Refills by itself while you have no other plan.")
    expect(cards.nth(2)).to_contain_text("6,000 tokens every 30 days. Up to 2,000 unused tokens")
    expect(cards.nth(2).locator(".features")).to_contain_text("Projects50")

    customer.link("Start for free").click()
    expect(page.locator(".balance")).to_contain_text("200FreeNext refill")

    trial = tokens.grant(buyer.user, plan=yearly, days=14, reason="Trial")
    page.reload()
    expect(page.locator(".balance")).to_contain_text("Yearly6,000 of 6,000 leftEnds")

    tokens.revoke(trial, reason="Bought")
    buyer.buy(yearly)
    tokens.grant(buyer.user, 500, reason="Launch", expires_at=timezone.now() + timedelta(days=7))
    page.reload()
    parts = page.locator(".expiries li")
    expect(parts).to_contain_text(["Granted tokensExpires", "YearlyUntil the refill on"])
    expect(page.locator(".features")).to_contain_text("API access")
