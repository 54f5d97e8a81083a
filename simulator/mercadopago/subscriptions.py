"""Mercado Pago's Subscriptions: what the passing of time and the buyer do to one."""

import secrets
import time
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from simulator.mercadopago.gateway import DAY_SECONDS, DECLINES, MercadoPago
from simulator.records import Payment, SimulatorError, check_choice, check_number, random_number

QUIRKS: dict[str, float] = {"charge_delay_seconds": 1800, "search_omits_rows": False}
RETRIES = 4
RETRY_GAP_SECONDS = 2.5 * DAY_SECONDS
FAILED_INVOICES_TO_CANCEL = 3


@dataclass
class Invoice:
    id: str
    debit_at: float
    amount: Decimal
    status: str = "scheduled"
    retries: int = 0
    retry_at: float | None = None
    payment: Payment | None = None


@dataclass
class Preapproval:
    id: str
    request: dict[str, Any]
    amount: Decimal
    interval_seconds: float
    next_at: float | None  # The next cycle. None until it is authorized, unless a date was given.
    status: str = "pending"
    cardholder: str = "APRO"
    invoices: list[Invoice] = field(default_factory=list)


class Subscriptions:
    CONTROLS = ("preapprovals", "authorize", "bill", "set_card", "set_status", "set_quirk")

    def __init__(self, gateway: MercadoPago) -> None:
        self.gateway = gateway
        self.reset()

    def reset(self) -> None:
        self.records: dict[str, Preapproval] = {}
        self.quirks = dict(QUIRKS)

    def preapprovals(self) -> list[Preapproval]:
        """All of them, after making the charges that have fallen due."""
        with self.gateway.working():
            for record in self.records.values():
                self._catch_up(record)
            return list(self.records.values())

    def authorize(self, id: str, card: str = "APRO") -> str:
        """The buyer gives a card on the gateway's page. Returns where their browser is sent."""
        with self.gateway.working():
            record = self._get(id)
            if record.status != "pending":
                raise SimulatorError(f"{id} is {record.status}.")
            self.check_card(record, card)
            back = record.request["back_url"]
            return f"{back}{'&' if '?' in back else '?'}preapproval_id={id}"

    def bill(self, id: str) -> None:
        """Make the next charge or retry now."""
        with self.gateway.working():
            record = self._get(id)
            if record.status != "authorized":
                raise SimulatorError(f"{id} is {record.status}.")
            waiting = (i for i in record.invoices if i.status in ("scheduled", "recycling"))
            self._charge(record, next(waiting, None) or self._new_invoice(record))

    def set_card(self, id: str, card: str) -> None:
        """The test cardholder, such as FUND, who decides the charges from now on."""
        with self.gateway.working():
            self._get(id).cardholder = card.strip().upper()

    def set_status(self, id: str, status: str) -> None:
        """The buyer or the seller acts in Mercado Pago's own pages."""
        check_choice("status", status, ("authorized", "paused", "cancelled"))
        with self.gateway.working():
            self.change(self._get(id), status)

    def set_quirk(self, name: str, value: float | bool) -> None:
        check_choice("name", name, QUIRKS)
        check_number("value", int(value) if isinstance(value, bool) else value, 10**6)
        self.quirks[name] = value

    def create(self, body: dict[str, Any], amount: Decimal, start: float | None) -> Preapproval:
        terms = body["auto_recurring"]
        days = terms["frequency"] * (30 if terms["frequency_type"] == "months" else 1)
        record = Preapproval(secrets.token_hex(16), body, amount, days * DAY_SECONDS, start)
        self.records[record.id] = record
        return record

    def check_card(self, record: Preapproval, cardholder: str) -> bool:
        """The check is a payment with the subscription's reference. It is no charge."""
        if cardholder in DECLINES:
            record.status = "cancelled"  # No webhook tells of it.
            return False
        check = self._payment(record, Decimal(0))
        check.private["operation_type"] = "card_validation"
        self.gateway.change(check, "approved", "accredited", event="payment.created")
        record.cardholder = cardholder
        record.next_at = max(record.next_at or 0, time.time())
        self.change(record, "authorized")
        return True

    def change(self, record: Preapproval, status: str) -> None:
        record.status = status
        for invoice in record.invoices:
            if status == "cancelled" and invoice.status in ("scheduled", "recycling"):
                invoice.status, invoice.retry_at = "cancelled", None
        self._notify("subscription_preapproval", record.id)

    def _get(self, id: str) -> Preapproval:
        if id not in self.records:
            raise SimulatorError(f"There is no subscription {id!r}.")
        self._catch_up(self.records[id])
        return self.records[id]

    def _catch_up(self, record: Preapproval) -> None:
        now = time.time()
        while record.status == "paused" and record.next_at and record.next_at <= now:
            record.next_at += record.interval_seconds
        while record.status == "authorized" and record.next_at and record.next_at <= now:
            self._new_invoice(record)
        for invoice in record.invoices:
            while record.status == "authorized" and invoice.retry_at and invoice.retry_at <= now:
                self._charge(record, invoice)

    def _new_invoice(self, record: Preapproval) -> Invoice:
        debit_at = record.next_at or time.time()
        invoice = Invoice(random_number(10), debit_at, record.amount)
        invoice.retry_at = debit_at + self.quirks["charge_delay_seconds"]
        record.invoices.append(invoice)
        record.next_at = debit_at + record.interval_seconds
        self._notify("subscription_authorized_payment", invoice.id)
        return invoice

    def _charge(self, record: Preapproval, invoice: Invoice) -> None:
        """Only the payment has a webhook: the invoice's change of status has none."""
        invoice.retries += invoice.payment is not None
        invoice.payment = payment = self._payment(record, invoice.amount)
        payment.private["operation_type"] = "recurring_payment"
        self.gateway.charge(payment, record.cardholder)
        if payment.status == "rejected" and invoice.retries < RETRIES:
            invoice.status = "recycling"
            invoice.retry_at = (invoice.retry_at or time.time()) + RETRY_GAP_SECONDS
            return
        invoice.status, invoice.retry_at = "processed", None
        ended = [i.payment for i in record.invoices if i.status == "processed" and i.payment]
        if sum(p.status == "rejected" for p in ended) >= FAILED_INVOICES_TO_CANCEL:
            self.change(record, "cancelled")

    def _payment(self, record: Preapproval, amount: Decimal) -> Payment:
        terms, currency = record.request, record.request["auto_recurring"]["currency_id"]
        body = {"description": terms["reason"], "payer": {"email": terms["payer_email"]}}
        reference = terms.get("external_reference")
        payment = Payment(random_number(), reference, amount, currency, "pending", body)
        return self.gateway.add(payment)

    def _notify(self, topic: str, id: str) -> None:
        event = {"id": int(random_number()), "type": topic, "action": "updated", "data": {"id": id}}
        webhook = self.gateway.sign(event)
        webhook.event, webhook.payment_id = topic, id
        self.gateway.webhooks.emit(webhook)
