"""Holding a gateway's own list of transactions against our payments."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from billing.gateways.base import Gateway
from billing.gateways.types import Dispute, Notice, StatementRow
from billing.models import Payment
from billing.services.actors import SYSTEM
from billing.services.books import locked_books
from billing.services.inbox import payment_named_by
from billing.services.payment_checks import payment_check
from billing.services.payment_status import payment_save
from billing.services.refund_effects import refunds_learn
from billing.services.settlement import figures_take, payer_link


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
    if payment is None or not (row.is_refund or row.total == payment.amount):
        return RowResult(RowOutcome.UNKNOWN)
    changes = []
    if not payment.is_paid:
        if dry_run:
            return RowResult(RowOutcome.CHANGED, payment, ("status",))
        payment = payment_check(payment, actor=SYSTEM)
        changes.append("status")
    if not payment.is_paid or not _is_same_transaction(payment, row):
        return RowResult(RowOutcome.UNKNOWN)
    differences = _differences(payment, row)
    if differences and not dry_run:
        differences = _take_row(payment, row, asked_at)
    changes += differences
    return RowResult(RowOutcome.CHANGED if changes else RowOutcome.MATCHED, payment, tuple(changes))


def _is_same_transaction(payment: Payment, row: StatementRow) -> bool:
    pairs = ((row.gateway_id, payment.gateway_id), (row.ref_id, payment.ref_id))
    return any(theirs and theirs == ours for theirs, ours in pairs)


def _differences(payment: Payment, row: StatementRow) -> list[str]:
    differs = {
        "refunded": row.refunded and row.refunded.amount_minor > payment.refunded_minor,
        "fee": not row.is_refund and row.fee and row.fee != payment.fee,
        "net": not row.is_refund and row.net and row.net != payment.net_amount,
        "payer": row.payer and payment.client_id is None,
    }
    return [name for name, is_different in differs.items() if is_different]


def _take_row(payment: Payment, row: StatementRow, asked_at: datetime) -> list[str]:
    """Return the differences that this has removed."""
    with locked_books(payment.user_id, SYSTEM) as books:
        payment = books.payment(payment.pk)
        before = _differences(payment, row)
        if not row.is_refund:
            figures_take(payment, row.fee, row.net)
        refunds_learn(books, payment, row.refunded, Dispute.NONE, asked_at)
        if row.payer and payment.client_id is None:
            payer_link(payment, row.payer)
        payment_save(books, payment)
        return [name for name in before if name not in _differences(payment, row)]
