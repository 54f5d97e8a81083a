"""Mercado Pago's payment object, as a Report."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from django.utils import timezone

from billing.gateways.mercadopago import account
from billing.gateways.replies import Fields, round_money
from billing.gateways.types import Dispute, Report, State, StatementRow
from billing.money import Money

PAID_STATUSES = ("approved", "refunded", "charged_back", "in_mediation")
UNDECIDED_STATUSES = ("pending", "in_process", "authorized")  # The last is only a hold.
CLOSED_STATUSES = ("rejected", "cancelled")
# Mercado Pago ends a pending payment after 30 days, and a 3-D Secure challenge after one.
PENDING_LIFETIME = timedelta(days=30)
CHALLENGE_LIFETIME = timedelta(days=1)
# Once the payment has an id it is never sent again, so the card's details can go.
ERASE_CARD = dict.fromkeys(("token", "payer", "device_id"))


def payment_report(payment: Fields) -> Report:
    status = payment.required_identifier("status").lower()
    detail = payment.text("status_detail").lower()
    report = Report(
        State.PROCESSING,
        gateway_id=payment.required_identifier("id"),
        reference=payment.text("external_reference"),
        detail=detail or status,
        private=ERASE_CARD,
        is_test=payment.raw.get("live_mode") is False,
    )
    if status in PAID_STATUSES:
        return _paid(report, payment, status)
    if status == "rejected":
        return replace(report, state=State.FAILED)
    if status == "cancelled":
        return replace(report, state=State.EXPIRED if detail == "expired" else State.CANCELLED)
    if status == "pending" and detail == "pending_challenge":
        return replace(
            report,
            state=State.OPEN,
            next_action=_challenge(payment.child("three_ds_info")),
            payable_until=timezone.now() + CHALLENGE_LIFETIME,
        )
    doubt = "" if status in UNDECIDED_STATUSES else unknown_status(status, detail)
    return replace(report, payable_until=timezone.now() + PENDING_LIFETIME, doubt=doubt)


def unknown_status(status: str, detail: str) -> str:
    return f"Mercado Pago reports a status that we do not know: {status!a}, with {detail!a}."


def _challenge(info: Fields) -> dict[str, str] | None:
    if not info:
        return None
    url = info.required_url("external_resource_url")
    return {"type": "three_ds", "url": url, "creq": info.text("creq", 8000)}


def _paid(report: Report, payment: Fields, status: str) -> Report:
    currency = payment.required_identifier("currency_id").upper()
    total = payment.exact_money("transaction_amount", currency)
    dispute = Dispute.NONE
    if status == "charged_back":
        dispute = Dispute.WON if report.detail == "reimbursed" else Dispute.CHARGED_BACK
        if report.detail not in ("in_process", "settled", "reimbursed"):
            report = replace(report, doubt=unknown_status(status, report.detail))
    if total is None:
        detail = "amount_or_currency_differs"
        return replace(report, state=State.MISMATCH, detail=detail, dispute=dispute)
    return replace(
        report,
        state=State.PAID,
        total=total,
        ref_id=report.gateway_id,
        fee=_our_fee(payment, currency),
        net=payment.child("transaction_details").rounded_money("net_received_amount", currency),
        refunded=_refunded(payment, status, total),
        dispute=dispute,
    )


def _our_fee(payment: Fields, currency: str) -> Money | None:
    fees = payment.children("fee_details")
    ours = [fee for fee in fees if fee.text("fee_payer") != "payer"]
    return sum_of_amounts(ours, currency) if fees else None


def _refunded(payment: Fields, status: str, total: Money) -> Money | None:
    if status == "refunded":
        return total
    if status == "charged_back":
        # The running total may count the chargeback itself; the list of refunds does not.
        refunds = [row for row in payment.children("refunds") if row.text("status") == "approved"]
        return sum_of_amounts(refunds, total.currency) if refunds else None
    return payment.rounded_money("transaction_amount_refunded", total.currency)


def sum_of_amounts(rows: list[Fields], currency: str, key: str = "amount") -> Money:
    return round_money(
        sum((abs(row.number(key) or Decimal()) for row in rows), Decimal()), currency
    )


def money_back_row(report: Report) -> StatementRow | None:
    """A line for a payment or order that shows a refund, or something to look into."""
    refunded = report.refunded
    is_plain = report.dispute is Dispute.NONE and not report.doubt
    if is_plain and refunded and refunded.amount_minor:
        return StatementRow(
            True, refunded, None, report.gateway_id, report.reference, refunded=refunded
        )
    if is_plain and report.detail != "partially_refunded":
        return None
    # A line with only our reference has the payment checked.
    return StatementRow(True, Money(0, account.currency()), reference=report.reference)
