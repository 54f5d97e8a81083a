"""ATH Móvil's payments, the buyer's phone, and the unsigned events that follow."""

import secrets
import uuid
from datetime import timedelta, timezone
from decimal import Decimal
from typing import Any

from simulator import pages
from simulator.athmovil import shapes
from simulator.gateway import Gateway, Route, action
from simulator.records import Payment, Refund, SimulatorError, check_choice, random_number
from simulator.webhooks import Webhook
from simulator.wire import Request, Response, encode, redirect

PUBLIC_TOKEN = "simulator-athmovil-public-token"
PRIVATE_TOKEN = "simulator-athmovil-private-token"
WEBHOOK_PATH = "/athm/webhook/"
PHONE_PATH = "/phone/"
WAITING = ("OPEN", "CONFIRM")
BUTTONS = {"confirm": "Confirm", "cancel": "Cancel"}


class AthMovil(Gateway):
    name = "athmovil"
    title = "ATH Móvil"
    fee_rate = Decimal("0.0225")

    def reset(self) -> None:
        super().reset()
        self.listener: dict[str, Any] = {}
        self.auth_tokens: dict[str, str] = {}  # Payment id by token.
        self.report_zone = shapes.ZONE
        self.plain_text_only = False
        self._shape = "A"
        self._completed = 0

    def settings(self) -> dict[str, str]:
        return {
            "DJANGO_ATHM_PUBLIC_TOKEN": PUBLIC_TOKEN,
            "DJANGO_ATHM_PRIVATE_TOKEN": PRIVATE_TOKEN,
            "ATHM_API_URL": self.url,
            "ATHM_REPORT_URL": self.url,
            "ATHM_TIME_ZONE": "America/Puerto_Rico",
        }

    def page_routes(self) -> list[Route]:
        return [
            Route(None, "GET", PHONE_PATH + "?", self._phone),
            Route(None, "POST", PHONE_PATH + "?", self._tap),
        ]

    def error(self, call: str, code: Any, status: int | None) -> Response:
        return shapes.error(code or 9999, status)

    def catch_up(self, payment: Payment) -> None:
        if payment.status in WAITING and payment.age_seconds > payment.private["timeout"]:
            self._close(payment, "expired")

    def page_url(self, payment: Payment) -> str | None:
        return PHONE_PATH if payment.status == "OPEN" else None

    def complete(self, payment: Payment) -> None:
        self._book(payment)
        self._notify(payment, "completed", self._event(payment, "completed"))

    def _book(self, payment: Payment) -> None:
        self._completed += 1
        payment.private["daily_id"] = f"{self._completed:04}"
        self.take_money(payment, f"{random_number(9)}-{secrets.token_hex(16)}")
        payment.move("COMPLETED")

    def refund_changed(self, payment: Payment, refund: Refund) -> None:
        super().refund_changed(payment, refund)
        self._notify(payment, "refund", shapes.refund_event(payment, refund))

    @action
    def confirm(self, id: str, force: bool = False) -> Payment:
        payment = self.expect(id, "OPEN", force=force)
        if payment.status == "CANCEL":
            payment.private["timeout"] += payment.age_seconds
        payment.move("CONFIRM")
        return payment

    @action
    def pay(self, id: str, force: bool = False) -> Payment:
        """All the buyer can do is confirm; the money moves when the merchant authorizes."""
        return self.confirm(id, force)

    @action
    def cancel(self, id: str) -> Payment:
        return self._close(self.expect(id, *WAITING), "cancelled")

    @action
    def fail(self, id: str) -> Payment:
        """The card is declined, which ATH Móvil reports exactly as it does a cancel."""
        return self.cancel(id)

    @action
    def expire(self, id: str) -> Payment:
        return self._close(self.expect(id, *WAITING), "expired")

    @action
    def use_shape(self, shape: str) -> None:
        check_choice("shape", shape, ("A", "B"))
        self._shape = shape

    @action
    def use_eastern_time(self) -> None:
        """The report's clock is an hour behind Puerto Rico's, as US Eastern is in winter."""
        self.report_zone = timezone(timedelta(hours=-5))

    @action
    def require_plain_text(self) -> None:
        """Apply the mobile SDKs' rule for metadata and item names to the REST API too."""
        self.plain_text_only = True

    @action
    def receive(
        self, amount: Any, kind: str = "payment", phone: str = "7875550199", message: str = ""
    ) -> Payment:
        """Someone pays the business from the app, with no checkout."""
        check_choice("kind", kind, ("payment", "donation"))
        request = {"metadata2": "", "items": []}
        payment = Payment(str(uuid.uuid4()), "", self._amount(amount), "USD", "OPEN", request)
        payment.private = {"kind": kind, "phone": phone, "message": message}
        self._book(self.add(payment))
        event = shapes.event_b(payment, "completed") | {"transactionType": kind}
        self._notify(payment, kind, event)
        return payment

    @action
    def subscription(self) -> dict[str, Any]:
        return self.listener

    @action
    def sign(self, event: dict | bytes) -> Webhook:
        """Any event as ATH Móvil would send it: with no signature at all. Nothing is sent."""
        body = event if isinstance(event, bytes) else encode(event)
        headers = {"Content-Type": "application/json"}
        return Webhook(self.name, "custom", None, WEBHOOK_PATH, {}, headers, body)

    def _close(self, payment: Payment, reason: str) -> Payment:
        payment.move("CANCEL", reason)
        self._notify(payment, reason, self._event(payment, reason))
        return payment

    def _event(self, payment: Payment, status: str) -> dict[str, Any]:
        if self._shape == "B" or status == "expired":
            return shapes.event_b(payment, status)
        return shapes.event_a(payment)

    def _notify(self, payment: Payment, event: str, body: dict[str, Any]) -> None:
        webhook = self.sign(body)
        webhook.event, webhook.payment_id = event, payment.id
        self.webhooks.emit(webhook)

    def _phone(self, request: Request) -> Response:
        bills = [
            pages.bill(
                payment,
                {
                    "Phone": shapes.punctuated(payment),
                    "For": ", ".join(str(item["name"]) for item in payment.request["items"]),
                    "Reference": payment.reference,
                },
                pages.buttons(PHONE_PATH, BUTTONS, id=payment.id),
            )
            for payment in reversed(self.payments())
            if payment.status == "OPEN"
        ]
        idle = pages.tag("section", pages.tag("p", "No payment request is waiting.", role="status"))
        return pages.page(
            "ATH Móvil phone",
            *(bills or [idle]),
            accent="#c2410c",
            refresh_seconds=None if bills else 2,
        )

    def _tap(self, request: Request) -> Response:
        form = request.form()
        try:
            check_choice("action", form.get("action"), BUTTONS)
            (self.confirm if form["action"] == "confirm" else self.cancel)(form.get("id", ""))
        except SimulatorError as error:
            return pages.notice(self.title, str(error), 400)
        return redirect(PHONE_PATH)
