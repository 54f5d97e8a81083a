"""The background work. Each query reads a partial index of open rows, never the history."""

import logging
from datetime import timedelta
from functools import partial

from django.utils import timezone

from billing.conf import setting
from billing.gateways import all_gateways
from billing.gateways.base import Gateway
from billing.models import (
    Hold,
    HoldStatus,
    IntentStatus,
    Payment,
    PaymentIntent,
    Refund,
    Subscription,
    SubscriptionStatus,
    WebhookEvent,
    WebhookStatus,
)
from billing.services.actors import SYSTEM
from billing.services.gateway_access import longest_call
from billing.services.inbox_work import webhook_process
from billing.services.intents import intent_expire
from billing.services.payment_checks import payment_refresh
from billing.services.refunds import refund_follow_up
from billing.services.statement_sync import statement_sync, statement_windows
from billing.services.subscriptions import standing_update
from billing.services.sweeping import BATCH_SIZE, Sweep, SweepRun

logger = logging.getLogger(__name__)

# (how often, how far back): the long look makes up for a server or gateway that was down.
STATEMENT_READS = ((timedelta(hours=1), timedelta(days=1)), (timedelta(days=1), timedelta(days=7)))


def inbox_sweep_name(gateway_name: str) -> str:
    return f"inbox:{gateway_name}"


def reconciliation_sweeps() -> list[Sweep]:
    """Gateways that are switched off are swept too, so their open payments reach review."""
    sweeps = []
    for name, gateway in all_gateways().items():
        sweeps += [
            Sweep(inbox_sweep_name(name), 3, partial(_sweep_inbox, gateway)),
            Sweep(f"payments:{name}", 2, partial(_sweep_payments, gateway)),
            Sweep(f"refunds:{name}", 5, partial(_sweep_refunds, gateway)),
        ]
    return [*sweeps, Sweep("expiry", 10, _sweep_expiry)]


def _sweep_inbox(gateway: Gateway, run: SweepRun) -> None:
    run.each_due(
        WebhookEvent.objects.filter(gateway=gateway.name).defer("payload"),
        "next_attempt_at",
        lambda event: webhook_process(event.pk, force=run.force),
        lease=None,
    )


def _sweep_payments(gateway: Gateway, run: SweepRun) -> None:
    run.each_due(
        Payment.objects.filter(gateway=gateway.name),
        "next_check_at",
        # Reread: the batch may have waited behind slow calls.
        lambda payment: payment_refresh(Payment.objects.get(pk=payment.pk), actor=SYSTEM),
        lease=longest_call(),
    )


def _sweep_refunds(gateway: Gateway, run: SweepRun) -> None:
    run.each_due(
        Refund.objects.filter(payment__gateway=gateway.name),
        "next_check_at",
        lambda refund: refund_follow_up(Refund.objects.get(pk=refund.pk), actor=SYSTEM),
        lease=longest_call(),
    )
    if gateway.refunds_need_statement and gateway.is_configured():
        due = [
            span
            for interval, span in STATEMENT_READS
            if run.is_turn(f"statement:{gateway.name}:{span.days}", interval)
        ]
        if due:
            _read_statement(gateway, max(due))


def _read_statement(gateway: Gateway, span: timedelta) -> None:
    now = timezone.now()
    for window in statement_sync(gateway, statement_windows(now - span, now), dry_run=False):
        for error in window.errors:
            logger.warning("Could not read all of the statement of %s: %s", gateway.name, error)


def _sweep_expiry(run: SweepRun) -> None:
    now = timezone.now()
    plans = Subscription.objects.filter(status=SubscriptionStatus.ACTIVE, end_date__lte=now)
    run.each(plans, lambda subscription: standing_update(subscription.user_id))
    holds = Hold.objects.filter(status=HoldStatus.OPEN, expires_at__lte=now)
    run.each(holds, lambda hold: standing_update(hold.user_id))
    intents = PaymentIntent.objects.filter(status=IntentStatus.PENDING, expires_at__lte=now)
    run.each(intents, intent_expire)

    cutoff = now - timedelta(days=setting("BILLING_WEBHOOK_RETENTION_DAYS"))
    old = WebhookEvent.objects.filter(received_at__lt=cutoff).exclude(status=WebhookStatus.PENDING)
    old.filter(pk__in=list(old.values_list("pk", flat=True)[: 10 * BATCH_SIZE])).delete()
