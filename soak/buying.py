"""What buyers do, from the checkout until they leave."""

import random
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from soak.client import Caller, Client, Reply, twice_at_once
from soak.plan import TOKENS, wrong_amount
from soak.records import Order

PAID = ("completed", "refunded", "charged_back")
CHECKOUT_TRIES = 12
WATCH_SECONDS = 6
ORDERS_SERVER = 1  # The one that begins Mercado Pago payments on the Orders API.


class Walkout(Exception):
    """The buyer has waited long enough. What becomes of the payment is up to the shop."""


class Purchase:
    """One buyer's try at paying, and the steps open to them."""

    def __init__(
        self,
        client: Client,
        dice: random.Random,
        customer: Caller,
        key: str,
        gateway: str,
        plan: tuple[str, int],
    ) -> None:
        self.client, self.dice, self.customer = client, dice, customer
        self.gateway, self._plan = gateway, plan
        self.order = Order(key, customer.customer_id, gateway, TOKENS[plan[0]])
        client.records.orders[key] = self.order
        self.payment: dict[str, Any] = {}
        self.is_hosted = False  # On Mercado Pago's own page, with no card token.

    def checkout(self, card: str = "APRO", intent: str = "") -> "Purchase":
        body: dict[str, Any] = {"payment_intent_id": intent} if intent else dict([self._plan])
        body |= {"gateway": self.gateway, "metadata_1": self.order.key}
        refusals = ["payment_in_progress", "too_many_open_payments"]
        if self.order.coupon:
            body["coupon"] = self.order.coupon
            refusals.append("coupon_used_up")
        if self.gateway == "mercadopago" and not self.is_hosted:
            token = self.client.at_gateway(self.gateway, "card_token", name=card).body["value"]
            body |= {"token": token, "payment_method_id": "visa", "installments": 1}
        elif self.gateway == "athmovil":
            body["phone"] = "787-555-0142"
        path, key = "/billing/checkout/", self.order.key
        server = ORDERS_SERVER if self.is_hosted else None
        for reply in self._click(
            lambda: self.client.send(self.customer, "POST", path, body, key, CHECKOUT_TRIES, server)
        ):
            if self.client.require(reply, *refusals):
                self._see(reply.body["payment"])
        if not self.payment:
            raise Walkout
        self.watch(lambda: self.payment["authority"] or self.payment["status"] != "pending")
        if not self.payment["authority"]:
            raise Walkout
        return self

    def try_again(self) -> "Purchase":
        """A new attempt on the same order, once this one has closed."""
        self.watch(lambda: self.payment["status"] != "pending")
        if self.order.told_paid:
            raise Walkout
        key = f"{self.order.key}-again"
        again = Purchase(self.client, self.dice, self.customer, key, self.gateway, self._plan)
        return again.checkout(intent=self.payment["payment_intent"])

    def at_gateway(self, action: str, **arguments: Any) -> Reply:
        id = self.payment["authority"]
        return self.client.at_gateway(self.gateway, action, id=id, **arguments)

    def pay(self) -> None:
        self.order.buyer_paid |= self.at_gateway("pay").ok

    def come_back(self) -> None:
        """Follow the gateway's redirect, or press the button that ends an ATH Móvil payment."""
        if self.gateway == "athmovil":
            path, body = "/athm/api/authorize/", {"ecommerce_id": self.payment["authority"]}
            replies = self._click(
                lambda: self.client.send(self.customer, "POST", path, body, tries=3)
            )
            self.order.told_paid |= any(reply.ok for reply in replies)
        elif self.gateway != "mercadopago" or self.is_hosted:
            url = urlsplit(self.at_gateway("return_url").body["value"])
            browser, path = Caller(self.customer.address), f"{url.path}?{url.query}"
            replies = self._click(lambda: self.client.send(browser, "GET", path, tries=3))
            self.order.told_paid |= any("status=completed" in reply.location for reply in replies)

    def cancel(self) -> None:
        path = f"/billing/payments/{self.payment['id']}/cancel/"
        reply = self.client.send(self.customer, "POST", path, {}, tries=5)
        if self.client.require(reply, "payment_already_paid", "payment_in_progress"):
            self._see(reply.body)

    def watch(self, condition: Callable[[], object]) -> None:
        """Keep the payment's page open until the condition holds, or leave."""

        def look() -> object:
            path = f"/billing/payments/{self.payment['id']}/"
            if self.client.require(reply := self.client.send(self.customer, "GET", path)):
                self._see(reply.body)
            return condition()

        if not (condition() or self.client.clock.wait(look, WATCH_SECONDS, every=1)):
            raise Walkout

    def _see(self, payment: dict[str, Any]) -> None:
        self.payment = payment
        self.order.told_paid |= payment["status"] in PAID
        if payment["authority"]:
            self.order.payment_ids.add(payment["id"])

    def _click(self, request: Callable[[], Reply]) -> tuple[Reply, ...]:
        return twice_at_once(request) if self.dice.random() < 0.3 else (request(),)


def pays_and_returns(purchase: Purchase) -> Purchase:
    _finish(purchase.checkout())
    return purchase


def pays_and_closes_the_tab(purchase: Purchase) -> None:
    purchase.checkout("CONT").pay()


def passes_3d_secure(purchase: Purchase) -> Purchase:
    purchase.order.buyer_paid = purchase.checkout("3DS").at_gateway("finish_3ds").ok
    return purchase


def fails_3d_secure(purchase: Purchase) -> None:
    purchase.checkout("3DS").at_gateway("finish_3ds", approve=False)


def is_declined_and_tries_again(purchase: Purchase) -> Purchase:
    purchase.checkout("FUND").at_gateway("fail")
    purchase.come_back()
    # A Wave session stays open after a decline.
    again = purchase if purchase.gateway == "wave" else purchase.try_again()
    _finish(again)
    return again


def cancels(purchase: Purchase) -> None:
    purchase.checkout("CONT").cancel()


def returns_without_paying(purchase: Purchase) -> None:
    purchase.checkout("CONT").at_gateway("cancel")
    purchase.come_back()


def pays_and_cancels_at_once(purchase: Purchase) -> None:
    purchase.checkout("CONT").pay()
    # Until it is authorized, an ATH Móvil confirmation can still be withdrawn.
    purchase.order.buyer_paid &= purchase.gateway != "athmovil"
    purchase.cancel()


def walks_away(purchase: Purchase) -> None:
    purchase.checkout("CONT")


def pays_the_order_twice(purchase: Purchase) -> None:
    """Zarinpal cannot withdraw a cancelled payment's page."""
    purchase.checkout().cancel()
    _finish(purchase.try_again())
    _finish(purchase)


def meets_a_wrong_amount(purchase: Purchase) -> None:
    purchase.checkout("CONT").at_gateway("tamper", amount=str(wrong_amount(purchase.gateway)))
    purchase.pay()
    purchase.order.buyer_paid &= purchase.gateway != "athmovil"
    purchase.come_back()


def pays_on_the_hosted_page(purchase: Purchase) -> Purchase:
    purchase.is_hosted = True
    purchase.checkout()
    if purchase.dice.random() < 0.3:  # The order stays open after a decline.
        purchase.at_gateway("fail")
        purchase.come_back()
    _finish(purchase)
    return purchase


def pays_and_cancels_a_hosted_order(purchase: Purchase) -> None:
    purchase.is_hosted = True
    pays_and_cancels_at_once(purchase)


def cancels_a_hosted_order(purchase: Purchase) -> None:
    purchase.is_hosted = True
    cancels(purchase)


def _finish(purchase: Purchase) -> None:
    purchase.pay()
    purchase.come_back()


# A story returns the purchase if its buyer stays to see the outcome.
Story = Callable[[Purchase], Purchase | None]
_EVERYWHERE: dict[Story, int] = {
    pays_and_returns: 26,
    pays_and_closes_the_tab: 8,
    is_declined_and_tries_again: 3,
    cancels: 2,
    returns_without_paying: 1,
    pays_and_cancels_at_once: 2,
    walks_away: 1,
    meets_a_wrong_amount: 1,
}
STORIES: dict[str, dict[Story, int]] = {
    "zarinpal": {**_EVERYWHERE, pays_the_order_twice: 1},
    "mercadopago": {
        **_EVERYWHERE,
        passes_3d_secure: 4,
        fails_3d_secure: 1,
        pays_on_the_hosted_page: 14,
        pays_and_cancels_a_hosted_order: 1,
        cancels_a_hosted_order: 2,
    },
    "wave": _EVERYWHERE,
    "athmovil": _EVERYWHERE,
}
