"""Receiving webhooks: authenticate, store, answer. `processing` acts on them afterwards."""

import hashlib
import json
from dataclasses import replace
from datetime import timedelta

from django.db import IntegrityError, transaction
from django.db.models import F, Q, Value
from django.db.models.functions import Coalesce
from django.utils import timezone

from billing.gateways.base import Gateway
from billing.gateways.types import Notice, WebhookRequest
from billing.models import Payment, WebhookEvent, WebhookStatus
from billing.models.webhooks import ERASED_PAYLOAD
from billing.text import storable

MAX_BODY_BYTES = 64 * 1024
# Anyone can post an unsigned webhook, so what they can make us store is capped.
MAX_UNSIGNED_PAYLOAD_CHARS = 8 * 1024
MAX_UNSIGNED_PER_PAYMENT = 20
MAX_UNSIGNED_UNMATCHED_PER_DAY = 500


def webhook_receive(gateway: Gateway, request: WebhookRequest) -> WebhookEvent | None:
    """Return the row if there is work to do. Raises BadSignature, having stored nothing."""
    notice = gateway.read_webhook(request)
    if notice is None:
        return None
    notice = replace(
        notice,
        gateway_id=storable(notice.gateway_id, 128),
        reference=storable(notice.reference, 128),
        ref_id=storable(notice.ref_id, 128),
    )
    named = payment_named_by(gateway, notice)
    payment = named if notice.actionable else None
    is_erased = named and named.customer.erased_at
    payload = ERASED_PAYLOAD if is_erased else json.dumps(notice.payload, default=str)
    if not gateway.signed_webhooks:
        payload = payload[:MAX_UNSIGNED_PAYLOAD_CHARS]
        if payment is None:
            if _unmatched_today(gateway) >= MAX_UNSIGNED_UNMATCHED_PER_DAY:
                return None
            notice = replace(notice, actionable=False)
        elif payment.webhooks.count() >= MAX_UNSIGNED_PER_PAYMENT:
            # Further events share one row, so a flood cannot crowd out the real one.
            notice = replace(notice, key=hashlib.sha256(payment.reference.encode()).hexdigest())
    event = _store(gateway, notice, payload, payment)
    return event if notice.actionable else None


def payment_named_by(gateway: Gateway, notice: Notice) -> Payment | None:
    payments = (
        Payment.objects.filter(gateway=gateway.name).select_related("customer").order_by("-pk")
    )
    for column in ("gateway_id", "reference", "ref_id"):
        value = getattr(notice, column)
        if value and (payment := payments.filter(**{column: value}).first()):
            return payment
    return None


def webhook_reopen(event: WebhookEvent) -> None:
    """A repeat is a new reason to check: the first copy may have been forged, or too early."""
    now = timezone.now()
    WebhookEvent.objects.filter(pk=event.pk).update(
        status=WebhookStatus.PENDING,
        deliveries=F("deliveries") + 1,
        last_received_at=now,
        next_attempt_at=Coalesce("next_attempt_at", Value(now)),
    )


def _unmatched_today(gateway: Gateway) -> int:
    since = Q(received_at__gte=timezone.now() - timedelta(days=1))
    return WebhookEvent.objects.filter(since, gateway=gateway.name, payment__isnull=True).count()


def _store(gateway: Gateway, notice: Notice, payload: str, payment: Payment | None) -> WebhookEvent:
    try:
        with transaction.atomic():
            return WebhookEvent.objects.create(
                gateway=gateway.name,
                key=notice.key,
                event_type=storable(notice.event_type, 100),
                payload=payload,
                gateway_id=notice.gateway_id,
                reference=notice.reference,
                ref_id=notice.ref_id,
                payment=payment,
                status=WebhookStatus.PENDING if notice.actionable else WebhookStatus.IGNORED,
                next_attempt_at=timezone.now() if notice.actionable else None,
            )
    except IntegrityError:
        event = WebhookEvent.objects.get(gateway=gateway.name, key=notice.key)
    if notice.actionable:
        webhook_reopen(event)
    return event
