"""Mercado Pago: a card token or a hosted checkout, through its Payments or its Orders API."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, Protocol

from django.utils import timezone

from billing.conf import setting
from billing.gateways import http
from billing.gateways.base import Gateway
from billing.gateways.mercadopago import (
    account,
    cards,
    charges,
    credentials,
    declines,
    order_refunds,
    orders,
    payments,
    refunds,
    subscriptions,
    webhooks,
    wire,
)
from billing.gateways.mercadopago.reports import ERASE_CARD, money_back_row
from billing.gateways.replies import Reply
from billing.gateways.types import (
    Attempt,
    Credential,
    GatewayError,
    Limits,
    Notice,
    RefundOrder,
    RefundReport,
    Report,
    State,
    StatementRow,
    WebhookRequest,
)

# How long past the order's expiry an unanswered charge might still turn up in search.
LATE_CHARGE_WINDOW = timedelta(hours=6)

_CREDENTIALS = ("MERCADOPAGO_ACCESS_TOKEN", "MERCADOPAGO_PUBLIC_KEY", "MERCADOPAGO_WEBHOOK_SECRET")


class MercadoPago(Gateway):
    name = wire.NAME
    label = "Mercado Pago"
    flow = "card"
    partial_refunds = True
    overlapping_refunds = True
    refunds_need_statement = True
    renewals = subscriptions.Subscriptions()
    watch_after_paid = tuple(timedelta(days=days) for days in (1, 7, 30, 120))

    def is_configured(self) -> bool:
        return bool(setting("MERCADOPAGO_ACCESS_TOKEN"))

    def missing_settings(self) -> list[str]:
        self.public_config()  # Raises for a setting that cannot be used, so that `check` names it.
        missing = [name for name in _CREDENTIALS if not setting(name)]
        return missing if len(missing) < len(_CREDENTIALS) else []

    def credential_tests(self) -> list[Credential]:
        return credentials.tests()

    def refuses_credentials(self, error: GatewayError) -> bool:
        return credentials.is_refusal(error)

    def in_test_mode(self) -> bool:
        token = (
            account.orders_token() if account.api() == account.ORDERS else account.payments_token()
        )
        return token.startswith("TEST-") or super().in_test_mode()

    def urls(self) -> list[str]:
        return [wire.base_url()]

    def limits(self) -> Mapping[str, Limits]:
        return {account.currency(): Limits(account.card_minimum())}

    def public_config(self) -> Mapping[str, Any]:
        return {
            "public_key": setting("MERCADOPAGO_PUBLIC_KEY"),
            "locale": account.locale(),
            "max_installments": account.installments_cap(),
            "hosted_checkout": account.api() == account.ORDERS,
            **http.simulator_config(wire.base_url()),
        }

    def prepare(self, details: Mapping[str, Any]) -> dict[str, Any]:
        # The settings are stored with the payment, which outlives a change to them.
        terms = {"api": account.api(), "descriptor": account.descriptor()}
        if terms["api"] == account.PAYMENTS:
            return {**terms, **cards.prepare(details)}
        if not details.get("token"):
            return {**terms, "hosted": True, "max_installments": account.installments_cap()}
        return {**terms, **cards.prepare(details), "payment_type_id": cards.card_type(details)}

    def explain(self, detail: str) -> str:
        return declines.explain(detail)

    def start(self, attempt: Attempt) -> Report:
        api = _api_of(attempt)
        with http.refuse_if_unsent():
            reply = api.create(attempt)
        if report := api.created(attempt, reply):
            return report
        if not charges.is_hosted(attempt) and (detail := declines.buyer_fault(reply)):
            return Report(State.FAILED, detail=detail, private=ERASE_CARD)
        raise wire.error(reply)

    def check(self, attempt: Attempt) -> Report:
        if report := _find(attempt):
            return report
        if not _may_resend(attempt):
            return _not_found(attempt)
        api = _api_of(attempt)
        reply = api.create(attempt)
        report = api.created(attempt, reply)
        if report and report.detail != declines.SPENT_TOKEN:
            return report
        if not wire.is_refusal(reply):
            raise wire.error(reply)
        # This proves nothing about the first call, which may be what used the token up.
        return _find(attempt) or _not_found(attempt)

    def cancel(self, attempt: Attempt) -> Report:
        report = _find(attempt)
        if report is None:
            return _not_found(attempt)
        if report.state not in (State.OPEN, State.PROCESSING):
            return report
        api: _Api = orders if orders.is_order_id(report.gateway_id) else payments
        return _as_ours(attempt, api.cancel(attempt, report))

    def refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        is_order = orders.is_order_id(attempt.gateway_id)
        return (order_refunds.send if is_order else refunds.send)(attempt, order)

    def check_refund(self, attempt: Attempt, order: RefundOrder) -> RefundReport:
        if orders.is_order_id(attempt.gateway_id):
            return order_refunds.fetch_refund_status(attempt, order)
        return refunds.fetch_refund_status(attempt, order)

    def read_webhook(self, request: WebhookRequest) -> Notice | None:
        return webhooks.read(request)

    def identify(self, notice: Notice) -> Notice:
        return webhooks.identify(notice)

    def statement(self, start: datetime, end: datetime) -> list[StatementRow]:
        """Only the payments whose money went back in this period, or may have."""
        reports = _from_each_api(lambda api: api.changed(start, end))
        return [row for report in reports if (row := money_back_row(report))]


class _Api(Protocol):
    """What the modules `payments` and `orders` both offer."""

    def create(self, attempt: Attempt) -> Reply: ...
    def created(self, attempt: Attempt, reply: Reply) -> Report | None: ...
    def find(self, attempt: Attempt) -> Report | None: ...
    def cancel(self, attempt: Attempt, report: Report) -> Report: ...
    def changed(self, start: datetime, end: datetime) -> Iterator[Report]: ...


def _api_of(attempt: Attempt) -> _Api:
    """The API that began this payment, whatever the setting is now."""
    # A webhook may name the payment inside an order. The order's own id is then still in `ref_id`.
    has_order = orders.is_order_id(attempt.gateway_id) or orders.is_order_id(attempt.ref_id)
    return orders if has_order or attempt.private.get("api") == account.ORDERS else payments


def _from_each_api(ask: Callable[[_Api], Iterable[Report]]) -> list[Report]:
    """The API that is not in use may have earlier payments. A token may serve only one API."""
    apis: list[_Api] = [payments, orders] if account.may_have_orders() else [payments]
    in_use: _Api = orders if account.api() == account.ORDERS else payments
    reports: list[Report] = []
    for api in apis:
        try:
            reports += ask(api)
        except wire.NotAllowed:
            if api is in_use or account.payments_token() != account.orders_token():
                raise
    return reports


def _as_ours(attempt: Attempt, report: Report) -> Report:
    """A renewal carries its subscription's reference. Its invoice gave us the payment's id."""
    is_ours = attempt.agreement_reference and report.reference == attempt.agreement_reference
    return replace(report, reference=attempt.reference) if is_ours else report


def _find(attempt: Attempt) -> Report | None:
    if attempt.gateway_id or attempt.private:
        report = _api_of(attempt).find(attempt)
        return report and _as_ours(attempt, report)
    # It was closed with its fate unknown, and which API began it was erased with the card.
    reports = _from_each_api(lambda api: filter(None, [api.find(attempt)]))
    return next(reversed(reports), None)  # An order comes before the payment inside it.


def _may_resend(attempt: Attempt) -> bool:
    if timezone.now() >= attempt.expires_at:
        return False
    if charges.is_hosted(attempt):  # It moves no money, and the buyer is waiting for the link.
        return True
    return bool(attempt.private.get("token")) and not http.start_may_be_in_flight(attempt)


def _not_found(attempt: Attempt) -> Report:
    """Search lags, so an absent charge is undecided for as long as the order could be paid."""
    is_over = timezone.now() >= attempt.expires_at and not http.start_may_be_in_flight(attempt)
    return Report(
        State.EXPIRED if is_over else State.PROCESSING,
        detail="unconfirmed",
        payable_until=attempt.expires_at + LATE_CHARGE_WINDOW,
    )
