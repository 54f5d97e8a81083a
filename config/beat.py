"""Beat's scheduler. While the broker is down, it runs the sweeps itself."""

import logging
import threading
from typing import Any

from celery import beat
from django.db import connections

logger = logging.getLogger(__name__)


class Scheduler(beat.Scheduler):
    """The schedule is all intervals, so there is nothing to remember and no file."""

    # Celery's own would wait here for the broker. With none, each message borrows one or fails.
    producer = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._is_broker_down = self._has_sent = False
        self._runs: dict[str, threading.Thread] = {}
        super().__init__(*args, **kwargs)

    def apply_entry(self, entry: Any, producer: Any = None) -> None:
        try:
            self.apply_async(entry, advance=False)
        except beat.SchedulingError as error:
            if not self._is_broker_down:
                logger.error("The broker is down, so beat runs the sweeps itself. %s", error)
            self._is_broker_down = True
            self._start_here(entry)
        else:
            if not self._has_sent:
                logger.info("Sending due tasks to the queue %s.", self.app.conf.task_default_queue)
            self._has_sent = True
            logger.debug("Sent %s.", entry.name)
            if self._is_broker_down:
                logger.warning("The broker is back.")
            self._is_broker_down = False

    def _start_here(self, entry: Any) -> None:
        if entry.name not in self._runs or not self._runs[entry.name].is_alive():
            self._runs[entry.name] = threading.Thread(target=self._run, args=(entry,), daemon=True)
            self._runs[entry.name].start()

    def _run(self, entry: Any) -> None:
        try:
            self.app.tasks[entry.task](*entry.args, **entry.kwargs)
        except Exception:
            logger.exception("%s failed, and will run again.", entry.name)
        finally:
            connections.close_all()
