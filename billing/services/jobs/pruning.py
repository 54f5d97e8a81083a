"""Deleting idempotency keys and dispatched events once they are old.

Each table is read once, in order of id, from where the last step stopped. So no index on time is
needed, which every spend would have to keep up, and the rows that stay are not read again.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from itertools import takewhile
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone

from billing.conf import setting
from billing.errors import CustomerBusy
from billing.models import Event, IdempotencyKey, JobLease
from billing.models.notices import Delivery, NoticeStatus
from billing.services.core.lock_waits import atomic_with_timeout
from billing.services.core.sweeping import Sweep, SweepRun

KEPT_FOR = timedelta(days=90)
STEP_ROWS = 500


def pruning_sweeps() -> list[Sweep]:
    return [Sweep("pruning", 60, _sweep)]


def _sweep(run: SweepRun) -> None:
    # The log of outgoing webhooks shows their events.
    log_kept_for = timedelta(days=setting("BILLING_WEBHOOK_RETENTION_DAYS"))
    steps = [
        partial(_step, run, IdempotencyKey, KEPT_FOR, _delete_keys),
        partial(_step, run, Event, max(KEPT_FOR, log_kept_for), _delete_events),
    ]
    with suppress(CustomerBusy):  # An erasure has these rows. The next pass takes the same step.
        while steps and not run.is_out_of_time():
            began = time.monotonic()
            if steps := [step for step in steps if step()]:
                time.sleep(time.monotonic() - began)  # On SQLite every spend waits for a step.


def _step(
    run: SweepRun, model: Any, kept_for: timedelta, delete: Callable[[QuerySet[Any]], int]
) -> bool:
    """Whether more may be waiting."""
    now = timezone.now()
    name = f"pruning:{model._meta.model_name}"
    mark = JobLease.objects.get_or_create(name=name, defaults={"taken_until": now})[0]
    ahead = model.objects.filter(pk__gt=mark.last_id).order_by("pk").values_list("pk", "created_at")
    # A row from a clock that ran far ahead is passed over, or it would stop the pruning for good.
    cutoff, impossible = now - kept_for, now + timedelta(days=1)
    old = list(takewhile(lambda row: not cutoff <= row[1] <= impossible, ahead[:STEP_ROWS]))
    if not old:
        return False
    with atomic_with_timeout():
        if not JobLease.objects.filter(pk=name, last_id=mark.last_id).update(last_id=old[-1][0]):
            return False  # Another machine is at it.
        step = model.objects.filter(pk__range=(old[0][0], old[-1][0]), created_at__lt=cutoff)
        run.done += delete(step)
    return len(old) == STEP_ROWS


def _delete_keys(keys: QuerySet[IdempotencyKey]) -> int:
    """A key such as "trial" must never grant twice. Since the first release, a grant's result has
    named its subscription. Staff's keys cover adjustments and refunds, and are few."""
    for_ever = Q(result__has_key="subscription_id") | Q(caller__startswith="staff:")
    return keys.exclude(for_ever).delete()[0]


def _delete_events(events: QuerySet[Event]) -> int:
    """A payment's events are its timeline. One that a switched-off endpoint awaits stays too."""
    dispatched = events.filter(payment=None, dispatch_at=None)
    deliveries = Delivery.objects.filter(event__in=dispatched)
    deliveries.exclude(status=NoticeStatus.PENDING).delete()
    return dispatched.exclude(pk__in=deliveries.values("event")).delete()[0]
