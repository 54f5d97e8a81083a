"""How long to wait for a lock on PostgreSQL, so that one stuck customer delays nobody else.

The database ends each wait. The limit is set for one transaction only, so it never reaches a host
project's own work, or the next client of a pooler's connection.

A waiting request also uses up a connection and a thread. So each process keeps a queue for each
customer, lets only a few of it into the database, and remembers when it last moved.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache

from django.db import OperationalError, connection, transaction
from django.utils.translation import gettext as _

from billing.conf import setting
from billing.errors import CustomerBusy

CONNECTIONS_PER_CUSTOMER = 4
# A longer queue than this gives up sooner, to leave the server its other threads.
THREADS_PER_CUSTOMER = 32
# Longer than the gap between two sweeps for expiry, so that only the first one waits.
REMEMBERED_SECONDS = 15
# Shares of the time-out: for work that has other customers to serve, and the least for anyone.
BRIEF, GLANCE = 0.25, 0.1
# Batches that share customers wait for each other, so a batch must not take a queue for a stall.
_BATCH = 0.5
_SKIP_MARK = "/* or skip */"

_LOCK_NOT_AVAILABLE = "55P03"
_share: ContextVar[float] = ContextVar("lock_wait_share", default=1)


@dataclass
class _Queue:
    places: threading.Semaphore = field(
        default_factory=lambda: threading.Semaphore(CONNECTIONS_PER_CUSTOMER)
    )
    length: int = 0
    moved_at: float = field(default_factory=time.monotonic)
    kept_until: float = 0  # Set by a time-out, so that the next request need not wait as long.

    @property
    def stalled_seconds(self) -> float:
        return time.monotonic() - self.moved_at


_queues: dict[int, _Queue] = {}
_queues_lock = threading.Lock()


def timeout_seconds(share: float = 1) -> float:
    return float(share * setting("BILLING_LOCK_TIMEOUT_SECONDS"))


def _milliseconds(seconds: float) -> str:
    return str(max(round(seconds * 1000), 1))  # Zero would mean no limit.


def is_lock_timeout(error: Exception) -> bool:
    cause = error.__cause__
    return _LOCK_NOT_AVAILABLE in (getattr(cause, "sqlstate", ""), getattr(cause, "pgcode", ""))


def with_limited_wait(statement: str) -> str:
    """For a statement that commits by itself, and leaves what it declines to the locked path.

    It marks the end of its conditions on `customer` with /* limit the wait */. The limit is set
    there, which saves a round trip, and customers who are known to be stuck are left out.
    """
    glance, stalled = timeout_seconds(GLANCE), []
    if _queues:
        with _queues_lock:
            _forget_old_stalls()
            stalled = sorted(pk for pk, queue in _queues.items() if queue.stalled_seconds > glance)
    limit = timeout_seconds(_BATCH) if _SKIP_MARK in statement else glance
    return _with_limit(statement, limit, tuple(stalled))


@lru_cache(maxsize=64)  # The driver saves work when it is given the very same string again.
def _with_limit(statement: str, seconds: float, stalled: tuple[int, ...]) -> str:
    limit = f"AND set_config('lock_timeout', '{_milliseconds(seconds)}', true) IS NOT NULL"
    if stalled:
        limit += f" AND customer.id NOT IN ({', '.join(f'{pk:d}' for pk in stalled)})"
    return statement.replace("/* limit the wait */", limit)


def skipping_locked(statement: str) -> str | None:
    """A statement for many customers marks its lock with /* or skip */. After a time-out it is
    run again in this form, for the other customers."""
    skipping = statement.replace(_SKIP_MARK, "SKIP LOCKED")
    return None if skipping == statement else skipping


def connection_release() -> None:
    """Return a pooled connection before a long wait, so that the wait cannot starve spends."""
    if connection.settings_dict["OPTIONS"].get("pool") and not connection.in_atomic_block:
        connection.close()


@contextmanager
def waiting_briefly() -> Iterator[None]:
    token = _share.set(BRIEF)
    try:
        yield
    finally:
        _share.reset(token)


@contextmanager
def atomic_with_timeout(seconds: float | None = None, *, durable: bool = False) -> Iterator[None]:
    """A transaction that raises CustomerBusy, and is rolled back, if a lock takes too long."""
    is_nested = not connection.get_autocommit()
    try:
        with transaction.atomic(durable=durable):
            if connection.vendor != "postgresql":
                yield  # SQLite has one lock for all writers, and its own time-out.
                return
            limit = timeout_seconds(BRIEF) if seconds is None else seconds
            before = _swap_lock_timeout(_milliseconds(limit))
            yield
            if is_nested and not connection.needs_rollback:  # A rollback restores it too.
                _swap_lock_timeout(before)
    except OperationalError as error:
        if is_lock_timeout(error):
            raise _busy() from error
        raise


@contextmanager
def customer_turn(customer_pk: int, *, durable: bool = False) -> Iterator[None]:
    """A transaction in which to lock this customer. It raises CustomerBusy if they are stuck."""
    if connection.vendor != "postgresql":
        with transaction.atomic(durable=durable):
            yield
        return
    patience, least = timeout_seconds(_share.get()), timeout_seconds(GLANCE)
    with ExitStack() as turn:
        queue = turn.enter_context(_queued(customer_pk))
        # A caller's own transaction may already hold the lock that the others are waiting for.
        is_nested = connection.in_atomic_block
        if not is_nested:
            _take_place(queue, patience, least)
            turn.callback(queue.places.release)
        with atomic_with_timeout(max(patience - queue.stalled_seconds, least), durable=durable):
            if not is_nested:
                transaction.on_commit(turn.close)  # Before the signals, which may be slow.
            yield


@contextmanager
def _queued(customer_pk: int) -> Iterator[_Queue]:
    with _queues_lock:
        _forget_old_stalls()
        queue = _queues.get(customer_pk) or _queues.setdefault(customer_pk, _Queue())
        queue.length += 1
    is_stuck = False
    try:
        yield queue
    except CustomerBusy:
        is_stuck = True
        raise
    finally:
        with _queues_lock:
            queue.length -= 1
            if is_stuck:
                queue.kept_until = time.monotonic() + REMEMBERED_SECONDS
            else:
                queue.moved_at, queue.kept_until = time.monotonic(), 0


def _forget_old_stalls() -> None:
    now = time.monotonic()
    for pk in [pk for pk, queue in _queues.items() if not queue.length and queue.kept_until < now]:
        del _queues[pk]


def _take_place(queue: _Queue, patience: float, least: float) -> None:
    """A queue that keeps moving is only a busy customer, however long it is."""
    if queue.places.acquire(blocking=False):
        return
    connection_release()
    while not (queue.length > THREADS_PER_CUSTOMER and queue.stalled_seconds > patience * BRIEF):
        if queue.places.acquire(timeout=least):
            return
        if queue.stalled_seconds > patience:
            break
    raise _busy()


def _swap_lock_timeout(value: str) -> str:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT current_setting('lock_timeout'), set_config('lock_timeout', %s, true)", [value]
        )
        return str(cursor.fetchone()[0])


def _busy() -> CustomerBusy:
    return CustomerBusy(_("Other work is holding this customer's account. Try again shortly."))
