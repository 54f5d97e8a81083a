"""Drives one adapter the way the services do, with the simulator playing the buyer."""

import json
import secrets
import uuid
from dataclasses import replace
from datetime import timedelta

from django.utils import timezone

from billing.gateways import all_gateways
from billing.gateways.types import Attempt, Item, RefundOrder, State, WebhookRequest
from billing.money import Money

# Each gateway's price, and the same price in the simulator's unit.
SHOPS = {
    "zarinpal": (Money(50_000, "IRT"), 500_000),
    "mercadopago": (Money(50_50, "PEN"), "50.50"),
    "wave": (Money(7500, "XOF"), 7500),
    "athmovil": (Money(25_00, "USD"), "25.00"),
}
ORDERS = "mercadopago-orders"


class Shop:
    def __init__(self, name, sim, total=None, cardholder="3DS", **details):
        self.name, self.sim = name, sim
        self.gateway = all_gateways()[name]
        self.vendor = sim.gateways[name]
        if name == "mercadopago":
            token = self.vendor.card_token(cardholder)
            details = {"token": token, "payment_method_id": "visa", "installments": 1, **details}
        if name == "athmovil":
            details = {"phone": "(787) 555-0142", **details}
        self.total = total or SHOPS[name][0]
        self.attempt = Attempt(
            payment_id=42,
            reference=f"pay_{secrets.token_hex(12)}",
            idempotency_key=str(uuid.uuid4()),
            total=self.total,
            description="Pro plan",
            items=(Item("Pro plan", self.total),),
            email="buyer@example.com",
            return_url="https://shop.example/billing/return/42/",
            created_at=timezone.now(),
            expires_at=timezone.now() + timedelta(minutes=30),
            private=self.gateway.prepare(details),
        )

    @property
    def id(self):
        return self.attempt.gateway_id or self.attempt.reference

    def change(self, **fields):
        self.attempt = replace(self.attempt, **fields)

    def age(self, **period):
        """Move our row into the past."""
        gap, attempt = timedelta(**period), self.attempt
        self.change(
            created_at=attempt.created_at - gap,
            expires_at=attempt.expires_at - gap,
            paid_at=attempt.paid_at and attempt.paid_at - gap,
        )

    def keep(self, report):
        private = {**self.attempt.private, **report.private}
        self.change(
            gateway_id=self.attempt.gateway_id or report.gateway_id,
            ref_id=report.ref_id or self.attempt.ref_id,
            private={key: value for key, value in private.items() if value is not None},
        )
        if report.state is State.PAID:
            self.change(private={}, paid_at=self.attempt.paid_at or timezone.now())
        return report

    def start(self):
        return self.keep(self.gateway.start(self.attempt))

    def check(self):
        return self.keep(self.gateway.check(self.attempt))

    def cancel(self):
        return self.keep(self.gateway.cancel(self.attempt))

    def capture(self):
        return self.keep(self.gateway.capture(self.attempt))

    def settle(self):
        report = self.check()
        return self.capture() if report.state is State.CONFIRMED else report

    def buy(self):
        self.start()
        self.vendor.pay(self.id)
        return self.settle()

    def order(self, amount_minor=None, before_minor=0):
        return RefundOrder(
            idempotency_key=str(uuid.uuid4()),
            amount=Money(amount_minor or self.total.amount_minor, self.total.currency),
            reason="Asked for it",
            refunded_before=Money(before_minor, self.total.currency),
            created_at=timezone.now(),
        )

    def refund(self, order):
        self.gateway.validate_refund(self.attempt, order)
        return self.gateway.refund(self.attempt, order)

    def check_refund(self, order):
        return self.gateway.check_refund(self.attempt, order)

    def fault(self, call, kind, **options):
        self.sim.faults.add(self.name, call, kind, **options)

    def sent(self, call):
        return [entry.body for entry in self.sim.calls(self.name, call)]

    def refunds_made(self):
        return self.vendor.payment(self.id).refunds

    def notices(self):
        return [
            self.gateway.read_webhook(webhook(hook.body, hook.headers, hook.query))
            for hook in self.sim.webhooks.captured(self.name)
        ]


def shop_for(name, sim, settings):
    if name == ORDERS:
        name, settings.MERCADOPAGO_API = "mercadopago", "orders"
        sim.mercadopago.set_quirk("search_lag_seconds", 0)
    return Shop(name, sim)


def webhook(body, headers=None, query=None):
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    lowered = {name.lower(): value for name, value in (headers or {}).items()}
    return WebhookRequest(content, lowered, query or {})
