"""Mercado Pago's payments and orders, what can happen to them, and the notices that follow."""

import secrets
import time
import uuid
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from simulator.gateway import Gateway, action
from simulator.mercadopago import order_shapes, shapes
from simulator.mercadopago.order_shapes import is_hosted, is_order
from simulator.records import (
    Payment,
    Refund,
    SimulatorError,
    check_choice,
    check_number,
    random_number,
)
from simulator.webhooks import Webhook
from simulator.wire import Response, encode, sign

ACCESS_TOKEN = "TEST-simulator-access-token"
# The Orders API refuses a TEST- token. The second belongs to another application.
ORDERS_TOKEN = "APP_USR-simulator-orders-token"
HOSTED_TOKEN = "APP_USR-simulator-hosted-token"
UNDECIDED = ("pending", "in_process", "authorized")
PUBLIC_KEY = "TEST-simulator-public-key"
CHALLENGE_PATH = "/3ds/challenge"
HOSTED_PATH = "/checkout/v1/orders/"
DECLINES = {
    "OTHE": "other_reason",
    "CALL": "call_for_authorize",
    "FUND": "insufficient_amount",
    "SECU": "bad_filled_security_code",
    "EXPI": "bad_filled_date",
    "FORM": "bad_filled_other",
    "CARD": "bad_filled_card_number",
    "INST": "invalid_installments",
    "DUPL": "duplicated_payment",
    "LOCK": "card_disabled",
    "CTNA": "card_type_not_allowed",
    "ATTE": "max_attempts",
    "BLAC": "blacklist",
}
# Cardholders whose charge the Payments API refuses with these causes, making no payment.
MISTAKES = {"BADNUMBER": 3034, "BADEXPIRY": 3030, "BADCVV": 3032, "BADDOC": 3021, "SELF": 2060}
CARD_MINIMUMS: dict[str, Decimal | int] = {
    "ARS": 0,
    "BRL": Decimal("0.5"),
    "MXN": 5,
    "PEN": 1,
    "UYU": 15,
    "CLP": 1000,
    "COP": 1000,
}
# Where reports of the vendor differ. `set_quirk` changes one.
QUIRKS: dict[str, float] = {
    "search_lag_seconds": 30,
    "widest_search_days": 365,
    "refund_wait_seconds": 0,
    "key_keeps_422": False,
    "declined_order_in_reply": True,
    "case_lists_payments": True,
}
HOSTED_EXPIRY_LAG_SECONDS = 240
WEBHOOK_PATH = "/api/v1/payments/webhook/"
WEBHOOK_SECRET = "simulator-mercadopago-webhook-secret"
CURRENCY_DECIMALS = {"PEN": 2, "ARS": 2, "BRL": 2, "MXN": 2, "UYU": 2, "CLP": 0, "COP": 0}
CHARGEBACK_DETAILS = {"open": "in_process", "lost": "settled", "won": "reimbursed"}
DAY_SECONDS = 24 * 3600


class MercadoPago(Gateway):
    name = "mercadopago"
    title = "Mercado Pago"
    fee_rate = Decimal("0.04")
    refund_outcomes = ("approved", "pending", "rejected")
    orders_tokens = (ORDERS_TOKEN, HOSTED_TOKEN)

    def reset(self) -> None:
        super().reset()
        self.currency = "PEN"
        self.quirks = dict(QUIRKS)
        self.cardholders: dict[str, str | None] = {}  # By token; None once it is used.
        self.challenges: dict[str, str] = {}  # Payment id by creq.
        self.first_replies: dict[tuple[str, str], tuple[dict[str, Any], Response]] = {}

    def settings(self) -> dict[str, str]:
        return {
            "MERCADOPAGO_ACCESS_TOKEN": ACCESS_TOKEN,
            "MERCADOPAGO_ORDERS_ACCESS_TOKEN": ORDERS_TOKEN,
            "MERCADOPAGO_PUBLIC_KEY": PUBLIC_KEY,
            "MERCADOPAGO_WEBHOOK_SECRET": WEBHOOK_SECRET,
            "MERCADOPAGO_CURRENCY": self.currency,
            "MERCADOPAGO_API_URL": self.url,
        }

    def error(self, call: str, code: Any, status: int | None) -> Response:
        is_word = isinstance(code, str) and not code.isdigit()
        return (order_shapes if is_word else shapes).error(code, status)

    def catch_up(self, payment: Payment) -> None:
        days = 1 if payment.detail == "pending_challenge" else 30
        seconds = days * DAY_SECONDS
        if payment.detail == "created":  # With a declined attempt, an order outlives its time.
            seconds = payment.private["lifetime"] + HOSTED_EXPIRY_LAG_SECONDS
        if payment.status in UNDECIDED and payment.age_seconds > seconds:
            self.change(payment, "cancelled", "expired")

    def page_url(self, payment: Payment) -> str | None:
        return payment.private.get("checkout_url") if payment.status == "pending" else None

    @property
    def currency_decimals(self) -> int:
        return CURRENCY_DECIMALS[self.currency]

    def take_money(self, payment: Payment, receipt: str) -> None:
        super().take_money(payment, receipt)
        payment.fee = round(payment.fee, CURRENCY_DECIMALS[payment.currency])

    def use_token(self, token: str) -> str | None:
        """The cardholder's name, the first time."""
        if cardholder := self.cardholders.get(token):
            self.cardholders[token] = None
        return cardholder

    def charge(self, payment: Payment, cardholder: str) -> None:
        """Give a new payment the first outcome that its test card calls for."""
        binary = payment.request.get("binary_mode")
        mode = payment.request.get("three_d_secure_mode") or "not_supported"
        if is_order(payment):
            online = payment.request.get("config", {}).get("online", {})
            validation = str(online.get("transaction_security", {}).get("validation"))
            mode = {"on_fraud_risk": "optional", "always": "mandatory"}.get(validation, mode)
        if cardholder == "TOKEN":
            outcome = "rejected", "invalid_card_token"
        elif cardholder in MISTAKES:
            is_self = cardholder == "SELF"
            outcome = "rejected", "invalid_users_involved" if is_self else "bad_filled_card_data"
        elif cardholder in DECLINES:
            outcome = "rejected", "cc_rejected_" + DECLINES[cardholder]
        elif cardholder == "3DS" and (binary or mode == "not_supported"):
            outcome = "rejected", "cc_rejected_3ds_mandatory"
        elif cardholder == "3DS" or mode == "mandatory":
            creq, url = secrets.token_urlsafe(24), self.url + CHALLENGE_PATH
            self.challenges[creq] = payment.id
            payment.private["three_ds_info"] = {"external_resource_url": url, "creq": creq}
            outcome = "pending", "pending_challenge"
        elif cardholder == "CONT" and binary:
            outcome = "rejected", "cc_rejected_other_reason"
        elif cardholder == "CONT":
            outcome = "in_process", "pending_contingency"
        elif payment.request.get("capture") is False:
            outcome = "authorized", "pending_capture"
        else:
            self.take_money(payment, payment.id)
            outcome = "approved", "accredited"
        self.change(payment, *outcome, event="payment.created")

    def change(
        self, payment: Payment, status: str, detail: str, event: str = "payment.updated"
    ) -> Payment:
        payment.move(status, detail)
        if is_order(payment):
            status, detail = order_shapes.status(payment)
            data = {"id": payment.id, "external_reference": payment.shown_reference}
            data |= {"status": status, "status_detail": detail}
            event = f"order.{status}"
            self._notify(payment, event, type="order", action=event, data=data)
        else:
            self._notify(payment, event, type="payment", action=event, data={"id": payment.id})
        return payment

    def refund_changed(self, payment: Payment, refund: Refund) -> None:
        if refund.status != "approved" or payment.chargeback:
            self.change(payment, payment.status, payment.detail)
        elif payment.refunded == payment.amount:
            self.change(payment, "refunded", "refunded")
        else:
            self.change(payment, "approved", "partially_refunded")

    @action
    def card_token(self, name: str = "APRO") -> str:
        token = secrets.token_hex(16)
        self.cardholders[token] = str(name).strip().upper()
        return token

    @action
    def pay(self, id: str, force: bool = False) -> Payment:
        payment = self.expect(id, *UNDECIDED, force=force)
        self.take_money(payment, payment.id)
        return self.change(payment, "approved", "accredited")

    @action
    def fail(self, id: str, detail: str = "cc_rejected_other_reason") -> Payment:
        payment = self.expect(id, *UNDECIDED)
        retries = payment.request.get("config", {}).get("online", {}).get("retries", {})
        if is_hosted(payment) and retries.get("allowed", True):
            payment.private.setdefault("declines", []).append(detail)
            return self.change(payment, "pending", "waiting_retry")
        return self.change(payment, "rejected", detail)

    @action
    def show_pix(self, id: str) -> Payment:
        if not is_hosted(payment := self.expect(id, "pending")):
            raise SimulatorError(f"{id} is not a hosted order.")
        return self.change(payment, "pending", "waiting_transfer")

    @action
    def return_url(self, id: str) -> str:
        """Where a hosted order sends the browser back to; empty if it names no address."""
        if not is_hosted(payment := self.payment(id)):
            raise SimulatorError(f"{id} is not a hosted order.")
        is_waiting = payment.detail == "waiting_transfer"
        name = "success" if payment.paid_at else "pending" if is_waiting else "failure"
        url = payment.request.get("config", {}).get("online", {}).get(f"{name}_url", "")
        outcome = {"success": "approved", "failure": "rejected"}.get(name, name)
        query = urlencode({"order_id": payment.id, "status": outcome})
        return url and f"{url}{'&' if '?' in url else '?'}{query}"

    @action
    def cancel(self, id: str) -> Payment:
        payment = self.expect(id, *UNDECIDED)
        return payment if is_hosted(payment) else self.change(payment, "cancelled", "by_payer")

    @action
    def expire(self, id: str) -> Payment:
        return self.change(self.expect(id, *UNDECIDED), "cancelled", "expired")

    @action
    def resolve(self, id: str, approve: bool = True) -> Payment:
        return self.pay(id) if approve else self.fail(id)

    @action
    def finish_3ds(self, id: str, approve: bool = True) -> Payment:
        if self.payment(id).detail != "pending_challenge":
            raise SimulatorError(f"{id} is not waiting for a challenge.")
        return self.pay(id) if approve else self.fail(id, "cc_rejected_3ds_challenge")

    @action
    def chargeback(self, id: str, outcome: str = "open") -> Payment:
        check_choice("outcome", outcome, CHARGEBACK_DETAILS)
        payment = self.expect(id, "approved", "refunded", "in_mediation", "charged_back")
        payment.chargeback = outcome
        case = payment.private.setdefault("chargeback_id", random_number())
        topic = "topic_chargebacks_wh"
        data = {"id": int(case), "payment_id": shapes.number(payment)}
        self._notify(payment, topic, type=topic, actions=["changed_case_status"], data=data)
        return self.change(payment, "charged_back", CHARGEBACK_DETAILS[outcome])

    @action
    def set_status(self, id: str, state: str, detail: str = "") -> Payment:
        return self.change(self.payment(id), state, detail)

    @action
    def set_currency(self, currency: str) -> None:
        check_choice("currency", currency, CURRENCY_DECIMALS)
        self.currency = currency

    @action
    def set_quirk(self, name: str, value: float | bool) -> None:
        check_choice("name", name, QUIRKS)
        check_number("value", int(value) if isinstance(value, bool) else value, 10**6)
        self.quirks[name] = value

    @action
    def sign(
        self,
        event: dict | bytes,
        timestamp: int | None = None,
        secret: str = WEBHOOK_SECRET,
        data_id: str | None = None,
        request_id: str | None = None,
    ) -> Webhook:
        """Any event as Mercado Pago would send it. Nothing is sent."""
        fields = event if isinstance(event, dict) else {}
        if data_id is None and isinstance(fields.get("data"), dict):
            data_id = fields["data"].get("id")
        query = {} if data_id is None else {"data.id": str(data_id)}
        query["type"] = str(fields.get("type", "payment"))
        stamp = int(time.time() * 1000) if timestamp is None else timestamp
        request_id = request_id or str(uuid.uuid4())
        subject = "" if data_id is None else f"id:{str(data_id).lower()};"
        manifest = f"{subject}request-id:{request_id};ts:{stamp};"
        headers = {
            "Content-Type": "application/json",
            "X-Request-Id": request_id,
            "X-Signature": f"ts={stamp},v1={sign(secret, manifest.encode(errors='replace'))}",
        }
        body = event if isinstance(event, bytes) else encode(event)
        return Webhook(self.name, "custom", None, WEBHOOK_PATH, query, headers, body)

    def _notify(self, payment: Payment, event: str, **fields: Any) -> None:
        envelope = {
            "id": int(random_number()),
            "live_mode": False,
            "user_id": shapes.USER_ID,
            "api_version": "v1",
            "date_created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        }
        if fields["type"] == "order":
            del envelope["id"]
        webhook = self.sign(envelope | fields)
        webhook.event, webhook.payment_id = event, payment.id
        self.webhooks.emit(webhook)
