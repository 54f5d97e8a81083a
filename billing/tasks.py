"""Celery tasks. The rows in the database are the queue: a lost message only delays its work."""

from datetime import timedelta
from typing import Any

from celery import shared_task
from django.db import InterfaceError, OperationalError
from django.utils import timezone

from billing.background import SWEEP_TIME_LIMIT_SECONDS, all_sweeps
from billing.services.gateway_access import longest_call
from billing.services.inbox_work import webhook_process, webhook_retry_at
from billing.services.sweeping import SweepRun, lease_release, lease_take

BEAT_SCHEDULE = {
    f"billing:{sweep.name}": {
        "task": "billing.tasks.run_sweep",
        "schedule": sweep.interval_seconds,
        "args": (sweep.name,),
        # After an outage, one fresh run replaces all those that piled up.
        "options": {"expires": 5 * sweep.interval_seconds},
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
    webhook_process(event_id)
    retry_at = webhook_retry_at(event_id)
    if retry_at and self.request.retries < self.max_retries:
        raise self.retry(eta=max(retry_at, timezone.now()))


@shared_task(ignore_result=True)
def run_sweep(name: str) -> None:
    # One run of a sweep at a time, or a hanging gateway's runs would fill every worker.
    lease = f"sweep:{name}"
    if not lease_take(lease, timedelta(seconds=SWEEP_TIME_LIMIT_SECONDS) + longest_call()):
        return
    try:
        for sweep in all_sweeps():
            if sweep.name == name:
                sweep.run(SweepRun(time_limit_seconds=SWEEP_TIME_LIMIT_SECONDS))
    finally:
        lease_release(lease)
