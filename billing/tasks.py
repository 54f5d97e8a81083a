"""Celery tasks. The rows in the database are the queue: a lost message only delays its work."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from celery import shared_task
from django.db import InterfaceError, OperationalError, close_old_connections
from django.utils import timezone

from billing.conf import setting
from billing.models import WebhookEvent
from billing.services.core.sweeping import SweepRun, lease_acquire, lease_release
from billing.services.gateway_calls.access import longest_call
from billing.services.inbox.processing import webhook_process, webhook_retry_at
from billing.services.jobs.sweeps import SWEEP_TIME_LIMIT_SECONDS, all_sweeps

# With no queue named, the Celery app routes these tasks as it does any other.
_queue = setting("BILLING_CELERY_QUEUE")
ROUTING = {"queue": _queue} if _queue else {}

BEAT_SCHEDULE = {
    f"billing:{sweep.name}": {
        "task": "billing.tasks.run_sweep",
        "schedule": sweep.interval_seconds,
        "args": (sweep.name,),
        # After an outage, one fresh run replaces all those that piled up.
        "options": {"expires": 5 * sweep.interval_seconds, **ROUTING},
    }
    for sweep in all_sweeps()
}


@shared_task(
    bind=True,
    ignore_result=True,
    acks_late=True,
    autoretry_for=(InterfaceError, OperationalError),
    retry_backoff=True,
    max_retries=5,
)
def process_webhook(self: Any, event_id: int) -> None:
    """Makes the first few tries, with growing gaps; the sweep makes the rest."""
    gateway = WebhookEvent.objects.filter(pk=event_id).values_list("gateway", flat=True).first()
    with _alone(f"webhooks:{gateway}", longest_call()) as is_alone:
        if not is_alone:
            return  # Its gateway is busy or hanging. The sweep is seconds away.
        webhook_process(event_id)
    retry_at = webhook_retry_at(event_id)
    if retry_at and self.request.retries < self.max_retries:
        raise self.retry(eta=max(retry_at, timezone.now()), **ROUTING)


@shared_task(ignore_result=True)
def run_sweep(name: str) -> None:
    longest_run = timedelta(seconds=SWEEP_TIME_LIMIT_SECONDS) + longest_call()
    with _alone(f"sweep:{name}", longest_run) as is_alone:
        for sweep in all_sweeps():
            if is_alone and sweep.name == name:
                sweep.run(SweepRun(time_limit_seconds=SWEEP_TIME_LIMIT_SECONDS))


@contextmanager
def _alone(lease: str, longest: timedelta) -> Iterator[bool]:
    """One task of a kind at a time, or a hanging gateway's would fill every worker."""
    is_taken = lease_acquire(lease, longest)
    try:
        yield is_taken
    except (InterfaceError, OperationalError):
        # Release on a new connection, or a database restart would stop this work for a minute.
        close_old_connections()
        raise
    finally:
        if is_taken:
            lease_release(lease)
