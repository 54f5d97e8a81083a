"""How background work is taken: in bounded batches, and safely by several machines at once."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, TypeVar

from django.db import InterfaceError, OperationalError
from django.db.models import Model, QuerySet
from django.utils import timezone

from billing.errors import CustomerBusy
from billing.models import JobLease
from billing.services.core.failed_jobs import job_failed, jobs_forget_done, without_failed
from billing.services.core.lock_waits import atomic_with_timeout, waiting_briefly

logger = logging.getLogger(__name__)

BATCH_SIZE = 100
Row = TypeVar("Row", bound=Model)


class RetryScheduled(Exception):
    """Raised from an error by a handler that has set its own next try, and will tell staff."""


@dataclass
class SweepRun:
    """One pass over some background work."""

    force: bool = False  # Ignore the schedule.
    time_limit_seconds: float | None = None
    done: int = 0
    errors: int = 0
    _began: float = field(default_factory=time.monotonic)
    _busy_customers: set[int] = field(default_factory=set)  # Left for the next pass.

    def each(self, rows: QuerySet[Row], handle: Callable[[Row], object]) -> None:
        """Handle rows until none are left. `handle` must take its row out of `rows`.

        Failures are kept by model, so `rows` must be all of that model's rows that are due.
        """
        with waiting_briefly():
            self._work_through(rows, handle)
        jobs_forget_done(rows)

    def in_batches(self, rows: QuerySet[Row], handle: Callable[[list[Row]], object]) -> None:
        """Like `each`, for a `handle` that does many rows in one transaction."""
        with waiting_briefly():
            self._work_through(rows, lambda row: handle([row]), handle)
        jobs_forget_done(rows)

    def _work_through(
        self,
        rows: QuerySet[Row],
        handle: Callable[[Row], object],
        handle_batch: Callable[[list[Row]], object] | None = None,
    ) -> None:
        rows = without_failed(rows, force=self.force)
        seen: set[Any] = set()
        stuck: set[Any] = set()
        while len(stuck) < BATCH_SIZE and (batch := self._next_batch(rows, stuck)):
            stuck |= {row.pk for row in batch if row.pk in seen}
            seen = {row.pk for row in batch}
            if handle_batch and self._try_batch(batch, handle_batch):
                continue
            for row in batch:
                if self.is_out_of_time():
                    return
                if row.pk not in stuck and _customer_of(row) not in self._busy_customers:
                    with self.working_on(row):
                        handle(row)
                        self.done += 1

    def _try_batch(self, batch: list[Row], handle: Callable[[list[Row]], object]) -> bool:
        """After a failure the rows are tried one by one, so only the one at fault is held back."""
        if len(batch) == 1 or self.is_out_of_time():
            return False
        try:
            handle(batch)
        except (InterfaceError, OperationalError):
            raise
        except Exception as error:
            logger.warning("A batch failed with %s, and is split.", type(error).__name__)
            return False
        self.done += len(batch)
        return True

    def _next_batch(self, rows: QuerySet[Row], stuck: set[Any]) -> list[Row]:
        if self._busy_customers and hasattr(rows.model, "customer_id"):
            rows = rows.exclude(customer_id__in=self._busy_customers)
        return list(rows.exclude(pk__in=stuck)[:BATCH_SIZE])

    def each_due(
        self,
        rows: QuerySet[Row],
        column: str,
        handle: Callable[[Row], object],
        lease: timedelta | None,
    ) -> None:
        """Handle the rows whose `column` has come. Each is first claimed for `lease`, so that no
        other sweep takes it and yet a crash loses nothing; with none, `handle` makes the claim."""
        now = timezone.now()
        if self.force:
            rows.filter(**{f"{column}__gt": now}).update(**{column: now})

        def claim_and_handle(row: Row) -> None:
            if lease is not None:
                unclaimed = rows.filter(pk=row.pk, **{column: getattr(row, column)})
                with atomic_with_timeout():
                    if not unclaimed.update(**{column: timezone.now() + lease}):
                        return
            handle(row)

        due = rows.filter(**{f"{column}__lte": now}).order_by(column)
        self._work_through(due, claim_and_handle)
        jobs_forget_done(rows.model._default_manager.filter(**{f"{column}__isnull": False}))

    def is_turn(self, name: str, interval: timedelta) -> bool:
        """True for one caller in each interval, across all machines."""
        return lease_acquire(name, interval) or self.force

    def is_out_of_time(self) -> bool:
        limit = self.time_limit_seconds
        return limit is not None and time.monotonic() - self._began > limit

    @contextmanager
    def working_on(self, row: Model) -> Iterator[None]:
        """An error in the block is held against this row alone, and the pass goes on."""
        pk = row.pk  # Deleting a row empties its key, even if that is rolled back.
        try:
            yield
        except (InterfaceError, OperationalError):
            raise  # The database is away, so the next row would fare no better.
        except CustomerBusy:
            row.pk = pk
            logger.warning("%s %s waits: its customer is locked.", type(row).__name__, pk)
            if customer_pk := _customer_of(row):
                self._busy_customers.add(customer_pk)
        except Exception as error:
            row.pk = pk
            self.errors += 1
            logger.exception("Background work failed on %s %s.", type(row).__name__, pk)
            if not isinstance(error, RetryScheduled):
                job_failed(row, error)


def _customer_of(row: Model) -> int | None:
    return vars(row).get("customer_id")


@dataclass(frozen=True)
class Sweep:
    """Work that runs on its own, so that it never waits behind another's slow calls."""

    name: str
    interval_seconds: float
    run: Callable[[SweepRun], None]


def lease_acquire(name: str, duration: timedelta) -> bool:
    now = timezone.now()
    lease, created = JobLease.objects.get_or_create(
        name=name, defaults={"taken_until": now + duration}
    )
    if created or lease.taken_until > now:
        return created
    lapsed = JobLease.objects.filter(name=name, taken_until=lease.taken_until)
    return bool(lapsed.update(taken_until=now + duration))


def lease_release(name: str) -> None:
    JobLease.objects.filter(name=name).update(taken_until=timezone.now())
