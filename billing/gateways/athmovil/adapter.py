"""ATH Móvil: the buyer confirms in the app, and money moves when we authorize.

No call has an idempotency key, so none that moves money is resent: a lost reply is settled by
looking. No report sets `payable_until`, since nobody but us can take the money.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.conf import setting
from billing.errors import InvalidRequest
from billing.gateways import http
from billing.gateways.athmovil import credentials, transactions, webhooks, wire
from billing.gateways.base import Gateway
from billing.gateways.replies import Fields, round_money
from billing.gateways.types import (
    NEVER_STARTED,
    Attempt,
    Credential,
    GatewayError,
    GatewayRefused,
    Item,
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
from billing.money import Money
from billing.text import phone_e164

MIN_TIMEOUT_SECONDS = 120
MAX_TIMEOUT_SECONDS = 600

_CREDENTIALS = ("DJANGO_ATHM_PUBLIC_TOKEN", "DJANGO_ATHM_PRIVATE_TOKEN")
_CONFIRM_IN_APP = {"type": "confirm_in_app"}
_UNDECIDED = (State.OPEN, State.CONFIRMED, State.PROCESSING)


class AthMovil(Gateway):
    name = wire.NAME
    label = "ATH Móvil"
    flow = "confirm_in_app"
    partial_refunds = True
    signed_webhooks = False
    refunds_need_statement = True  # A refund event may name neither our payment nor its number.
    refund_lookback = timedelta(days=90)
    keeps_outside_payments = True  # Anyone can pay the business from the app.
    poll_interval = timedelta(seconds=3)
    watch_after_paid = (timedelta(minutes=10), *(timedelta(days=days) for days in (1, 7, 30)))

    def is_configured(self) -> bool:
        return bool(setting("DJANGO_ATHM_PUBLIC_TOKEN"))

    def missing_settings(self) -> list[str]:
        missing = [name for name in _CREDENTIALS if not setting(name)]
        return missing if len(missing) < len(_CREDENTIALS) else []

    def credential_tests(self) -> list[Credential]:
        return credentials.tests()

    def refuses_credentials(self, error: GatewayError) -> bool:
        return error.code in credentials.REFUSALS

    def is_buyers_fault(self, error: GatewayError) -> bool:
        return error.code in wire.BUYER_FAULTS

    def dashboard_addresses(self) -> Mapping[str, str]:
        return {"Webhook": url} if (url := setting("DJANGO_ATHM_WEBHOOK_URL")) else {}

    def urls(self) -> list[str]:
        return [wire.base_url(), transactions.base_url()]

    def limits(self) -> Mapping[str, Limits]:
        return {wire.CURRENCY: Limits(Money(100, wire.CURRENCY), Money(150_000, wire.CURRENCY))}

    def public_config(self) -> Mapping[str, Any]:
        return http.simulator_config(wire.base_url())

    def prepare(self, details: Mapping[str, Any]) -> dict[str, Any]:
        typed = str(details.get("phone") or "").strip()
        phone = phone_e164(typed, "PR") or ""
        if not re.fullmatch(r"\+1[2-9][0-9]{9}", phone):
            detail = _("Enter the ten-digit phone number of your ATH Móvil account.")
            raise InvalidRequest(detail, code="invalid" if typed else "required", attr="phone")
        return {"phone": phone}

    def explain(self, detail: str) -> str:
        if detail in wire.codes(4, 44, 45):
            return _("The amount is over your ATH Móvil limit.")
        if detail in wire.codes(3, 12):
            return _("You cannot pay with the card that receives the payment.")
        if detail in wire.codes(2):
            return _("Your ATH Móvil account is not verified yet.")
        is_declined = detail in wire.REFUSALS - wire.ENDED - wire.WRONG_STATE
        return _("ATH Móvil could not complete the payment.") if is_declined else ""

    def start(self, attempt: Attempt) -> Report:
        # Without the reply's token we can never authorize, so a lost reply is a refusal.
        with http.refuse_if_unknown():
            reply = wire.post("create", "payment", _order(attempt))
            if not wire.succeeded(reply):
                raise wire.error(reply)
            data = reply.fields.child("data")
            gateway_id = data.required_identifier("ecommerceId")
            auth_token = data.text("auth_token", 8000)
            if not re.fullmatch(r"[!-~]+", auth_token):
                raise data.unreadable("auth_token")
        private = {"auth_token": auth_token}
        return Report(State.OPEN, gateway_id, next_action=_CONFIRM_IN_APP, private=private)

    def check(self, attempt: Attempt) -> Report:
        if attempt.gateway_id:
            auth_token = attempt.private.get("auth_token") or ""
            return _report(attempt, wire.find_payment(attempt.gateway_id, auth_token))
        if http.start_may_be_in_flight(attempt):
            return Report(State.OPEN)
        return Report(State.FAILED, detail=NEVER_STARTED)

    def capture(self, attempt: Attempt) -> Report:
        if not (auth_token := attempt.private.get("auth_token")):
            raise GatewayRefused("athmovil authorize: the payment has no token", code="no_token")
        reply = wire.post("authorize", "authorization", None, auth_token)
        if wire.succeeded(reply):
            return _report(attempt, reply.fields.child("data"))
        code = wire.error_code(reply)
        if code in wire.FAULTS or not code:
            raise reply.unknown(code)
        # What a second authorization answers is undocumented: any error might mean "already done".
        report = self.check(attempt)
        if report.state in _UNDECIDED:
            if code in wire.WRONG_STATE:
                raise reply.unknown(code)
            # Left confirmed, a refused payment would be authorized again until it expired.
            report = self.cancel(attempt)
        if code not in wire.REFUSALS:
            doubt = (
                f"ATH Móvil answered the authorization with a code that we do not know: {code!a}."
            )
            report = replace(report, doubt=doubt)
        if report.state is State.PAID:
            return report
        has_ended = code in wire.ENDED | wire.WRONG_STATE
        return replace(report, state=report.state if has_ended else State.FAILED, detail=code)

    def cancel(self, attempt: Attempt) -> Report:
        if not attempt.gateway_id:
            return Report(State.CANCELLED)
        body = {"ecommerceId": attempt.gateway_id, **wire.public_token()}
        reply = wire.post("cancel", "business/cancel", body)
        # Whatever the answer, an authorization may have come first.
        report = self.check(attempt)
        if report.state in _UNDECIDED:
            raise reply.unknown(wire.error_code(reply))
        return report

    def validate_refund(self, attempt: Attempt, order: RefundOrder) -> None:
        if not setting("DJANGO_ATHM_PRIVATE_TOKEN"):
            detail = _("ATH Móvil refunds need DJANGO_ATHM_PRIVATE_TOKEN.")
            raise InvalidRequest(detail, code="refund_unavailable")

    def refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        # No `message`: the buyer would see it, and the reason is a note between staff.
        body = {"referenceNumber": attempt.ref_id, "amount": str(order.amount.amount)}
        with http.refuse_if_unsent():
            reply = wire.post("refund", "refund", {**wire.both_tokens(), **body})
        if not wire.succeeded(reply):
            raise wire.error(reply)
        refund = reply.fields.child("data").child("refund")
        status = refund.required_identifier("status").lower()
        state = RefundState.COMPLETED if status == "completed" else RefundState.PENDING
        return RefundReport(state, refund.text("referenceNumber"), status)

    def check_refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        payment = wire.find_payment(attempt.gateway_id)
        refunded = round_money(payment.required_number("totalRefundedAmount"), wire.CURRENCY)
        moved_minor = refunded.amount_minor - order.refunded_before.amount_minor
        if moved_minor >= order.amount.amount_minor:
            return RefundReport(RefundState.COMPLETED, order.gateway_id)
        # The total may lag behind the refund, so an unchanged total does not prove failure.
        return RefundReport(RefundState.UNDECIDABLE, order.gateway_id, "no_record")

    def read_webhook(self, request: WebhookRequest) -> Notice | None:
        return webhooks.read(request)

    def statement(self, start: datetime, end: datetime) -> list[StatementRow]:
        return transactions.statement(start, end)

    def install_webhook(self, url: str) -> None:
        webhooks.install(url)


def _timeout_seconds(attempt: Attempt) -> int:
    seconds_left = int((attempt.expires_at - attempt.created_at).total_seconds())
    return max(MIN_TIMEOUT_SECONDS, min(seconds_left, MAX_TIMEOUT_SECONDS))


def _item(item: Item, attempt: Attempt) -> dict[str, Any]:
    name = wire.plain(item.name) or f"Payment {attempt.payment_id}"
    return {
        "name": name[:40].strip(),
        "description": (wire.plain(item.description) or name)[:100].strip(),
        "quantity": str(item.quantity),
        "price": str(item.price.amount),
        "tax": None,
        "metadata": None,
    }


def _order(attempt: Attempt) -> dict[str, Any]:
    tax = attempt.tax or Money(0, wire.CURRENCY)
    subtotal = Money(attempt.total.amount_minor - tax.amount_minor, wire.CURRENCY)
    # One line for the whole order: after a coupon, list prices would not add up to the total.
    items = attempt.seller_items or (Item(attempt.description, subtotal),)
    return {
        **wire.public_token(),
        "env": "production",
        "timeout": str(_timeout_seconds(attempt)),
        "total": str(attempt.total.amount),
        "subtotal": str(subtotal.amount),
        "tax": str(tax.amount),
        "metadata1": wire.plain(attempt.reference),
        "metadata2": str(attempt.payment_id),
        "phoneNumber": attempt.private.get("phone", "").removeprefix("+1"),
        "items": [_item(item, attempt) for item in items],
    }


def _report(attempt: Attempt, payment: Fields) -> Report:
    status = payment.required_identifier("ecommerceStatus").upper()
    reference = payment.text("metadata1")
    if reference == wire.plain(attempt.reference):
        reference = attempt.reference
    report = Report(State.OPEN, payment.required_identifier("ecommerceId"), reference)
    if status == "OPEN":
        return replace(report, next_action=_CONFIRM_IN_APP)
    if status in ("CANCEL", "CANCELLED", "EXPIRED"):
        # Expiry reads CANCEL too; only the clock tells them apart.
        time_limit = attempt.created_at + timedelta(seconds=_timeout_seconds(attempt))
        is_expired = status == "EXPIRED" or timezone.now() >= time_limit
        return replace(report, state=State.EXPIRED if is_expired else State.CANCELLED)
    if status not in ("CONFIRM", "COMPLETED"):
        doubt = f"ATH Móvil reports a status that we do not know: {status}."
        return replace(report, state=State.PROCESSING, doubt=doubt)
    total = round_money(payment.required_number("total"), wire.CURRENCY)
    if status == "CONFIRM":
        return replace(report, state=State.CONFIRMED, total=total)
    ref_id = payment.text("referenceNumber")
    return replace(
        report,
        state=State.PAID,
        total=total,
        ref_id=ref_id,
        fee=payment.rounded_money("fee", wire.CURRENCY),
        net=payment.rounded_money("netAmount", wire.CURRENCY),
        refunded=payment.rounded_money("totalRefundedAmount", wire.CURRENCY),
        payer=None if attempt.payer_known else transactions.find_payer(ref_id),
    )
