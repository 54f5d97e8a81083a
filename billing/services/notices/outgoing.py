"""Outgoing webhooks, in the Standard Webhooks format: at least once, in no promised order."""

import json
import logging
import math
import secrets
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from standardwebhooks import Webhook

from billing.conf import setting
from billing.models import Event, EventType
from billing.models.notices import (
    Delivery,
    DeliveryAttempt,
    Endpoint,
    NoticeStatus,
    new_endpoint_secret,
)
from billing.services.core.failed_jobs import jobs_forget_done
from billing.services.core.lock_waits import connection_release
from billing.services.core.retries import attempt_outcome
from billing.services.core.sweeping import BATCH_SIZE, SweepRun
from billing.services.notices.outgoing_http import Answer, post

logger = logging.getLogger(__name__)

WEBHOOK_EVENT_TYPES = [name for name in EventType.values if name != EventType.NOTE]
MAX_ENDPOINTS_AT_ONCE = 16
_LEASE = timedelta(minutes=1)
_LOOK_AGAIN_SECONDS = 0.5


def deliveries_queue(events: list[Event]) -> None:
    message_ids = {event.pk: f"msg_{secrets.token_hex(16)}" for event in events}
    Delivery.objects.bulk_create(
        Delivery(endpoint=endpoint, event=event, message_id=message_ids[event.pk])
        for endpoint in Endpoint.objects.filter(is_active=True)
        for event in events
        if not endpoint.event_types or event.type in endpoint.event_types
    )


def endpoint_replace_secret(endpoint: Endpoint) -> None:
    endpoint.secret = new_endpoint_secret()
    endpoint.save(update_fields=["secret"])


def endpoint_test(endpoint: Endpoint) -> tuple[str, Answer]:
    """Send one event now, signed and guarded like any other. Gives its body and the answer."""
    body = _body("endpoint.test", timezone.now(), {})
    connection_release()
    return body, post(*_signed(endpoint, f"msg_{secrets.token_hex(16)}", body))


def message_body(event: Event) -> str:
    return _body(event.type, event.created_at, event.data)


def _body(event_type: str, moment: datetime, data: object) -> str:
    timestamp = moment.astimezone(UTC).isoformat().replace("+00:00", "Z")
    message = {"type": event_type, "timestamp": timestamp, "data": data}
    return json.dumps(message, separators=(",", ":"))


def sweep_deliveries(run: SweepRun) -> None:
    """Each endpoint has one call in flight, beside the others', so a slow one waits alone.

    Only the calls run on other threads: the database is used from this one.
    """
    if run.force:
        now = timezone.now()
        Delivery.objects.filter(next_attempt_at__gt=now).update(next_attempt_at=now)
    stop_at = time.monotonic() + (run.time_limit_seconds or math.inf)
    calls: dict[Future[Answer], Delivery] = {}
    tried: set[int] = set()  # Deliveries that have had their try in this pass, and are not sent.
    silent: set[int] = set()  # Endpoints that gave no answer in this pass.
    with ThreadPoolExecutor(MAX_ENDPOINTS_AT_ONCE, "delivery") as threads:
        while True:
            claimed = []
            if time.monotonic() < stop_at:
                busy = silent | {delivery.endpoint_id for delivery in calls.values()}
                claimed = _claim(MAX_ENDPOINTS_AT_ONCE - len(calls), busy, tried)
            for delivery in claimed:
                tried.add(delivery.pk)
                with run.working_on(delivery):
                    calls[threads.submit(post, *_request(delivery))] = delivery
            if not (calls or claimed):
                break
            connection_release()
            for call in wait(calls, _LOOK_AGAIN_SECONDS, FIRST_COMPLETED).done:
                delivery = calls.pop(call)
                with run.working_on(delivery):
                    answer = call.result()
                    _record(delivery, answer)
                    run.done += 1
                    if not answer.error:
                        tried.remove(delivery.pk)
                    if answer.status_code is None:
                        silent.add(delivery.endpoint_id)
    jobs_forget_done(Delivery.objects.filter(next_attempt_at__isnull=False))
    if run.is_turn("deliveries:prune", timedelta(minutes=1)):
        _prune()


def _claim(limit: int, busy_endpoints: set[int], tried: set[int]) -> list[Delivery]:
    """The longest-waiting delivery of each free endpoint, leased so that a crash loses nothing."""
    now = timezone.now()
    due = Delivery.objects.filter(next_attempt_at__lte=now).exclude(pk__in=tried)
    endpoints = Endpoint.objects.filter(Exists(due.filter(endpoint=OuterRef("pk"))), is_active=True)
    claimed = []
    for endpoint in endpoints.exclude(pk__in=busy_endpoints).order_by("?")[:limit]:
        waiting = due.filter(endpoint=endpoint).select_related("event")
        delivery = waiting.order_by("next_attempt_at").first()
        if delivery and _unchanged(delivery).update(next_attempt_at=now + _LEASE):
            delivery.endpoint, delivery.next_attempt_at = endpoint, now + _LEASE
            claimed.append(delivery)
    return claimed


def _unchanged(delivery: Delivery) -> QuerySet[Delivery]:
    return Delivery.objects.filter(pk=delivery.pk, next_attempt_at=delivery.next_attempt_at)


def _request(delivery: Delivery) -> tuple[str, dict[str, str], bytes]:
    return _signed(delivery.endpoint, delivery.message_id, message_body(delivery.event))


def _signed(endpoint: Endpoint, message_id: str, body: str) -> tuple[str, dict[str, str], bytes]:
    now = timezone.now().astimezone(UTC)
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "Tokentill",
        "webhook-id": message_id,
        "webhook-timestamp": str(math.floor(now.timestamp())),
        "webhook-signature": Webhook(endpoint.secret).sign(message_id, now, body),
    }
    return endpoint.url, headers, body.encode()


def _record(delivery: Delivery, answer: Answer) -> None:
    if answer.error:
        logger.warning("Delivery %s was not accepted: %s", delivery.pk, answer.error)
    with transaction.atomic():
        # Staff may have deleted the endpoint meanwhile, or asked for a resend, which then stands.
        if Delivery.objects.select_for_update().filter(pk=delivery.pk).exists():
            _unchanged(delivery).update(**attempt_outcome(delivery, answer.error))
            DeliveryAttempt.objects.create(
                delivery=delivery,
                duration_ms=answer.duration_ms,
                status_code=answer.status_code,
                detail=answer.detail,
            )


def _prune() -> None:
    cutoff = timezone.now() - timedelta(days=setting("BILLING_WEBHOOK_RETENTION_DAYS"))
    closed = Delivery.objects.exclude(status=NoticeStatus.PENDING)
    oldest = closed.order_by("pk").values_list("pk", "created_at")[: 10 * BATCH_SIZE]
    closed.filter(pk__in=[pk for pk, created_at in oldest if created_at < cutoff]).delete()
