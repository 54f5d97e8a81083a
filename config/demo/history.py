"""The demo's past month, lived through the real services with Django's clock turned back."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any
from unittest import mock

import requests
from django.utils import timezone

from accounts.models import User
from billing import tokens
from billing.gateways import all_gateways
from billing.models import Event, FullPlan, Payment, TokenPlan
from billing.money import Money
from billing.services.core.actors import CUSTOMER, SYSTEM, Actor
from billing.services.customers.identity import CustomerRef, customer_get
from billing.services.notices.receipts import receipt_issue
from billing.services.orders.intents import Cart
from billing.services.payments.checkout import CheckoutRequest, checkout_start
from billing.services.payments.checks import payment_check
from billing.services.refunds.sending import refund_create
from billing.services.reports.totals import totals_clear, totals_update
from billing.services.tokens.grants import tokens_grant
from billing.services.tokens.subscriptions import summary_get

DAYS = 30
SUPPORT = Actor("staff:demo", "staff:support@example.com")
PEOPLE = {
    "zarinpal": ["sara سارا احمدی", "reza رضا کریمی", "mina مینا رضایی", "omid امید نوری"],
    "mercadopago": ["jose José Quispe", "lucia Lucía Flores", "ines Inés Mamani", "raul Raúl Díaz"],
    "wave": ["awa Awa Diop", "moussa Moussa Traoré", "aicha Aïcha Koné", "cheikh Cheikh Sène"],
    "athmovil": ["maria María Rivera", "angel Ángel Ortiz", "sofia Sofía Vélez", "luis Luis Colón"],
}
# What befalls a purchase, by days ago and gateway. Any other is simply paid.
STORIES = {
    (26, "zarinpal"): "cancel",
    (24, "mercadopago"): "decline",
    (21, "wave"): "refund",
    (19, "athmovil"): "cancel",
    (16, "mercadopago"): "chargeback",
    (14, "zarinpal"): "refund",
    (12, "athmovil"): "refund_half",
    (10, "mercadopago"): "decline",
    (8, "wave"): "expire",
    (6, "zarinpal"): "cancel",
    (4, "mercadopago"): "refund_half",
    (2, "wave"): "tamper",
    (1, "mercadopago"): "tamper",
    (0, "mercadopago"): "refund_pending",
}


class History:
    def __init__(self, simulator_url: str) -> None:
        self.simulator_url = simulator_url
        self._session = requests.Session()
        self._session.trust_env = False
        self._random = random.Random(7)
        self._ago = timedelta()

    @staticmethod
    def exists() -> bool:
        emails = [_email(person) for people in PEOPLE.values() for person in people]
        return Payment.objects.filter(customer__user__email__in=emails).exists()

    def simulator(self, action: str, **arguments: Any) -> Any:
        url = f"{self.simulator_url}/_sim/{action}"
        reply = self._session.post(url, json=arguments, timeout=10, allow_redirects=False)
        reply.raise_for_status()
        return reply.json()

    def write(self) -> int:
        """Return the number of payments made."""
        users = {
            gateway: [_user(person) for person in people] for gateway, people in PEOPLE.items()
        }
        everyone = [user for group in users.values() for user in group]
        with self._clock():
            for days_ago in reversed(range(DAYS)):
                self._ago = timedelta(days=days_ago, minutes=self._random.randint(240, 300))
                for gateway, group in users.items():
                    story = STORIES.get((days_ago, gateway), "")
                    if story or self._random.random() < 0.6 - days_ago / 100:
                        self._purchase(self._random.choice(group), gateway, story)
                for user in self._random.sample(everyone, 3):
                    self._spend(user)
                if days_ago % 10 == 5:
                    user = self._random.choice(everyone)
                    tokens_grant(
                        CustomerRef.of_user(user),
                        amount=2000,
                        reason="Sorry for the outage",
                        actor=SUPPORT,
                    )
        # A month of e-mails, all printed at once, would bury the demo's greeting.
        Event.objects.filter(customer__user__in=everyone).update(dispatch_at=None)
        totals_clear()
        totals_update()
        return Payment.objects.filter(customer__user__in=everyone).count()

    @contextmanager
    def _clock(self) -> Iterator[None]:
        """Model defaults hold `timezone.now` itself, so what it calls is replaced instead."""
        history = self

        class Past(datetime):
            @classmethod
            def now(cls, tz: Any = None) -> Any:
                return datetime.now(tz) - history._ago

        with mock.patch.object(timezone, "datetime", Past):
            yield

    def _wait(self, most_minutes: int) -> None:
        self._ago -= timedelta(minutes=self._random.uniform(0.5, most_minutes))

    def _purchase(self, user: User, gateway: str, story: str) -> None:
        self._wait(30)
        payment = checkout_start(_customer_pk(user), self._request(user, gateway, story))
        if payment.is_pending:
            self._wait(3)
            action = story if story in ("cancel", "expire") else "pay"
            self.simulator(f"{gateway}/{action}", id=payment.gateway_id)
            if story == "tamper":
                self.simulator(f"{gateway}/tamper", id=payment.gateway_id, amount="10")
            payment = payment_check(payment, actor=SYSTEM if action == "expire" else CUSTOMER)
        if payment.is_paid:
            receipt_issue(payment)
        if story == "chargeback":
            self._wait(20)
            self.simulator(f"{gateway}/chargeback", id=payment.gateway_id, outcome="lost")
            payment_check(payment, actor=SYSTEM)
        elif story.startswith("refund"):
            self._refund(payment, story)

    def _request(self, user: User, gateway: str, story: str) -> CheckoutRequest:
        name = self._random.choices(["Starter pack", "Big pack", "Monthly"], [4, 2, 3])[0]
        cart = Cart(
            token_plan_ids=[plan.pk for plan in TokenPlan.objects.filter(name=name)[:1]],
            full_plan_ids=[plan.pk for plan in FullPlan.objects.filter(name=name)[:1]],
        )
        details: dict[str, Any] = {}
        flow = all_gateways()[gateway].flow
        if flow == "card":
            holder = {"decline": "FUND", "tamper": "CONT"}.get(story, "APRO")
            token = self.simulator(f"{gateway}/card_token", name=holder)
            details = {"token": token, "payment_method_id": "visa", "installments": 1}
        elif flow == "confirm_in_app":
            details = {"phone": f"787-555-01{user.pk % 100:02}"}
        return CheckoutRequest(gateway, cart, details=details)

    def _refund(self, payment: Payment, story: str) -> None:
        self._wait(20)
        amount, reason = None, "Bought by mistake"
        if story == "refund_half":
            amount = Money(payment.amount_minor // 2, payment.currency).amount
            reason = "Needs fewer tokens"
        elif story == "refund_pending":
            self.simulator(f"{payment.gateway}/next_refund", outcome="pending")
        refund_create(payment, actor=SUPPORT, reason=reason, amount=amount)

    def _spend(self, user: User) -> None:
        self._wait(10)
        if amount := int(
            summary_get(_customer_pk(user)).tokens_available * self._random.uniform(0.1, 0.5)
        ):
            work = self._random.choice(["Chat", "Translation", "Summary", "Transcription"])
            tokens.spend(user, amount, description=work, feature=work)


def _email(person: str) -> str:
    return f"{person.split()[0]}@example.com"


def _customer_pk(user: User) -> int:
    return customer_get(CustomerRef.of_user(user)).pk


def _user(person: str) -> User:
    _name, first_name, last_name = person.split()
    known = User.objects.filter(email=_email(person)).first()
    return known or User.objects.create_user(
        _email(person), first_name=first_name, last_name=last_name
    )
