"""Turns recorded events into receipts, e-mails and outgoing webhooks, away from any payment."""

from billing.models import Event, EventType, RefundKind
from billing.models.notices import Email, EmailKind
from billing.services.core.lock_waits import atomic_with_timeout
from billing.services.core.sweeping import Sweep, SweepRun
from billing.services.notices.emails import email_about, emails_queue, sweep_emails
from billing.services.notices.outage_alerts import sweep_outage_alerts
from billing.services.notices.outgoing import deliveries_queue, sweep_deliveries
from billing.services.notices.receipts import receipts_issue
from billing.services.notices.reminders import reminders_set, sweep_reminders
from billing.services.renewals.access import agreements_wake

_NEEDS_RECEIPT = (EventType.PAYMENT_COMPLETED, EventType.REFUND_COMPLETED)
# An ending matters too: a refund may have emptied the queue behind the running plan.
_CHANGES_REMINDERS = (EventType.SUBSCRIPTION_STARTED, EventType.SUBSCRIPTION_ENDED)
_CHANGES_RENEWALS = ("payment.", "refund.", "subscription.")
_AGREEMENT_EMAILS = {
    EventType.AGREEMENT_ACTIVATED.value: EmailKind.AGREED,
    EventType.AGREEMENT_PAST_DUE.value: EmailKind.RENEW_FAILED,
    EventType.AGREEMENT_RESCHEDULED.value: EmailKind.RENEW_DATE,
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
    waiting = Event.objects.filter(dispatch_at__isnull=False)
    run.in_batches(waiting.order_by("dispatch_at").only("customer_id", "type"), events_dispatch)


def events_dispatch(batch: list[Event]) -> None:
    """Events leave the outbox in the transaction that writes their notices: once, or not yet.

    The number of queries does not grow with the batch, so one thread keeps up with many servers.
    """
    with atomic_with_timeout():
        # First, by the lock order.
        agreements_wake({e.customer_id for e in batch if e.type.startswith(_CHANGES_RENEWALS)})
        waiting = Event.objects.filter(pk__in=[e.pk for e in batch], dispatch_at__isnull=False)
        events = list(waiting.select_for_update(skip_locked=True, no_key=True).order_by("pk"))
        Event.objects.filter(pk__in=[event.pk for event in events]).update(dispatch_at=None)
        deliveries_queue(events)
        emails_queue(email for event in events if (email := _email_for(event)))
        reminders_set({event.customer_id for event in events if event.type in _CHANGES_REMINDERS})
        receipts_issue([e.payment_id for e in events if e.payment_id and e.type in _NEEDS_RECEIPT])


def _email_for(event: Event) -> Email | None:
    customer_pk, payment_id, data = event.customer_id, event.payment_id, event.data
    if event.type == EventType.PAYMENT_COMPLETED and payment_id:
        return email_about(EmailKind.RECEIPT, payment_id, customer_pk, payment_id)
    # A chargeback is the buyer's own doing, and their bank tells them of it.
    if event.type == EventType.REFUND_COMPLETED and data["kind"] != RefundKind.CHARGEBACK:
        return email_about(EmailKind.REFUND, data["id"], customer_pk, payment_id, refund=data["id"])
    if event.type in _AGREEMENT_EMAILS and data["activated_at"] and data["customer_id"]:
        about = {"agreement": data["id"], "failures": data["failures"]}
        return email_about(_AGREEMENT_EMAILS[event.type], event.pk, customer_pk, None, **about)
    if event.type == EventType.BALANCE_LOW:
        return email_about(EmailKind.LOW_BALANCE, event.pk, customer_pk, None)
    return None
