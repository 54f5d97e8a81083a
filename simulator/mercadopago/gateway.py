"""Mercado Pago's card payments, what can happen to them, and the notices that follow."""

import secrets
import time
import uuid
from decimal import Decimal
from typing import Any

from simulator.gateway import Gateway, action
from simulator.mercadopago import shapes
from simulator.records import Payment, Refund, SimulatorError, check_choice, random_number
from simulator.webhooks import Webhook
from simulator.wire import Response, encode, sign

ACCESS_TOKEN = "TEST-simulator-access-token"
UNDECIDED = ("pending", "in_process", "authorized")
PUBLIC_KEY = "TEST-simulator-public-key"
CHALLENGE_PATH = "/3ds/challenge"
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

    def reset(self) -> None:
        super().reset()
        self.currency = "PEN"
        self.cardholders: dict[str, str | None] = {}  # By token; None once it is used.
        self.challenges: dict[str, str] = {}  # Payment id by creq.
        self.first_replies: dict[tuple[str, str], tuple[dict[str, Any], Response]] = {}

    def settings(self) -> dict[str, str]:
        return {
            "MERCADOPAGO_ACCESS_TOKEN": ACCESS_TOKEN,
            "MERCADOPAGO_PUBLIC_KEY": PUBLIC_KEY,
            "MERCADOPAGO_WEBHOOK_SECRET": WEBHOOK_SECRET,
            "MERCADOPAGO_CURRENCY": self.currency,
            "MERCADOPAGO_API_URL": self.url,
        }

    def error(self, call: str, code: Any, status: int | None) -> Response:
        return shapes.error(code, status)

    def catch_up(self, payment: Payment) -> None:
        days = 1 if payment.detail == "pending_challenge" else 30
        if payment.status in UNDECIDED and payment.age_seconds > days * DAY_SECONDS:
            self.change(payment, "cancelled", "expired")

    def page_url(self, payment: Payment) -> str | None:
        return None

    @property
    def currency_decimals(self) -> int:
        return CURRENCY_DECIMALS[self.currency]

    def take_money(self, payment: Payment, receipt: str) -> None:
        super().take_money(payment, receipt)
        payment.fee = round(payment.fee, CURRENCY_DECIMALS[payment.currency])

    def charge(self, payment: Payment, cardholder: str) -> None:
        """Give a new payment the first outcome that its test card calls for."""
        binary = payment.request.get("binary_mode")
        mode = payment.request.get("three_d_secure_mode") or "not_supported"
        if cardholder in DECLINES:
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
        return self.change(self.expect(id, *UNDECIDED), "rejected", detail)

    @action
    def cancel(self, id: str) -> Payment:
        return self.change(self.expect(id, *UNDECIDED), "cancelled", "by_payer")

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
        data = {"id": int(case), "payment_id": int(payment.id)}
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
        webhook = self.sign(envelope | fields)
        webhook.event, webhook.payment_id = event, payment.id
        self.webhooks.emit(webhook)
