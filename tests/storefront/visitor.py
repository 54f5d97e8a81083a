"""A buyer in Chromium, who finds things by their role and their words."""

import re

from playwright.sync_api import expect

from tests.support.factories import PASSWORD

LABELS = {
    "zarinpal": "Zarinpal",
    "mercadopago": "Mercado Pago",
    "wave": "Wave",
    "athmovil": "ATH Móvil",
}


class Visitor:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self.errors, self._excused = [], []
        page.context.on("console", self._on_console)
        page.context.on("weberror", lambda event: self.errors.append(str(event.error)))

    def _on_console(self, message):
        if message.type == "error" and not any(text in message.text for text in self._excused):
            self.errors.append(f"{message.text} at {message.location['url']}")

    def expect_refusal(self, reason):
        """Chromium logs every failed request. `reason` is its HTTP status or network error."""
        self._excused.append(f"status of {reason}" if isinstance(reason, int) else reason)

    def open(self, address=""):
        self.page.goto(f"{self.url}/#/{address}")

    def button(self, name):
        return self.page.get_by_role("button", name=name)

    def link(self, name):
        return self.page.get_by_role("link", name=name)

    def fill(self, label, text):
        self.page.get_by_label(label, exact=True).fill(text)

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text)

    def is_at(self, heading):
        expect(self.page.locator("main:not([inert]) h1")).to_have_text(heading)

    def send_credentials(self, email, password=PASSWORD):
        self.fill("E-mail", email)
        self.fill("Password", password)
        self.page.keyboard.press("Enter")

    def sign_in(self, email, password=PASSWORD):
        self.open("signin")
        self.send_credentials(email, password)
        self.is_at("My account")

    def check_out(self, plan, currency):
        self.open(f"checkout?{plan.plan_type}={plan.pk}&currency={currency}")
        self.is_at("Checkout")

    @property
    def pay_button(self):
        return self.button(re.compile(r"^Pay \S"))

    def pay_by_card(self, card):
        self.page.get_by_label("Test card").select_option(card)
        self.pay_button.click()

    def pay_by_phone(self, phone="(787) 555 0142"):
        self.fill("Phone number", phone)
        self.pay_button.click()

    def press_at_gateway(self, name="Pay"):
        self.page.get_by_role("button", name=name, exact=True).click()

    def has_paid_for(self, tokens):
        self.is_at("Payment received")
        expect(self.page.locator(".total-tokens strong")).to_have_text(tokens)
