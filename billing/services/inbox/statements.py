"""Comparing a gateway's own list of transactions with our payments."""

from copy import copy
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from billing.gateways.base import Gateway
from billing.gateways.types import Dispute, Notice, State, StatementRow
from billing.models import Payment, PaymentStatus
from billing.services.core.actors import SYSTEM
from billing.services.core.transaction import customer_transaction
from billing.services.gateway_calls.access import calling
from billing.services.inbox.receiving import payment_named_by
from billing.services.payments.checks import payment_check
from billing.services.payments.settlement import fees_record, payer_link, report_problem
from billing.services.refunds.effects import (
    counted_refunds,
    gateway_refunded_minor,
    refunds_record_reported,
)
from billing.services.refunds.listed import listed_refund_is_news, refund_record_listed
from billing.services.renewals.upkeep import agreement_payments_recheck


class RowOutcome(StrEnum):
    MATCHED = "matched"
    CHANGED = "changed"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class RowResult:
    outcome: RowOutcome
    payment: Payment | None = None
    changes: tuple[str, ...] = ()


def statement_row_apply(
    gateway: Gateway, row: StatementRow, *, asked_at: datetime, dry_run: bool = False
) -> RowResult:
    """A row never grants by itself: anyone with a public token can put our reference on a payment.

    It is believed only once its own transaction number is known to be our payment's.
    """
    payment = payment_named_by(
        gateway, Notice("", "", {}, True, row.gateway_id, row.reference, row.ref_id)
    )
    if payment:
        row = gateway.row_in_currency(row, payment.currency)
    elif row.is_refund and row.reference and not (row.gateway_id or dry_run):
        agreement_payments_recheck(gateway, row.reference)
    if payment is None or not (row.is_refund or row.total == payment.amount):
        return RowResult(RowOutcome.UNKNOWN)
    changes = []
    if not payment.is_paid or (row.is_refund and not _is_same_transaction(payment, row)):
        before = payment
        payment = _check_without_writing(gateway, payment) if dry_run else _check(payment)
        changes = _changes(before, payment)
    if payment.is_paid and _is_same_transaction(payment, row):
        differences = _differences(payment, row)
        if differences and not dry_run:
            differences = _apply_statement_row(payment, row, asked_at)
        changes += [name for name in differences if name not in changes]
    elif not (row.is_refund and row.total.amount_minor <= payment.refunded_minor):
        # A refund may be listed under a number of its own; the check has then accounted for it.
        return RowResult(RowOutcome.UNKNOWN)
    return RowResult(RowOutcome.CHANGED if changes else RowOutcome.MATCHED, payment, tuple(changes))


def _check(payment: Payment) -> Payment:
    # Reading a statement must not move money.
    return payment_check(payment, actor=SYSTEM, capture=False)


def _check_without_writing(gateway: Gateway, payment: Payment) -> Payment:
    """An unsaved copy of the payment, as `_check` would leave it."""
    with calling(payment, None) as attempt:
        report = gateway.check(attempt)
    payment = copy(payment)
    if report.state == State.PAID and not report_problem(payment, report):
        payment.status = payment.status if payment.is_paid else PaymentStatus.COMPLETED
        payment.ref_id = payment.ref_id or report.ref_id
        fees_record(payment, report.fee, report.net)
        if report.refunded:
            payment.refunded_minor = max(payment.refunded_minor, report.refunded.amount_minor)
    return payment


def _changes(before: Payment, after: Payment) -> list[str]:
    differs = {
        "status": after.is_paid != before.is_paid,
        "refunded": after.refunded_minor != before.refunded_minor,
    }
    return [name for name, is_different in differs.items() if is_different]


def _is_same_transaction(payment: Payment, row: StatementRow) -> bool:
    pairs = ((row.gateway_id, payment.gateway_id), (row.ref_id, payment.ref_id))
    return any(theirs and theirs == ours for theirs, ours in pairs)


def _differences(payment: Payment, row: StatementRow) -> list[str]:
    differs = {
        "refunded": row.refunded
        and row.refunded.amount_minor > 0
        and row.refunded.amount_minor > gateway_refunded_minor(counted_refunds(payment)),
        "refund": row.listed_refund and listed_refund_is_news(payment, row.listed_refund),
        "fee": not row.is_refund and row.fee and row.fee != payment.fee,
        "net": not row.is_refund and row.net and row.net != payment.net_amount,
        "payer": row.payer and not (payment.client_id or payment.customer.erased_at),
    }
    return [name for name, is_different in differs.items() if is_different]


def _apply_statement_row(payment: Payment, row: StatementRow, asked_at: datetime) -> list[str]:
    """Return the differences that this has removed."""
    with customer_transaction(payment.customer_id, SYSTEM) as tx:
        payment = tx.payment(payment.pk)
        before = _differences(payment, row)
        if not row.is_refund:
            fees_record(payment, row.fee, row.net)
        refunds_record_reported(tx, payment, row.refunded, Dispute.NONE, asked_at)
        if row.listed_refund:
            refund_record_listed(tx, payment, row.listed_refund, asked_at)
        if row.payer and not (payment.client_id or payment.customer.erased_at):
            payer_link(payment, row.payer)
        return [name for name in before if name not in _differences(payment, row)]
