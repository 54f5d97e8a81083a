"""Zarinpal's payments, and what a buyer can do to them."""

from decimal import Decimal
from typing import Any
from urllib.parse import urlsplit

from simulator import pages
from simulator.gateway import Gateway, Route, action
from simulator.records import Payment, Refund, SimulatorError, random_number
from simulator.webhooks import Webhooks
from simulator.wire import Request, Response, redirect
from simulator.zarinpal import api, graphql, oauth

# Zarinpal publishes neither figure.
UNPAID_LIFETIME_SECONDS = 30 * 60
VERIFY_DEADLINE_SECONDS = 24 * 3600

START_PAY = "/pg/StartPay/"
BUTTONS = {"pay": "Pay", "cancel": "Cancel", "pay_and_close": "Pay and close the tab"}


class Zarinpal(Gateway):
    name = "zarinpal"
    title = "Zarinpal"
    decimals = 0
    fee_rate = Decimal("0.01")
    refund_outcomes = ("approved", "pending", "rejected")

    def __init__(self, webhooks: Webhooks) -> None:
        self.oauth = oauth.OAuth()
        super().__init__(webhooks)

    def reset(self) -> None:
        super().reset()
        self.oauth.reset()

    def settings(self) -> dict[str, str]:
        return {
            "ZARINPAL_MERCHANT_ID": api.MERCHANT_ID,
            "ZP_API_URL": self.url,
            "ZP_API_REQUEST": f"{self.url}/pg/v4/payment/request.json",
            "ZP_API_VERIFY": f"{self.url}/pg/v4/payment/verify.json",
            "ZP_API_STARTPAY": self.url + START_PAY,
            "ZP_PAYMAN_URL": self.url,
            "ZP_GRAPHQL_URL": self.url + graphql.PATH,
            "ZP_ACCESS_TOKEN": oauth.ACCESS_TOKEN,
            "ZP_TERMINAL_ID": graphql.TERMINAL_ID,
        }

    def page_routes(self) -> list[Route]:
        return [
            Route(None, "GET", START_PAY + "([^/]+)/?", self._pay_page),
            Route(None, "POST", START_PAY + "([^/]+)/?", self._pay_page),
        ]

    def error(self, call: str, code: Any, status: int | None) -> Response:
        if call in ("refund", "search"):
            message = str(code or "Internal server error")
            return graphql.error(message, status or 200, str(code or "INTERNAL_ERROR"))
        return api.error(call, code or -52, status)

    def catch_up(self, payment: Payment) -> None:
        if payment.status == "IN_BANK" and payment.age_seconds > UNPAID_LIFETIME_SECONDS:
            payment.move("FAILED")
        elif payment.status == "PAID" and payment.seconds_since_paid > VERIFY_DEADLINE_SECONDS:
            self._pass_verify_deadline(payment)

    def page_url(self, payment: Payment) -> str | None:
        return START_PAY + payment.id if payment.status == "IN_BANK" else None

    @action
    def pay(self, id: str, force: bool = False) -> Payment:
        payment = self.expect(id, "IN_BANK", force=force)
        self.take_money(payment, random_number())
        payment.private["session_id"] = random_number(9)
        payment.move("PAID")
        return payment

    @action
    def cancel(self, id: str) -> Payment:
        payment = self.expect(id, "IN_BANK")
        payment.move("FAILED")
        return payment

    @action
    def fail(self, id: str) -> Payment:
        """The bank declines, which Zarinpal reports exactly as it does a cancel."""
        return self.cancel(id)

    @action
    def expire(self, id: str) -> Payment:
        """End the wait: for the buyer if unpaid, for the merchant's verify if paid."""
        payment = self.expect(id, "IN_BANK", "PAID")
        if payment.status == "IN_BANK":
            return self.cancel(id)
        self._pass_verify_deadline(payment)
        return payment

    @action
    def return_url(self, id: str) -> str:
        """Where the buyer's browser is sent back to, as things stand."""
        payment = self.payment(id)
        url = urlsplit(payment.request["callback_url"])
        result = f"Authority={payment.id}&Status={'NOK' if payment.paid_at is None else 'OK'}"
        return url._replace(query=f"{url.query}&{result}" if url.query else result).geturl()

    @action
    def set_refund_status(self, id: str, status: str) -> Refund:
        """A word that says nothing certain of the money, or an unknown one, leaves it as it is."""
        payment = self.payment(id)
        if (refund := graphql.refund_of(payment)) is None:
            raise SimulatorError(f"{payment.id} has no refund.")
        refund.status = graphql.OUTCOMES.get(status, refund.status)
        payment.private["refund_statuses"] = {refund.id + refund.status: status}
        return refund

    @action
    def expire_token(self) -> None:
        self.oauth.access_token = None

    def _pass_verify_deadline(self, payment: Payment) -> None:
        if (payment.request.get("metadata") or {}).get("auto_verify", True):
            payment.move("VERIFIED")
        else:
            self.give_back(payment, payment.refundable, "approved", "automatic")
            payment.move("REVERSED")

    def _pay_page(self, request: Request, authority: str) -> Response:
        payment = self.find(authority)
        if payment is None:
            return pages.notice(self.title, "There is no payment with this authority.", 404)
        if payment.status != "IN_BANK":
            return pages.notice(self.title, f"This payment is closed: {payment.status}.", 409)
        if request.method == "GET":
            details = {"For": payment.request["description"], "Order": payment.reference}
            form = pages.buttons(request.path, BUTTONS)
            return pages.page(self.title, pages.bill(payment, details, form), accent="#7a5c00")
        choice = request.form().get("action")
        if choice not in BUTTONS:
            return pages.notice(self.title, f"action must be one of {', '.join(BUTTONS)}.", 400)
        if choice == "cancel":
            self.cancel(authority)
        else:
            self.pay(authority)
        if choice == "pay_and_close":
            return pages.notice(self.title, "Paid. The shop was not told; close this tab.")
        return redirect(self.return_url(authority))
