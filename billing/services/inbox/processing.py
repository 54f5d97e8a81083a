"""Acting on stored webhooks. A row is done only once its work has committed."""

import json
import logging
from dataclasses import replace
from datetime import datetime, timedelta

from django.db.models import F
from django.utils import timezone

from billing.errors import CustomerBusy
from billing.gateways import configured_gateways
from billing.gateways.base import Gateway
from billing.gateways.types import GatewayError, GatewayUnknown, Notice
from billing.models import Payment, ReviewReason, WebhookEvent, WebhookStatus
from billing.services.core.actors import WEBHOOK, Actor
from billing.services.core.lock_waits import atomic_with_timeout, connection_release
from billing.services.core.review_items import review_key, review_put, reviews_close
from billing.services.gateway_calls import schedule
from billing.services.gateway_calls.access import longest_call
from billing.services.inbox.receiving import payment_named_by, webhook_reopen
from billing.services.payments.checks import payment_check
from billing.services.refunds.sending import refund_follow_up
from billing.services.renewals.upkeep import agreement_hear
from billing.text import storable

logger = logging.getLogger(__name__)

# Unsigned webhooks can make us ask about one payment at most this often.
UNSIGNED_CHECK_GAP = timedelta(seconds=3)


def webhook_process(event_id: int, *, force: bool = False, actor: Actor = WEBHOOK) -> None:
    """Do a row's work if it is due, or in any case with `force`. Safe to run twice at once."""
    now = timezone.now()
    rows = WebhookEvent.objects.filter(pk=event_id, status=WebhookStatus.PENDING)
    due = rows if force else rows.filter(next_attempt_at__lte=now)
    # The claim runs out by itself, so the sweep picks up after a worker that was killed.
    if not due.update(next_attempt_at=now + longest_call(), attempts=F("attempts") + 1):
        return
    event = WebhookEvent.objects.get(pk=event_id)
    try:
        is_ours, not_before = _act(event, force, actor)
    except Exception as error:
        _failed(event, error)
        return
    done = not_before is None and rows.filter(deliveries=event.deliveries).update(
        status=WebhookStatus.PROCESSED if is_ours else WebhookStatus.IGNORED,
        payment=event.payment,
        processed_at=timezone.now(),
        next_attempt_at=None,
        error="",
    )
    if done and event.error:
        key = review_key(ReviewReason.WEBHOOK_FAILED, event.pk)
        reviews_close(actor.label, "It has been processed since.", key=key)
    elif not done:
        # Too soon to ask, or a repeat came in while we were asking.
        rows.update(next_attempt_at=not_before or timezone.now())


def webhook_reprocess(event: WebhookEvent, *, actor: Actor) -> WebhookEvent:
    webhook_reopen(event)
    webhook_process(event.pk, force=True, actor=actor)
    return WebhookEvent.objects.get(pk=event.pk)


def webhook_retry_at(event_id: int) -> datetime | None:
    return (
        WebhookEvent.objects.filter(pk=event_id).values_list("next_attempt_at", flat=True).first()
    )


def _act(event: WebhookEvent, force: bool, actor: Actor) -> tuple[bool, datetime | None]:
    """Return whether the event is about something of ours, and any time that it must wait for."""
    gateway = configured_gateways().get(event.gateway)
    if gateway is None:
        raise GatewayUnknown(f"The gateway {event.gateway!r} is not configured.")
    event.payment, notice = _payment_of(event, gateway)
    if event.payment is None:
        return gateway.signed_webhooks and agreement_hear(gateway, notice, actor), None
    return True, _check_payment(event, event.payment, gateway, notice, force, actor)


def _check_payment(
    event: WebhookEvent,
    payment: Payment,
    gateway: Gateway,
    notice: Notice,
    force: bool,
    actor: Actor,
) -> datetime | None:
    """Ask about the event's payment, or return when that will be allowed."""
    gateway_id = notice.gateway_id if gateway.signed_webhooks else ""
    if not (gateway.signed_webhooks or force):
        if payment.checked_at and payment.checked_at > event.last_received_at:
            return None
        if not _claim_unsigned_check(payment):
            return timezone.now() + UNSIGNED_CHECK_GAP
    payment = payment_check(payment, actor=actor, gateway_id=gateway_id)
    for refund in payment.refunds.filter(next_check_at__isnull=False):
        refund_follow_up(refund, actor=actor)
    return None


def _payment_of(event: WebhookEvent, gateway: Gateway) -> tuple[Payment | None, Notice]:
    """The payment, and what is known of the event's subject."""
    notice = Notice(
        event.key, event.event_type, {}, True, event.gateway_id, event.reference, event.ref_id
    )
    payment = payment_named_by(gateway, notice)
    if not gateway.signed_webhooks:
        return event.payment or payment, notice
    if payment is None:
        connection_release()
        notice = gateway.identify(replace(notice, payload=json.loads(event.payload)))
        payment = payment_named_by(gateway, notice) if notice.actionable else None
    return payment, notice


def _claim_unsigned_check(payment: Payment) -> bool:
    now = timezone.now()
    rows = Payment.objects.filter(pk=payment.pk)
    free = rows.exclude(hinted_at__gt=now - UNSIGNED_CHECK_GAP)
    with atomic_with_timeout():
        return bool(free.update(hinted_at=now))


def _failed(event: WebhookEvent, error: Exception) -> None:
    is_expected = isinstance(error, GatewayError | CustomerBusy)
    logger.warning("Webhook %s will be retried.", event.pk, exc_info=not is_expected)
    text = storable(error if is_expected else type(error).__name__, 200)
    now = timezone.now()
    rows = WebhookEvent.objects.filter(pk=event.pk, status=WebhookStatus.PENDING)
    if now - event.last_received_at <= schedule.GIVE_UP_AFTER:
        rows.update(error=text, next_attempt_at=schedule.retry_at(event.received_at, now))
        return
    detail = f"Webhook {event.pk} ({event}) has failed for a week: {text}"
    review_put(ReviewReason.WEBHOOK_FAILED, event.pk, detail, payment=event.payment)
    rows.update(status=WebhookStatus.FAILED, error=text, next_attempt_at=None)
