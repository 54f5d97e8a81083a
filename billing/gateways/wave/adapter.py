"""Wave: a checkout session that the buyer pays in the Wave app."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.utils.translation import gettext as _

from billing.conf import setting
from billing.errors import InvalidRequest
from billing.gateways import http
from billing.gateways.base import Gateway
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import (
    NEVER_STARTED,
    Attempt,
    Credential,
    GatewayError,
    GatewayRefused,
    Limits,
    Notice,
    RefundOrder,
    RefundReport,
    RefundState,
    Report,
    State,
    StatementRow,
    WebhookRequest,
)
from billing.gateways.wave import credentials, statement, webhooks, wire
from billing.money import Money
from billing.text import phone_e164

# Assumed when a session does not say: the longest that Wave's examples show.
LONGEST_SESSION = timedelta(hours=24)

_CHECKOUT_STATUSES = ("open", "complete", "expired")
_PAYMENT_STATUSES = ("processing", "cancelled", "succeeded", "")
_REFUND_FAILED = "checkout-refund-failed"


class Wave(Gateway):
    name = wire.NAME
    label = "Wave"
    flow = "redirect"
    refunds_need_statement = True

    def is_configured(self) -> bool:
        return bool(setting("WAVE_API_KEY"))

    def missing_settings(self) -> list[str]:
        wire.country()  # Raises, so that the system check names a wrong one.
        needed = ("WAVE_API_KEY", "WAVE_WEBHOOK_SECRET")
        in_use = any(map(setting, (*needed, "WAVE_SIGNING_SECRET")))
        return [name for name in needed if in_use and not setting(name)]

    def credential_tests(self) -> list[Credential]:
        return credentials.tests()

    def refuses_credentials(self, error: GatewayError) -> bool:
        return error.http_status in (401, 403)

    def urls(self) -> list[str]:
        return [wire.base_url()]

    def limits(self) -> Mapping[str, Limits]:
        return {wire.CURRENCY: Limits(Money(1, wire.CURRENCY))}

    def public_config(self) -> Mapping[str, Any]:
        return http.simulator_config(wire.base_url())

    def prepare(self, details: Mapping[str, Any]) -> dict[str, Any]:
        typed = str(details.get("phone") or "").strip()
        if not typed:
            return {}
        if not (phone := phone_e164(typed, wire.country())):
            detail = _("Enter the phone number with its country code, like +221 77 000 00 01.")
            raise InvalidRequest(detail, attr="phone")
        return {"phone": phone}

    def explain(self, detail: str) -> str:
        return {
            "insufficient-funds": _("There is not enough money in your Wave account."),
            "blocked-account": _("Your Wave account is blocked. Contact Wave."),
            "payer-mobile-mismatch": _("Pay from the Wave account of the phone number you gave."),
            "cross-border-payment-not-allowed": _("Wave cannot take this payment from abroad."),
            "customer-age-restricted": _("Wave does not allow this payment at your age."),
            "kyb-limits-exceeded": _("The seller cannot take more Wave payments at the moment."),
            "payment-failure": _("Wave could not complete the payment. Try again."),
        }.get(detail, "")

    def start(self, attempt: Attempt) -> Report:
        body = {
            "amount": str(attempt.total.amount),
            "currency": attempt.total.currency,
            "client_reference": attempt.reference,
            "success_url": attempt.return_url,
            "error_url": attempt.return_url,
        }
        if phone := attempt.private.get("phone"):
            body["restrict_payer_mobile"] = phone
        with http.refuse_if_unsent():
            reply = wire.send("create", "POST", wire.SESSIONS, body)
        if not reply.ok:
            raise wire.error(reply)
        return _report(attempt, reply.fields)

    def check(self, attempt: Attempt) -> Report:
        if attempt.gateway_id:
            return _report(attempt, wire.read(wire.get_session(attempt.gateway_id)))
        if session := wire.search(attempt.reference):
            return _report(attempt, session)
        if http.start_may_be_in_flight(attempt):
            return Report(State.OPEN, payable_until=attempt.created_at + LONGEST_SESSION)
        # Nobody was given a link to pay with.
        return Report(State.FAILED, detail=NEVER_STARTED)

    def cancel(self, attempt: Attempt) -> Report:
        report = self.check(attempt)
        if report.state is not State.OPEN:
            return report
        if not report.gateway_id:
            return replace(report, state=State.CANCELLED)
        reply = wire.send("expire", "POST", f"{wire.SESSIONS}/{report.gateway_id}/expire")
        # Whatever the answer, the buyer may have paid first.
        report = self.check(replace(attempt, gateway_id=report.gateway_id))
        if report.state is State.OPEN:
            raise reply.unknown(wire.error_code(reply))
        if report.state is State.EXPIRED and reply.ok:
            return replace(report, state=State.CANCELLED, payable_until=None)
        return report

    def validate_refund(self, attempt: Attempt, order: RefundOrder) -> None:
        if order.amount != attempt.total:
            detail = _("Wave refunds only the whole payment.")
            raise InvalidRequest(detail, code="partial_refund_not_supported", attr="amount")

    def refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        with http.refuse_if_unsent():
            reply = _send_refund(attempt, order)
        if _is_done(reply):
            return RefundReport(RefundState.COMPLETED)
        if wire.error_code(reply) == _REFUND_FAILED:
            raise reply.refused(_REFUND_FAILED)
        raise wire.error(reply)

    def check_refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        # Repeating a refund that was made is a harmless success, so a failure means none was.
        reply = _send_refund(attempt, order)
        if _is_done(reply):
            return RefundReport(RefundState.COMPLETED)
        if wire.error_code(reply) == _REFUND_FAILED:
            return RefundReport(RefundState.FAILED, detail=_REFUND_FAILED)
        raise reply.unknown(wire.error_code(reply))

    def read_webhook(self, request: WebhookRequest) -> Notice | None:
        return webhooks.read(request)

    def statement(self, start: datetime, end: datetime) -> list[StatementRow]:
        return statement.rows(start, end)


def _send_refund(attempt: Attempt, order: RefundOrder) -> Reply:
    if order.amount != attempt.total:
        # The call takes no amount: it would give everything back.
        raise GatewayRefused(
            "wave refund: whole payments only", code="partial_refund_not_supported"
        )
    return wire.send("refund", "POST", f"{wire.SESSIONS}/{attempt.gateway_id}/refund")


def _is_done(reply: Reply) -> bool:
    """Success is an empty 200. A 200 with a page in it is some proxy's, not Wave's."""
    return reply.status in (200, 204) and reply.content.strip() in (b"", b"{}", b"null")


def _report(attempt: Attempt, session: Fields) -> Report:
    checkout_status, payment_status = wire.statuses(session)
    report = Report(
        State.PROCESSING,
        gateway_id=session.required_identifier("id"),
        reference=session.text("client_reference"),
        detail=session.child("last_payment_error").text("code"),
        payable_until=session.time("when_expires") or attempt.created_at + LONGEST_SESSION,
    )
    if checkout_status not in _CHECKOUT_STATUSES or payment_status not in _PAYMENT_STATUSES:
        words = f"{checkout_status!a}, with {payment_status!a}"
        report = replace(report, doubt=f"Wave reports a status that we do not know: {words}.")
    if wire.is_paid(session):
        total = session.exact_money("amount", session.required_identifier("currency").upper())
        return replace(
            report,
            state=State.PAID if total else State.MISMATCH,
            total=total,
            ref_id=session.identifier("transaction_id"),
            detail="" if total else "amount_or_currency_differs",
            payable_until=None,
        )
    if payment_status == "succeeded":
        return report  # The two fields disagree: neither grant nor close.
    if checkout_status == "open":
        # Even after a failed try: the buyer can top up and pay the same session.
        redirect = {"type": "redirect", "url": session.required_url("wave_launch_url")}
        return replace(report, state=State.OPEN, next_action=redirect)
    if checkout_status == "expired":
        return replace(report, state=State.EXPIRED)
    if (checkout_status, payment_status) == ("complete", "cancelled"):
        return replace(report, state=State.FAILED)
    return report
