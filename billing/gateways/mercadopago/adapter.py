"""Mercado Pago: a card token from the browser, charged under an idempotency key."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.utils import timezone

from billing.conf import setting
from billing.gateways import http
from billing.gateways.base import Gateway
from billing.gateways.mercadopago import cards, credentials, refunds, webhooks, wire
from billing.gateways.mercadopago.reports import (
    CLOSED_STATUSES,
    ERASE_CARD,
    PAID_STATUSES,
    payment_report,
)
from billing.gateways.replies import Reply
from billing.gateways.types import (
    Attempt,
    Credential,
    GatewayError,
    GatewayUnknown,
    Limits,
    Notice,
    RefundOrder,
    RefundReport,
    Report,
    State,
    WebhookRequest,
)
from billing.money import Money

CURRENCIES = ("ARS", "BRL", "CLP", "COP", "MXN", "PEN", "UYU")
# How long past the order's expiry an unanswered charge might still turn up in search.
LATE_CHARGE_WINDOW = timedelta(hours=6)

_CREDENTIALS = ("MERCADOPAGO_ACCESS_TOKEN", "MERCADOPAGO_PUBLIC_KEY", "MERCADOPAGO_WEBHOOK_SECRET")


class MercadoPago(Gateway):
    name = wire.NAME
    label = "Mercado Pago"
    flow = "card"
    partial_refunds = True
    overlapping_refunds = True
    watch_after_paid = tuple(timedelta(days=days) for days in (1, 7, 30, 120))

    def is_configured(self) -> bool:
        return bool(setting("MERCADOPAGO_ACCESS_TOKEN"))

    def missing_settings(self) -> list[str]:
        missing = [name for name in _CREDENTIALS if not setting(name)]
        return missing if len(missing) < len(_CREDENTIALS) else []

    def credential_tests(self) -> list[Credential]:
        return credentials.tests()

    def refuses_credentials(self, error: GatewayError) -> bool:
        return credentials.is_refusal(error)

    def in_test_mode(self) -> bool:
        return setting("MERCADOPAGO_ACCESS_TOKEN").startswith("TEST-") or super().in_test_mode()

    def urls(self) -> list[str]:
        return [wire.base_url()]

    def limits(self) -> Mapping[str, Limits]:
        currency = setting("MERCADOPAGO_CURRENCY").upper()
        if currency not in CURRENCIES:
            raise ImproperlyConfigured(
                f"MERCADOPAGO_CURRENCY must be one of {', '.join(CURRENCIES)}, not {currency!r}."
            )
        return {currency: Limits(Money(1, currency))}

    def public_config(self) -> Mapping[str, Any]:
        public_key = setting("MERCADOPAGO_PUBLIC_KEY")
        return {"public_key": public_key, **http.simulator_config(wire.base_url())}

    def prepare(self, details: Mapping[str, Any]) -> dict[str, Any]:
        return cards.prepare(details)

    def explain(self, detail: str) -> str:
        return cards.explain(detail)

    def start(self, attempt: Attempt) -> Report:
        with http.refuse_if_unsent():
            reply = _charge(attempt)
        if reply.ok:
            return payment_report(reply.fields)
        if detail := cards.buyer_fault(reply):
            return Report(State.FAILED, detail=detail, private=ERASE_CARD)
        raise wire.error(reply)

    def check(self, attempt: Attempt) -> Report:
        if report := _find(attempt):
            return report
        if (
            attempt.private.get("token")
            and timezone.now() < attempt.expires_at
            and not http.start_may_be_in_flight(attempt)
        ):
            reply = _charge(attempt)
            if reply.ok:
                return payment_report(reply.fields)
            if not wire.is_refusal(reply):
                raise wire.error(reply)
            # This proves nothing about the first call, which may be what used the token up.
            return _find(attempt) or _not_found(attempt)
        return _not_found(attempt)

    def cancel(self, attempt: Attempt) -> Report:
        report = _find(attempt)
        if report is None:
            return _not_found(attempt)
        if report.state not in (State.OPEN, State.PROCESSING):
            return report
        reply = wire.send("cancel", "PUT", f"payments/{report.gateway_id}", {"status": "cancelled"})
        if reply.ok:
            return payment_report(reply.fields)
        # It may have been decided since we looked.
        report = _fetch(report.gateway_id)
        if report.state is State.OPEN:
            raise reply.unknown(wire.error_codes(reply)[0])
        return report

    def refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        return refunds.send(attempt, order)

    def check_refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        return refunds.fetch_refund_status(attempt, order)

    def read_webhook(self, request: WebhookRequest) -> Notice | None:
        return webhooks.read(request)

    def identify(self, notice: Notice) -> Notice:
        return webhooks.identify(notice)


def _charge(attempt: Attempt) -> Reply:
    """Built from the attempt alone, so a resend is the same request."""
    card = attempt.private
    card_fields = ("token", "payment_method_id", "installments", "issuer_id")
    body = {
        **{key: card[key] for key in card_fields if key in card},
        "transaction_amount": attempt.total.as_number(),
        "description": attempt.description.strip()[:250] or attempt.reference,
        "external_reference": attempt.reference,
        "payer": {"email": attempt.email, **(card.get("payer") or {})},
        "three_d_secure_mode": "optional",
    }
    return wire.send("charge", "POST", "payments", body, idempotency_key=attempt.idempotency_key)


def _find(attempt: Attempt) -> Report | None:
    payment_id = attempt.gateway_id or _search(attempt.reference)
    return _fetch(payment_id) if payment_id else None


def _fetch(payment_id: str) -> Report:
    report = payment_report(wire.read(wire.get_payment(payment_id)))
    if report.gateway_id != payment_id:
        raise GatewayUnknown("mercadopago get: the reply is about another payment")
    return report


def _search(reference: str) -> str:
    """The id of our payment: a paid one, else one still undecided, else the newest."""
    query = {"external_reference": reference, "sort": "date_created", "criteria": "desc"}
    found = wire.read(wire.send("search", "GET", "payments/search", query=query))
    ours = [
        (payment.text("status").lower(), payment.required_identifier("id"))
        for payment in found.required_children("results")
        if payment.text("external_reference") == reference
    ]
    ours.sort(key=lambda row: (row[0] not in PAID_STATUSES, row[0] in CLOSED_STATUSES))
    return ours[0][1] if ours else ""


def _not_found(attempt: Attempt) -> Report:
    """Search lags, so an absent charge is undecided for as long as the order could be paid."""
    is_over = timezone.now() >= attempt.expires_at and not http.start_may_be_in_flight(attempt)
    return Report(
        State.EXPIRED if is_over else State.PROCESSING,
        detail="unconfirmed",
        payable_until=attempt.expires_at + LATE_CHARGE_WINDOW,
    )
