"""The one place where a gateway's word changes a payment.

Redirects, webhooks, polling and staff all end here. Reports may come twice, late or out of
order: a repeat changes nothing, and nothing but a refund lowers a paid payment.
"""

from datetime import datetime

from billing.gateways.base import Gateway
from billing.gateways.types import Dispute, GatewayError, Payer, Report, State
from billing.models import (
    Client,
    Payment,
    ReviewReason,
)
from billing.money import Money
from billing.services.core.actors import Actor
from billing.services.core.review_items import (
    review_open,
    review_reopen_if_undelivered,
    reviews_close,
)
from billing.services.core.transaction import CustomerTransaction, customer_transaction
from billing.services.gateway_calls import schedule
from billing.services.payments.delivery import (
    CLOSED_STATES,
    payment_book_received,
    payment_close,
    payment_complete,
    payment_withhold,
)
from billing.services.refunds.effects import refunds_record_reported
from billing.services.refunds.listed import refund_record_listed
from billing.text import storable


def payment_settle(
    payment: Payment, gateway: Gateway, report: Report, *, asked_at: datetime, actor: Actor
) -> Payment:
    """Apply a report, under the customer's lock, and return the payment as it then stands.

    `asked_at` is when the call began: the report may be blind to anything after that.
    """
    with customer_transaction(payment.customer_id, actor) as tx:
        payment = tx.payment(payment.pk)
        # Spares the usual settlement a query for review items that it cannot have.
        may_be_in_review = not payment.is_paid and (
            payment.next_check_at is None
            or payment.gateway_state == State.MISMATCH
            or payment.intent.is_renewal
        )
        problem = report_problem(payment, report)
        if problem:
            _apply_mismatched_report(tx, payment, report, problem, asked_at)
        elif report.state == State.PAID:
            _apply_paid_report(tx, payment, report, asked_at)
        elif not payment.is_paid and _is_about(payment, report):
            _apply_unpaid_report(tx, payment, report, asked_at)
        if report.doubt:
            review_open(tx, payment, ReviewReason.UNCLEAR, storable(report.doubt, 500))
        if may_be_in_review and not problem and not payment.is_pending:
            _close_answered_reviews(tx, payment)
        payment.checked_at = max(asked_at, payment.checked_at or asked_at)
        payment.next_check_at = schedule.payment_next_check(payment, gateway, asked_at)
        _review_if_overdue(tx, payment)
        return payment


def payment_unanswered(
    payment: Payment, gateway: Gateway | None, error: GatewayError, *, actor: Actor, call: str = ""
) -> Payment:
    """Keep the status and ask again later. A named `call` goes on the timeline."""
    with customer_transaction(payment.customer_id, actor) as tx:
        payment = tx.payment(payment.pk)
        if call:
            tx.events.note(payment, storable(f"No clear answer to {call}: {error}", 500))
        payment.next_check_at = schedule.payment_next_retry(payment, gateway, tx.now)
        if not payment.is_paid and payment.next_check_at is None:
            detail = storable(f"The gateway gives no clear answer after a week: {error}", 500)
            review_open(tx, payment, ReviewReason.UNANSWERED, detail)
            payment.private = {}
        return payment


def report_problem(payment: Payment, report: Report) -> str:
    """Why a report of money taken, or about to be, does not fit our row; or ""."""
    if report.state == State.MISMATCH:
        return storable(f"The gateway disputes this payment's figures: {report.detail}", 500)
    if report.state not in (State.PAID, State.CONFIRMED):
        return ""
    if report.reference != payment.reference:
        return f"The gateway reports the reference {report.reference!a:.80}, which is not ours."
    if not report.gateway_id or not _is_about(payment, report):
        return f"The gateway reports another payment, {report.gateway_id!a:.80}, for our reference."
    if report.total != payment.amount:
        return f"The gateway reports {report.total} where the order is {payment.amount}."
    return ""


def payer_link(payment: Payment, payer: Payer) -> None:
    """Only ever called with what the gateway itself told us."""
    if payment.customer.erased_at:
        return
    known = {"name": storable(payer.name, 200), "email": storable(payer.email, 254)}
    payment.client, _created = Client.objects.update_or_create(
        phone=storable(payer.phone, 20), defaults={k: v for k, v in known.items() if v}
    )


def fees_record(payment: Payment, fee: Money | None, net: Money | None) -> None:
    if fee and fee.currency == payment.currency:
        payment.fee_minor = fee.amount_minor
    if net and net.currency == payment.currency:
        payment.net_minor = net.amount_minor


def _is_about(payment: Payment, report: Report) -> bool:
    same_id = not (payment.gateway_id and report.gateway_id) or (
        payment.gateway_id == report.gateway_id
    )
    return same_id and report.reference in ("", payment.reference)


def _copy_gateway_ids(payment: Payment, report: Report) -> None:
    payment.gateway_id = payment.gateway_id or storable(report.gateway_id, 128)
    payment.ref_id = payment.ref_id or storable(report.ref_id, 128)
    payment.gateway_state = report.state
    payment.is_test |= report.is_test


def _merge_private_data(payment: Payment, report: Report) -> None:
    private = {**payment.private, **report.private} if payment.is_pending else {}
    payment.private = {key: value for key, value in private.items() if value is not None}


def _apply_mismatched_report(
    tx: CustomerTransaction, payment: Payment, report: Report, problem: str, asked_at: datetime
) -> None:
    review_open(tx, payment, ReviewReason.MISMATCH, problem)
    if not payment.is_paid:
        if _is_about(payment, report):
            _copy_gateway_ids(payment, report)
        payment.gateway_state = State.MISMATCH
        _merge_private_data(payment, report)
    if not report.gateway_id or report.gateway_id != payment.gateway_id:
        return
    if report.state == State.PAID and report.total and report.total.amount_minor > 0:
        _record_received_amount(tx, payment, report, asked_at)
    if payment.is_paid:
        # Whatever its figures, it can still be refunded or charged back.
        refunds_record_reported(tx, payment, report.refunded, report.dispute, asked_at)
    review_reopen_if_undelivered(tx, payment)


def _record_received_amount(
    tx: CustomerTransaction, payment: Payment, report: Report, asked_at: datetime
) -> None:
    """The gateway has taken money for this payment, though not as we asked."""
    payment.ref_id = payment.ref_id or storable(report.ref_id, 128)
    if not payment.is_paid:
        if payment.received is None or _is_newest(payment, asked_at):
            payment.received = report.total
        # A refund or a chargeback can only be recorded against a paid payment.
        if (report.refunded and report.refunded.amount_minor) or report.dispute != Dispute.NONE:
            payment_withhold(tx, payment)
        return
    was_booked_by_staff = payment.gateway_state != State.PAID
    # Refunds already made were shares of the booked amount, so then it has to stay.
    if was_booked_by_staff and _is_newest(payment, asked_at) and not payment.refunds.exists():
        payment.received = report.total
        payment_book_received(tx, payment)


def _is_newest(payment: Payment, asked_at: datetime) -> bool:
    return payment.checked_at is None or asked_at >= payment.checked_at


def _apply_paid_report(
    tx: CustomerTransaction, payment: Payment, report: Report, asked_at: datetime
) -> None:
    _copy_gateway_ids(payment, report)
    payment.status_detail = storable(report.detail, 200)
    fees_record(payment, report.fee, report.net)
    if not payment.is_paid:
        payment.received = None
        payment_complete(tx, payment)
    refunds_record_reported(tx, payment, report.refunded, report.dispute, asked_at)
    if report.listed_refund:
        refund_record_listed(tx, payment, report.listed_refund, asked_at)
    if report.masked_card and not tx.customer.erased_at:
        payment.masked_card = storable(report.masked_card, 19)
    if report.payer and payment.client_id is None:
        payer_link(payment, report.payer)


def _apply_unpaid_report(
    tx: CustomerTransaction, payment: Payment, report: Report, asked_at: datetime
) -> None:
    _copy_gateway_ids(payment, report)
    if report.state in CLOSED_STATES and _is_newest(payment, asked_at):
        payment.received = None
    # Never shortened: a report that says "no longer payable" may be older than one that does not.
    known = [moment for moment in (payment.payable_until, report.payable_until) if moment]
    payment.payable_until = max(known, default=None)
    if report.state in CLOSED_STATES:
        if payment.is_pending:
            payment_close(tx, payment, report.state, report.detail)
    elif payment.is_pending:
        payment.status_detail = storable(report.detail, 200)
        _merge_private_data(payment, report)
        if report.next_action or report.state == State.PROCESSING:
            payment.next_action = dict(report.next_action or {})
    elif report.state == State.PROCESSING and not schedule.payment_is_overdue(payment, tx.now):
        # We had closed it, yet the gateway is still deciding: keep looking.
        payment.payable_until = max([*known, tx.now + schedule.LONGEST_GAP])


def _close_answered_reviews(tx: CustomerTransaction, payment: Payment) -> None:
    reasons = [ReviewReason.UNANSWERED, ReviewReason.CHARGE_UNKNOWN]
    if payment.is_paid:
        reasons.append(ReviewReason.MISMATCH)
    resolution = f"The gateway answered: {payment.status}."
    reviews_close(tx.actor.label, resolution, payment=payment, reason__in=reasons)


def _review_if_overdue(tx: CustomerTransaction, payment: Payment) -> None:
    if payment.is_pending and payment.next_check_at is None:
        payment.private = {}
        if payment.gateway_state != State.MISMATCH:
            detail = "The gateway has not decided this payment in a week."
            review_open(tx, payment, ReviewReason.UNANSWERED, detail)
