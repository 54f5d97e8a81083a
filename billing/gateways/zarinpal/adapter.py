"""Zarinpal: a redirect to the bank's page, then a verify call that proves the amount."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from billing.conf import setting
from billing.gateways import http
from billing.gateways.base import Gateway
from billing.gateways.notices import same_secret
from billing.gateways.replies import Fields
from billing.gateways.types import (
    NEVER_STARTED,
    Attempt,
    Credential,
    GatewayError,
    GatewayUnknown,
    Limits,
    RefundOrder,
    RefundReport,
    Report,
    State,
    StatementRow,
)
from billing.gateways.zarinpal import addresses, credentials, graphql, panel, payman, refunds, wire
from billing.money import Money

MIN_RIALS = 10_000
MAX_RIALS = 1_000_000_000
# Zarinpal publishes no lifetime for an authority and has no call to end one.
AUTHORITY_LIFETIME = timedelta(hours=24)

_RETURNED = "returned_unverified"


class Zarinpal(Gateway):
    name = wire.NAME
    label = "Zarinpal"
    flow = "redirect"
    partial_refunds = True
    states_amount = False
    refunds_need_statement = True
    renewals = payman.Payman()
    # The first check comes just after the time for a reverse is over.
    watch_after_paid = (timedelta(minutes=35), *(timedelta(days=days) for days in (1, 7, 30)))

    def is_configured(self) -> bool:
        return bool(wire.merchant_id())

    def missing_settings(self) -> list[str]:
        refund_settings = list(graphql.SETTINGS)
        if any(map(setting, graphql.RENEWAL_SETTINGS)):
            refund_settings += graphql.RENEWAL_SETTINGS
        if not any(map(setting, refund_settings)):
            return []
        missing = [name for name in refund_settings if not setting(name)]
        return missing if self.is_configured() else ["ZARINPAL_MERCHANT_ID", *missing]

    def credential_tests(self) -> list[Credential]:
        return credentials.tests()

    def refuses_credentials(self, error: GatewayError) -> bool:
        return credentials.is_refusal(error)

    def dashboard_addresses(self) -> Mapping[str, str]:
        return {"Domain to register": http.hostname(addresses.callback_url(0))}

    def urls(self) -> list[str]:
        calls = map(addresses.api_url, ("inquiry", "request", "verify"))
        urls = filter(None, (*calls, addresses.pay_url(""), addresses.graphql_url()))
        return list(dict.fromkeys(map(http.origin, urls)))

    def limits(self) -> Mapping[str, Limits]:
        return {
            currency: Limits(Money(MIN_RIALS // rate, currency), Money(MAX_RIALS // rate, currency))
            for currency, rate in wire.RIALS_PER_UNIT.items()
        }

    def public_config(self) -> Mapping[str, Any]:
        return http.simulator_config(addresses.base_url())

    def start(self, attempt: Attempt) -> Report:
        return _open(replace(attempt, gateway_id=wire.request_payment(attempt)))

    def check(self, attempt: Attempt) -> Report:
        if attempt.agreement_reference:
            status = payman.charge_status(attempt)
            undecided = Report(State.PROCESSING, attempt.gateway_id, detail="unconfirmed")
            return _follow(attempt, status) if status else undecided
        if attempt.gateway_id:
            return _follow(attempt, wire.inquire(attempt.gateway_id))
        if http.start_may_be_in_flight(attempt):
            return _unpaid(attempt, State.OPEN)
        return _unpaid(attempt, State.FAILED, NEVER_STARTED)

    def return_is_genuine(self, attempt: Attempt, query: Mapping[str, str]) -> bool:
        is_renewal = bool(attempt.agreement_reference)  # It has no page to come back from.
        return not is_renewal and same_secret(query.get("Authority", ""), attempt.gateway_id)

    def check_return(self, attempt: Attempt, query: Mapping[str, str]) -> Report:
        claim = query.get("Status", "").strip().upper()
        if claim not in ("OK", "NOK") or not self.return_is_genuine(attempt, query):
            return self.check(attempt)
        if claim == "OK":
            return _verify(attempt)
        try:
            status = wire.inquire(attempt.gateway_id)
        except GatewayUnknown:
            # Safe to close: it stays payable, so it is asked about again.
            return _unpaid(attempt, State.CANCELLED)
        return _cancelled_if_unpaid(attempt, _follow(attempt, status))

    def cancel(self, attempt: Attempt) -> Report:
        return _cancelled_if_unpaid(attempt, self.check(attempt))

    def explain(self, detail: str) -> str:
        if detail == payman.DECLINED:
            return _("Your bank declined the direct debit.")
        return _("The bank has returned this payment to your card.") if detail == _RETURNED else ""

    def validate_refund(self, attempt: Attempt, order: RefundOrder) -> None:
        refunds.validate(attempt, order)

    def refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        return refunds.send(attempt, order)

    def check_refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        return refunds.fetch_refund_status(attempt, order)

    def statement(self, start: datetime, end: datetime) -> list[StatementRow]:
        """Only refunds, and those of every period."""
        return panel.refunded_rows() if graphql.is_available() else []

    def row_in_currency(self, row: StatementRow, currency: str) -> StatementRow:
        if row.listed_refund is None or currency not in wire.RIALS_PER_UNIT:
            return row
        amount = wire.from_rials(wire.rials(row.total), currency)
        return replace(row, total=amount, listed_refund=replace(row.listed_refund, amount=amount))


def _follow(attempt: Attempt, status: str) -> Report:
    """The report that an inquiry's status leads to."""
    if status == "IN_BANK":
        return _open(attempt)
    if status == "FAILED":
        # An authority that nobody ever used reads FAILED too.
        is_over = timezone.now() >= attempt.expires_at
        return _unpaid(attempt, State.EXPIRED if is_over else State.FAILED, "not_paid")
    if status == "REVERSED" and attempt.paid_at is None:
        # The money went back before we had counted it, so it was never ours.
        return Report(State.FAILED, attempt.gateway_id, detail=_RETURNED)
    if status == "REVERSED":
        return replace(_paid(attempt, Fields({})), refunded=attempt.total, detail="reversed")
    if status not in ("PAID", "VERIFIED"):
        doubt = f"Zarinpal reports a status that we do not know: {status}."
        return replace(_unpaid(attempt, State.PROCESSING), doubt=doubt)
    report = _verify(attempt)
    if report.state is State.FAILED:
        raise GatewayUnknown("zarinpal verify: not paid, but inquiry says paid", code=wire.NOT_PAID)
    if not (attempt.paid_at and graphql.is_available()):
        return report
    session = panel.session_of(attempt.gateway_id)
    return replace(report, listed_refund=panel.refund_of(session, attempt.total.currency))


def _verify(attempt: Attempt) -> Report:
    answer = wire.post("verify", amount=wire.rials(attempt.total), authority=attempt.gateway_id)
    if answer.code in (wire.SUCCESS, wire.ALREADY_VERIFIED):
        return _paid(attempt, answer.data)
    if answer.code == wire.NOT_PAID:
        return _unpaid(attempt, State.FAILED, "not_paid")
    if answer.code == wire.WRONG_AMOUNT:
        return Report(State.MISMATCH, attempt.gateway_id, detail="amount_differs")
    raise answer.reply.unknown(answer.code)


def _paid(attempt: Attempt, data: Fields) -> Report:
    """No reply states the amount: the authority was issued, and verified, for our total."""
    total = attempt.total
    fee = _fee(data, total)
    return Report(
        State.PAID,
        gateway_id=attempt.gateway_id,
        reference=data.text("order_id") or attempt.reference,
        total=total,
        ref_id=data.identifier("ref_id") or attempt.ref_id,
        fee=fee,
        net=Money(total.amount_minor - fee.amount_minor, total.currency) if fee else None,
        masked_card=_masked(data.text("card_pan")),
    )


def _fee(data: Fields, total: Money) -> Money | None:
    """What the seller pays: Zarinpal's fee, and that of Shaparak, the banks' network."""
    if data.text("fee_type").lower() == "payer":
        return Money(0, total.currency)
    fee, network_fee = data.number("fee"), data.number("shaparak_fee") or 0
    if fee is None or min(fee, network_fee) < 0 or fee + network_fee > wire.rials(total):
        return None
    return wire.from_rials(fee + network_fee, total.currency)


def _masked(card_pan: str) -> str:
    """Masked again, so that a whole number is never stored even if Zarinpal sends one."""
    parts = re.fullmatch(r"([0-9]{6})[0-9*xX]{2,9}([0-9]{4})", re.sub(r"[ -]", "", card_pan))
    return f"{parts[1]}******{parts[2]}" if parts else ""


def _unpaid(attempt: Attempt, state: State, detail: str = "") -> Report:
    payable_until = attempt.created_at + AUTHORITY_LIFETIME
    return Report(state, attempt.gateway_id, detail=detail, payable_until=payable_until)


def _open(attempt: Attempt) -> Report:
    redirect = {"type": "redirect", "url": addresses.pay_url(attempt.gateway_id)}
    return replace(_unpaid(attempt, State.OPEN), next_action=redirect)


def _cancelled_if_unpaid(attempt: Attempt, report: Report) -> Report:
    is_unpaid = report.state in (State.OPEN, State.FAILED, State.EXPIRED)
    return _unpaid(attempt, State.CANCELLED) if is_unpaid else report
