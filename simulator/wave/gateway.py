"""Wave's checkout sessions, what a buyer can do to them, and the events that follow."""

import time
from decimal import Decimal
from typing import Any

from simulator import pages
from simulator.gateway import Gateway, Route, action
from simulator.records import Payment, check_choice, random_text
from simulator.wave import shapes
from simulator.webhooks import Webhook
from simulator.wire import Request, Response, encode, redirect, sign

API_KEY = "wave_sn_prod_simulator"
SIGNING_SECRET = "wave_sn_AKS_simulator"
WEBHOOK_PATH = "/api/payments/webhooks/wave/"
WEBHOOK_SECRET = "wave_sn_WHS_simulator"
FAILURE_CODES = (
    "insufficient-funds",
    "blocked-account",
    "payer-mobile-mismatch",
    "cross-border-payment-not-allowed",
    "customer-age-restricted",
    "kyb-limits-exceeded",
    "payment-failure",
)
BUTTONS = {
    "pay": "Pay",
    "cancel": "Cancel",
    "pay_and_close": "Pay and close the tab",
    "fail": "Fail this attempt",
}


class Wave(Gateway):
    name = "wave"
    title = "Wave"
    decimals = 0
    fee_rate = Decimal("0.01")
    partial_refunds = False

    def reset(self) -> None:
        super().reset()
        self.signing_required = True
        self._shared_secret = False

    def settings(self) -> dict[str, str]:
        return {
            "WAVE_API_KEY": API_KEY,
            "WAVE_WEBHOOK_SECRET": WEBHOOK_SECRET,
            "WAVE_SIGNING_SECRET": SIGNING_SECRET,
            "WAVE_API_URL": f"{self.url}/v1",
        }

    def page_routes(self) -> list[Route]:
        return [
            Route(None, "GET", "/c/([^/]+)/?", self._pay_page),
            Route(None, "POST", "/c/([^/]+)/?", self._pay_page),
        ]

    def error(self, call: str, code: Any, status: int | None) -> Response:
        return shapes.error(str(code or "internal-server-error"), status)

    def catch_up(self, payment: Payment) -> None:
        if payment.status == "open" and payment.age_seconds > shapes.LIFETIME_SECONDS:
            payment.move("expired", "cancelled")

    def page_url(self, payment: Payment) -> str | None:
        return f"/c/{payment.id}" if payment.status == "open" else None

    @action
    def pay(self, id: str, force: bool = False) -> Payment:
        payment = self.expect(id, "open", force=force)
        self.take_money(payment, "T_" + random_text(12).upper())
        payment.move("complete", "succeeded")
        payment.private.pop("last_payment_error", None)
        self._notify("checkout.session.completed", shapes.session(self, payment))
        return payment

    @action
    def fail(self, id: str, code: str = "insufficient-funds") -> Payment:
        check_choice("code", code, FAILURE_CODES)
        payment = self.expect(id, "open")
        failure = {"code": code, "message": code.replace("-", " ").capitalize() + "."}
        payment.private["last_payment_error"] = failure
        statuses = {"checkout_status": "failed", "payment_status": "failed"}
        data = {"id": payment.id, **statuses, "last_payment_error": failure}
        self._notify("checkout.session.payment_failed", data)
        return payment

    @action
    def cancel(self, id: str) -> Payment:
        """The buyer leaves. Only expiry closes a session, so it can still be paid."""
        payment = self.expect(id, "open")
        payment.move("open", "cancelled")
        return payment

    @action
    def expire(self, id: str) -> Payment:
        payment = self.expect(id, "open")
        payment.move("expired", "cancelled")
        return payment

    @action
    def return_url(self, id: str) -> str:
        payment = self.payment(id)
        return payment.request["error_url" if payment.paid_at is None else "success_url"]

    @action
    def require_signing(self, required: bool = True) -> None:
        self.signing_required = required

    @action
    def use_shared_secret(self, shared: bool = True) -> None:
        self._shared_secret = shared

    @action
    def sign(
        self, event: dict | bytes, timestamp: int | None = None, secret: str = WEBHOOK_SECRET
    ) -> Webhook:
        """Any event as Wave would send it. Nothing is sent."""
        body = event if isinstance(event, bytes) else encode(event)
        headers = {"Content-Type": "application/json"}
        if self._shared_secret:
            headers["Authorization"] = f"Bearer {secret}"
        else:
            stamp = str(int(time.time()) if timestamp is None else timestamp)
            headers["Wave-Signature"] = f"t={stamp},v1={sign(secret, stamp.encode() + body)}"
        return Webhook(self.name, "custom", None, WEBHOOK_PATH, {}, headers, body)

    def _notify(self, event: str, data: dict[str, Any]) -> None:
        webhook = self.sign({"id": "EV_" + random_text(12), "type": event, "data": data})
        webhook.event, webhook.payment_id = event, data["id"]
        self.webhooks.emit(webhook)

    def _pay_page(self, request: Request, id: str) -> Response:
        payment = self.find(id)
        if payment is None:
            return pages.notice(self.title, "There is no such checkout session.", 404)
        if payment.status != "open":
            return pages.notice(self.title, f"This session is closed: {payment.status}.", 409)
        match request.form().get("action") if request.method == "POST" else "show":
            case "pay":
                return redirect(self.return_url(self.pay(id).id))
            case "cancel":
                return redirect(self.return_url(self.cancel(id).id))
            case "pay_and_close":
                self.pay(id)
                return pages.notice(self.title, "Paid. You can close this tab.")
            case "fail":
                self.fail(id)
            case "show":
                pass
            case _:
                return pages.notice(self.title, f"action must be one of {', '.join(BUTTONS)}.", 400)
        failure = payment.private.get("last_payment_error")
        details = {
            "Reference": payment.reference,
            "Payer": payment.request.get("restrict_payer_mobile"),
        }
        bill = pages.bill(
            payment,
            details,
            pages.tag("p", failure["message"], " Try again.", role="alert") if failure else "",
            pages.buttons(request.path, BUTTONS),
        )
        return pages.page(self.title, bill, accent="#0873a1")
