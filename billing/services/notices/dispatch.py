"""Turns recorded events into receipts, e-mails and outgoing webhooks, away from any payment."""

from datetime import timedelta

from billing.models import Event, EventType, RefundKind
from billing.models.notices import EmailKind
from billing.services.core.lock_waits import atomic_with_timeout
from billing.services.core.sweeping import Sweep, SweepRun
from billing.services.notices.emails import email_queue, sweep_emails
from billing.services.notices.outage_alerts import sweep_outage_alerts
from billing.services.notices.outgoing import deliveries_queue, sweep_deliveries
from billing.services.notices.receipts import receipt_issue
from billing.services.notices.reminders import reminder_set, sweep_reminders
from billing.services.renewals.access import agreement_wake

_LEASE = timedelta(minutes=1)
_CHANGES_RENEWALS = ("payment.", "refund.", "subscription.")
_AGREEMENT_EMAILS = {
    EventType.AGREEMENT_ACTIVATED.value: EmailKind.AGREED,
    EventType.AGREEMENT_PAST_DUE.value: EmailKind.RENEW_FAILED,
    EventType.AGREEMENT_EXPIRING.value: EmailKind.RENEW_EXPIRY,
    EventType.AGREEMENT_CANCELLED.value: EmailKind.RENEW_ENDED,
}


def notice_sweeps() -> list[Sweep]:
    """In this order, one pass queues and then sends."""
    return [
        Sweep("dispatch", 1, _sweep_events),
        Sweep("reminders", 60, sweep_reminders),
        Sweep("emails", 2, sweep_emails),
        Sweep("outage-alerts", 15, sweep_outage_alerts),
        Sweep("deliveries", 1, sweep_deliveries),
    ]


def _sweep_events(run: SweepRun) -> None:
    run.each_due(Event.objects.all(), "dispatch_at", event_dispatch, lease=_LEASE)


def event_dispatch(event: Event) -> None:
    """The event leaves the outbox in the transaction that writes its notices: once, or not yet."""
    with atomic_with_timeout():
        waiting = Event.objects.filter(pk=event.pk, dispatch_at__isnull=False)
        if not waiting.update(dispatch_at=None):
            return
        if event.type.startswith(_CHANGES_RENEWALS):
            agreement_wake(event.customer_id)  # First, by the lock order.
        deliveries_queue(event)
        payment, data = event.payment, event.data
        if event.type == EventType.PAYMENT_COMPLETED and payment:
            receipt_issue(payment)
            email_queue(EmailKind.RECEIPT, payment.pk, event.customer_id, payment.pk)
        elif event.type == EventType.REFUND_COMPLETED and payment:
            receipt_issue(payment)
            # A chargeback is the buyer's own doing, and their bank tells them of it.
            if data["kind"] != RefundKind.CHARGEBACK:
                refund_id = data["id"]
                email_queue(
                    EmailKind.REFUND, refund_id, event.customer_id, payment.pk, refund=refund_id
                )
        elif event.type in _AGREEMENT_EMAILS:
            if data["activated_at"] and data["customer_id"]:
                about = {"agreement": data["id"], "failures": data["failures"]}
                email_queue(
                    _AGREEMENT_EMAILS[event.type], event.pk, event.customer_id, None, **about
                )
        elif event.type == EventType.BALANCE_LOW:
            email_queue(EmailKind.LOW_BALANCE, event.pk, event.customer_id, None)
        elif event.type in (EventType.SUBSCRIPTION_STARTED, EventType.SUBSCRIPTION_ENDED):
            # An ending matters too: a refund may have emptied the queue behind the running plan.
            reminder_set(event.customer_id)
