"""Running the background work: on threads of the server, or through Celery given a broker."""

import logging
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.core.signals import request_started
from django.db import close_old_connections, connections

from billing.conf import setting
from billing.models import WebhookEvent
from billing.services.core.sweeping import Sweep, SweepRun
from billing.services.jobs.reconciliation import inbox_sweep_name
from billing.services.jobs.sweeps import SWEEP_TIME_LIMIT_SECONDS, all_sweeps

logger = logging.getLogger(__name__)

_PAUSE_AFTER_ERROR_SECONDS = 1

_publisher = ThreadPoolExecutor(max_workers=1, thread_name_prefix="webhook-publisher")
_publisher_places = threading.Semaphore(100)


class _Sweepers:
    """One thread for each sweep, in every process that serves requests.

    A server such as gunicorn with --preload loads the application and then forks its workers. A
    fork copies locks and connections but not threads. So a process that forks before it has served
    any request stops its threads and closes its connections first, and each child starts its own.
    """

    def __init__(self) -> None:
        self.wake_ups: dict[str, threading.Event] = {}
        self._threads: list[threading.Thread] = []
        self._changing = threading.Lock()
        self._stopping = threading.Event()
        self._is_wanted = self._has_served = self._is_forking_workers = False

    def start(self) -> None:
        with self._changing:
            if not self._is_wanted:
                request_started.connect(self._on_request)
                if hasattr(os, "register_at_fork"):  # Not on Windows.
                    os.register_at_fork(before=self._before_fork, after_in_child=self._in_child)
                self._is_wanted = True
            for sweep in all_sweeps():
                if sweep.name not in self.wake_ups:
                    wake_up = self.wake_ups[sweep.name] = threading.Event()
                    thread = threading.Thread(
                        target=_repeat, args=(sweep, wake_up, self._stopping), daemon=True
                    )
                    thread.name = f"sweep-{sweep.name}"
                    thread.start()
                    self._threads.append(thread)

    def _on_request(self, **_: Any) -> None:
        if not self._has_served:
            self._has_served = True
            self.start()  # Again, if this process forked for some other reason.

    def _before_fork(self) -> None:
        is_sweeping = threading.current_thread() in self._threads  # In a signal's receiver.
        self._is_forking_workers = not (self._has_served or is_sweeping)
        if not self._is_forking_workers:
            return
        with self._changing:
            self._stopping.set()
            for wake_up in self.wake_ups.values():
                wake_up.set()
            for thread in self._threads:
                thread.join()
            self.wake_ups, self._threads, self._stopping = {}, [], threading.Event()
        for connection in connections.all():
            if not connection.in_atomic_block:
                connection.close()
                if connection.alias in getattr(connection, "_connection_pools", ()):
                    connection.close_pool()  # type: ignore[attr-defined]

    def _in_child(self) -> None:
        self._changing = threading.Lock()
        if self._is_forking_workers:
            self.start()


_sweepers = _Sweepers()


def start_threads() -> None:
    """Run every sweep on a thread of this process, or of the workers that it forks. Several
    processes may do so at once."""
    _sweepers.start()


def webhook_hand_over(event: WebhookEvent) -> None:
    """Ask for a stored webhook to be processed soon. Never waits, and may fail: the sweep won't."""
    if not setting("CELERY_BROKER_URL"):
        if wake_up := _sweepers.wake_ups.get(inbox_sweep_name(event.gateway)):
            wake_up.set()
    elif _publisher_places.acquire(blocking=False):
        _publisher.submit(_publish, event.pk)


def _publish(event_id: int) -> None:
    try:
        from billing.tasks import ROUTING, process_webhook  # Celery is optional in another project.

        process_webhook.apply_async((event_id,), retry=False, **ROUTING)
    except Exception as error:
        logger.warning("Webhook %s waits for the sweep: %s", event_id, type(error).__name__)
    finally:
        _publisher_places.release()


def _repeat(sweep: Sweep, wake_up: threading.Event, stopping: threading.Event) -> None:
    while not stopping.is_set():
        wake_up.wait(sweep.interval_seconds)
        wake_up.clear()
        if stopping.is_set():
            break
        try:
            sweep.run(SweepRun(time_limit_seconds=SWEEP_TIME_LIMIT_SECONDS))
            close_old_connections()
        except Exception:
            logger.exception("The sweep %s failed, and will run again.", sweep.name)
            connections.close_all()
            stopping.wait(_PAUSE_AFTER_ERROR_SECONDS)
    connections.close_all()
