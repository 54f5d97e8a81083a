"""Finding our refund in a list of refunds that has no documented order and no keys."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from django.utils import timezone

from billing.gateways.replies import Fields
from billing.gateways.types import Attempt, RefundOrder, RefundReport, RefundState

# Orders honours a key for 24 hours. Payments does not say.
KEY_TRUSTED_FOR = timedelta(hours=12)


class Listed(NamedTuple):
    report: RefundReport
    amount: Decimal


def refund_report(refund: Fields, states: Mapping[str, RefundState]) -> RefundReport:
    status = refund.required_identifier("status").lower()
    state = states.get(status, RefundState.UNDECIDABLE)
    return RefundReport(state, refund.required_identifier("id"), status)


def read(refunds: list[Fields], states: Mapping[str, RefundState]) -> list[Listed]:
    return [Listed(refund_report(row, states), row.required_number("amount")) for row in refunds]


def find(listed: list[Listed], attempt: Attempt, order: RefundOrder) -> RefundReport | None:
    """By its id or, failing that, as the money that has gone back since before it."""
    if order.gateway_id:
        return next((report for report, _ in listed if report.gateway_id == order.gateway_id), None)
    counted = [row for row in listed if row.report.state is not RefundState.FAILED]
    new_amount = sum(row.amount for row in counted) - order.refunded_before.amount
    alike = [report for report, amount in counted if amount == order.amount.amount]
    if order.amount == attempt.total:  # It takes whatever is left, perhaps in several parts.
        alike = [row.report for row in counted]
    if not alike or new_amount < order.amount.amount:
        return None
    if new_amount > order.amount.amount:
        return RefundReport(RefundState.UNDECIDABLE, detail="other_refunds")
    if len(alike) == 1:
        return alike[0]
    # One of these is ours, but we cannot tell which.
    for state in (RefundState.UNDECIDABLE, RefundState.PENDING):
        if doubtful := [report for report in alike if report.state is state]:
            return RefundReport(state, detail=doubtful[0].detail)
    return RefundReport(RefundState.COMPLETED)


def find_answered(
    listed: list[Listed], attempt: Attempt, order: RefundOrder
) -> RefundReport | None:
    """`find`, once Mercado Pago has said that it has this refund: it may be one that failed."""
    failed = [
        RefundReport(report.state, detail=report.detail)
        for report, amount in listed
        if report.state is RefundState.FAILED and amount == order.amount.amount
    ]
    return find(listed, attempt, order) or next(iter(failed), None)


def not_to_resend(order: RefundOrder) -> RefundReport | None:
    """The report on an absent refund that it would be unsafe to send again."""
    if order.gateway_id or timezone.now() - order.created_at > KEY_TRUSTED_FOR:
        return RefundReport(RefundState.UNDECIDABLE, order.gateway_id, "no_record")
    return None
