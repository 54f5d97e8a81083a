"""The background work. Each query reads a partial index of open rows, never the history."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from django.db.models import F, Q
from django.db.models.lookups import Exact
from django.utils import timezone

from billing.conf import setting
from billing.errors import CustomerBusy
from billing.gateways import all_gateways
from billing.gateways.base import Gateway
from billing.gateways.types import GatewayUnknown
from billing.models import (
    Hold,
    HoldStatus,
    IntentStatus,
    Payment,
    PaymentIntent,
    Refund,
    Subscription,
    WebhookEvent,
    WebhookStatus,
)
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core.actors import SYSTEM
from billing.services.core.sweeping import BATCH_SIZE, RetryScheduled, Sweep, SweepRun
from billing.services.gateway_calls.access import gateway_of, longest_call
from billing.services.inbox.processing import webhook_process
from billing.services.inbox.statement_watch import statement_watch
from billing.services.orders.intents import intent_expire
from billing.services.payments.checks import payment_refresh
from billing.services.payments.settlement import payment_unanswered
from billing.services.refunds.sending import refund_follow_up, refund_unanswered
from billing.services.tokens.subscriptions import summary_update

POLLING_SWEEPS = 5


def inbox_sweep_name(gateway_name: str) -> str:
    return f"inbox:{gateway_name}"


def reconciliation_sweeps() -> list[Sweep]:
    """Gateways that are switched off are swept too, so their open payments reach review."""
    sweeps = []
    for name, gateway in all_gateways().items():
        sweeps += [
            Sweep(inbox_sweep_name(name), 3, partial(_sweep_inbox, gateway)),
            # Apart, or a backlog of paid payments could make a confirmed one expire uncollected.
            Sweep(f"paid:{name}", 10, partial(_sweep_payments, gateway, Q(paid_at__isnull=False))),
            *_unpaid_sweeps(gateway),
            Sweep(f"refunds:{name}", 5, partial(_sweep_refunds, gateway)),
        ]
    return [*sweeps, Sweep("expiry", 10, _sweep_expiry)]


def _unpaid_sweeps(gateway: Gateway) -> Iterator[Sweep]:
    """Only a check finds a polled payment's confirmation, so several sweeps share those checks."""
    parts = POLLING_SWEEPS if gateway.poll_interval else 1
    for part in range(parts):
        name = f"payments:{gateway.name}" + (f":{part}" if part else "")
        unpaid = Q(Exact(F("pk") % parts, part), paid_at=None)
        yield Sweep(name, 2, partial(_sweep_payments, gateway, unpaid))


def _sweep_inbox(gateway: Gateway, run: SweepRun) -> None:
    run.each_due(
        WebhookEvent.objects.filter(gateway=gateway.name).defer("payload"),
        "next_attempt_at",
        lambda event: webhook_process(event.pk, force=run.force),
        lease=None,
    )


def _sweep_payments(gateway: Gateway, which: Q, run: SweepRun) -> None:
    run.each_due(
        Payment.objects.filter(which, gateway=gateway.name),
        "next_check_at",
        _ask_about_payment,
        lease=longest_call(),
    )


def _sweep_refunds(gateway: Gateway, run: SweepRun) -> None:
    run.each_due(
        Refund.objects.filter(payment__gateway=gateway.name),
        "next_check_at",
        _ask_about_refund,
        lease=longest_call(),
    )
    if gateway.refunds_need_statement and gateway.is_configured():
        statement_watch(gateway, run)


def _ask_about_payment(payment: Payment) -> None:
    payment.refresh_from_db()  # The batch may have waited behind slow calls.
    try:
        payment_refresh(payment, actor=SYSTEM)
    except CustomerBusy:
        raise
    except Exception as error:
        payment_unanswered(payment, gateway_of(payment), _as_unknown(error), actor=SYSTEM)
        raise RetryScheduled from error


def _ask_about_refund(refund: Refund) -> None:
    refund.refresh_from_db()
    try:
        refund_follow_up(refund, actor=SYSTEM)
    except CustomerBusy:
        raise
    except Exception as error:
        refund_unanswered(refund, _as_unknown(error), actor=SYSTEM)
        raise RetryScheduled from error


def _as_unknown(error: Exception) -> GatewayUnknown:
    """A fault of our own must reach staff too, like a gateway that never answers."""
    return GatewayUnknown(f"The server failed with {type(error).__name__}; see its log.")


def _sweep_expiry(run: SweepRun) -> None:
    now = timezone.now()
    # The default plan waits for its customer's next visit, so that idle customers cost nothing.
    due = Subscription.objects.filter(
        status__in=LIVE_STATUSES, is_default=False, expires_at__lte=now
    )
    run.each(due, lambda subscription: summary_update(subscription.customer_id))
    holds = Hold.objects.filter(status=HoldStatus.OPEN, expires_at__lte=now)
    run.each(holds, lambda hold: summary_update(hold.customer_id))
    intents = PaymentIntent.objects.filter(status=IntentStatus.PENDING, expires_at__lte=now)
    run.each(intents, intent_expire)

    cutoff = now - timedelta(days=setting("BILLING_WEBHOOK_RETENTION_DAYS"))
    old = WebhookEvent.objects.filter(received_at__lt=cutoff).exclude(status=WebhookStatus.PENDING)
    old.filter(pk__in=list(old.values_list("pk", flat=True)[: 10 * BATCH_SIZE])).delete()
