"""Renewals that the gateway charges for. Only an invoice's payment, asked about, can deliver."""

from datetime import datetime

from django.utils import timezone

from billing.gateways import offered_gateways
from billing.gateways.renewals import GatewayCharges, Invoice, MandateReport, MandateState
from billing.models import Agreement, CancelReason, Payment, PaymentStatus
from billing.services.core.actors import Actor
from billing.services.core.transaction import CustomerTransaction
from billing.services.payments.checks import payment_refresh
from billing.services.renewals import due_dates, orders, timing
from billing.services.renewals.access import agreement_transaction, calling_about
from billing.services.renewals.status import agreement_apply, agreement_end, agreement_end_if_void
from billing.services.renewals.timing import LATENESS


def invoices_collect(agreement: Agreement, renewals: GatewayCharges, actor: Actor) -> list[Invoice]:
    """Give each charge that is new to us a payment, and settle it. Safe to run twice at once."""
    with calling_about(agreement) as mandate:
        invoices = renewals.invoices(mandate)
    payments = orders.payments_of(agreement)
    for payment in payments.filter(status=PaymentStatus.PENDING):
        payment_refresh(payment, actor=actor)
    known = set(payments.values_list("gateway_id", flat=True))
    for invoice in invoices:
        if invoice.payment_id and invoice.payment_id not in known:
            _collect(agreement, invoice, actor)
    return invoices


def _collect(agreement: Agreement, invoice: Invoice, actor: Actor) -> None:
    gateway = offered_gateways().get(agreement.gateway)
    if gateway is None:
        return  # Test money, on a site that now takes real money.
    with agreement_transaction(agreement, actor) as (tx, agreement):
        # Among all of the customer's, since staff can move a payment to an order of its own.
        payments = Payment.objects.filter(customer=tx.customer, gateway=gateway.name)
        if payments.filter(gateway_id=invoice.payment_id).exists():
            return
        renewal = agreement.renewals.filter(invoice_id=invoice.id).first()
        if renewal is None:
            renewal = orders.renewal_write(tx, agreement, invoice.due_at, invoice.id)
            agreement.failures = 0
        elif renewal.intent.payments.filter(status=PaymentStatus.PENDING).exists():
            return  # An order has one open payment. This one waits for the next look.
        payment = orders.renewal_payment_write(tx, renewal, gateway, invoice.payment_id)
    payment_refresh(payment, actor=actor)


def invoices_follow(
    agreement: Agreement,
    renewals: GatewayCharges,
    report: MandateReport,
    invoices: list[Invoice],
    actor: Actor,
) -> None:
    """Note what the charges came to, and pause the gateway while a period is already paid for."""
    with agreement_transaction(agreement, actor) as (tx, agreement):
        orders.note_paid_renewals(tx, agreement)
        agreement_end_if_void(tx, agreement)
        if not agreement.is_renewing:
            return
        due_dates.plans_follow(tx, agreement)
        upcoming = _upcoming(tx, agreement, report, invoices)
        # A pause would only delay a charge that has fallen due, until we resume.
        is_under_way = report.state is MandateState.ACTIVE and any(
            invoice.due_at <= tx.now and not (invoice.payment_id or invoice.is_final)
            for invoice in invoices
        )
        skipped = 0 if is_under_way else due_dates.charges_to_skip(agreement, upcoming)
        agreement.next_charge_at = upcoming + skipped * agreement.interval
        is_retry_needless = _follow_declines(tx, agreement, invoices)
        if agreement.is_cancelled:
            return
        if is_retry_needless:
            # It may be retried as soon as we resume. Looking from then on, we see it in time to
            # skip the next period's own charge.
            agreement.next_charge_at -= LATENESS
        should_pause = bool(skipped) or (is_retry_needless and tx.now < upcoming - LATENESS)
        # Set before the call and cleared after it, so that our pause never looks like the buyer's.
        if should_pause or report.state is MandateState.ACTIVE:
            agreement.is_paused = should_pause
    if should_pause != (report.state is MandateState.PAUSED):
        asked_at = timezone.now()
        with calling_about(agreement) as mandate:
            report = renewals.set_paused(mandate, should_pause)
        agreement_apply(agreement, report, asked_at=asked_at, actor=actor)
        with agreement_transaction(agreement, actor) as (tx, agreement):
            agreement.is_paused = should_pause
            if not should_pause:
                agreement.next_check_at = tx.now  # It may have kept a charge through the pause.


def _upcoming(
    tx: CustomerTransaction, agreement: Agreement, report: MandateReport, invoices: list[Invoice]
) -> datetime:
    """The time of the first period that the gateway has not yet tried to charge for."""
    interval = agreement.interval
    tried = [invoice.due_at for invoice in invoices if invoice.payment_id]
    waiting = [i.due_at for i in invoices if not (i.payment_id or i.is_final)]
    known = report.next_charge_at or agreement.next_charge_at or agreement.due_at
    floor = max([tx.now - LATENESS, *(moment + interval / 2 for moment in tried)])
    moment = min([known, *waiting])
    if agreement.is_paused or report.next_charge_at is None:
        # A gateway's date may not follow a pause, so count the periods ourselves.
        moment = max(tried, default=agreement.due_at - timing.lead_for(interval))
    return moment + max(-((moment - floor) // interval), 0) * interval


def _follow_declines(
    tx: CustomerTransaction, agreement: Agreement, invoices: list[Invoice]
) -> bool:
    """Return whether the gateway would try again for a period that was paid another way."""
    renewal = agreement.renewals.order_by("period").last()
    invoice = next((i for i in invoices if renewal and i.id == renewal.invoice_id), None)
    if renewal is None or invoice is None or renewal.is_paid:
        return False
    declines = list(orders.declines_of(renewal))
    if not any(payment.gateway_id == invoice.payment_id for payment in declines):
        return False  # Its latest try is undecided.
    period_end = renewal.due_at + agreement.interval - LATENESS
    if renewal.is_dropped or (agreement.covered_until or renewal.due_at) >= period_end:
        orders.renewal_drop(agreement, renewal)
        return not invoice.is_final
    if invoice.is_final:
        agreement_end(tx, agreement, CancelReason.PAYMENT_FAILED)
    else:
        agreement.next_charge_at = invoice.retry_at or agreement.next_charge_at
        orders.note_declines(tx, agreement, declines)
    return False
