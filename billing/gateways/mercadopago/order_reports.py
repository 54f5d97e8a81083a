"""Mercado Pago's order object, as a Report."""

from dataclasses import replace
from datetime import datetime

from billing.gateways.mercadopago.reports import (
    CHALLENGE_LIFETIME,
    ERASE_CARD,
    PENDING_LIFETIME,
    sum_of_amounts,
    unknown_status,
)
from billing.gateways.replies import Fields
from billing.gateways.types import Dispute, Report, State
from billing.money import Money

CLOSED_STATUSES = ("failed", "canceled", "cancelled", "expired")
_PAID_DETAILS = ("accredited", "partially_refunded", "refunded")
_WAITS_FOR_BUYER = ("pending_challenge", "waiting_retry", "waiting_transfer", "waiting_payment")


def is_paid(order: Fields) -> bool:
    """Only the status says so: a declined order may show its whole total as paid."""
    status = order.text("status").lower()
    return status in ("refunded", "charged_back") or (
        status == "processed" and order.text("status_detail").lower() in _PAID_DETAILS
    )


def transactions(order: Fields, kind: str) -> list[Fields]:
    return order.child("transactions").children(kind)


def order_report(order: Fields, expires_at: datetime) -> Report:
    """`expires_at` is our deadline, which Mercado Pago does not enforce."""
    status = order.required_identifier("status").lower()
    detail = order.text("status_detail").lower()
    order_id = order.required_identifier("id")
    report = Report(
        State.PROCESSING,
        gateway_id=order_id,
        reference=order.text("external_reference"),
        ref_id=order_id,
        detail=detail or status,
        private=ERASE_CARD,
        is_test=order_id.startswith("ORDTST"),  # An order has no `live_mode`.
    )
    if is_paid(order):
        return _paid(report, order, status)
    if status == "failed":
        return replace(report, state=State.FAILED, detail=_decline(order) or report.detail)
    if status in CLOSED_STATUSES:
        is_expired = "expired" in (status, detail)
        return replace(report, state=State.EXPIRED if is_expired else State.CANCELLED)
    if status == "created" or (status == "action_required" and detail in _WAITS_FOR_BUYER):
        return replace(
            report,
            state=State.OPEN,
            detail=(detail == "waiting_retry" and _decline(order)) or report.detail,
            next_action=_next_action(order),
            payable_until=expires_at + CHALLENGE_LIFETIME,
        )
    is_known = status in ("processing", "in_review") or detail == "waiting_capture"
    doubt = "" if is_known else unknown_status(status, detail)
    return replace(report, payable_until=expires_at + PENDING_LIFETIME, doubt=doubt)


def _decline(order: Fields) -> str:
    """Why the latest attempt failed. An order may list several."""
    failed = [row for row in transactions(order, "payments") if row.text("status") == "failed"]
    failed.sort(key=lambda row: row.number("attempt_number") or 0)
    return failed[-1].text("status_detail").lower() if failed else ""


def _next_action(order: Fields) -> dict[str, str] | None:
    if order.raw.get("checkout_url"):
        return {"type": "redirect", "url": order.required_url("checkout_url")}
    for payment in transactions(order, "payments"):
        security = payment.child("payment_method").child("transaction_security")
        if security.raw.get("url"):
            return {"type": "three_ds", "url": security.required_url("url")}
    return None


def _paid(report: Report, order: Fields, status: str) -> Report:
    total = order.exact_money("total_amount", order.required_identifier("currency").upper())
    # Whether a closed case was won is not in the order: see `orders._with_verdict`.
    dispute = Dispute.CHARGED_BACK if status == "charged_back" else Dispute.NONE
    if total is None:
        detail = "amount_or_currency_differs"
        return replace(report, state=State.MISMATCH, detail=detail, dispute=dispute)
    refunded = total if "refunded" in (status, report.detail) else _refunded(order, total)
    return replace(report, state=State.PAID, total=total, refunded=refunded, dispute=dispute)


def _refunded(order: Fields, total: Money) -> Money:
    refunds = transactions(order, "refunds")
    if refunds or order.text("status").lower() == "charged_back":
        done = [row for row in refunds if row.text("status").lower() == "processed"]
        return sum_of_amounts(done, total.currency)
    return sum_of_amounts(transactions(order, "payments"), total.currency, "refunded_amount")
