"""Telling a frozen PostgreSQL from a slow query.

A frozen server keeps its connections open and says nothing, so no time-out of its own can fire.
When a request has waited a while, a new connection asks whether the server answers at all. If it
does, the request waits on, as it should for a lock or a long report. Commands and background work
always wait: nobody is waiting for them, and they carry on when the server does.
"""

import threading
import time
from collections.abc import Generator
from typing import Any

import psycopg

from config.logs import request_id

PATIENCE_SECONDS = 2
PROBE_SECONDS = 3
_VERDICT_SECONDS = 1


class Frozen(psycopg.OperationalError):
    def __init__(self) -> None:
        super().__init__("PostgreSQL does not answer.")


class Liveness:
    """What this process knows of one server."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        self._parameters = {**parameters, "autocommit": True, "connect_timeout": PROBE_SECONDS}
        self._probing = threading.Lock()
        self._probed_at = self.heard_at = float("-inf")
        self.was_frozen = False

    def require_answer(self) -> None:
        """In a request, raise Frozen unless the server answers a probe that all threads share."""
        if not request_id.get():
            return
        # Once it is known to be frozen, one request finds out about a change and the rest fail.
        if self._probing.acquire(blocking=not self.was_frozen):
            try:
                if time.monotonic() > self._probed_at + _VERDICT_SECONDS:
                    self.was_frozen = self._is_silent()
                    self._probed_at = time.monotonic()
            finally:
                self._probing.release()
        if self.was_frozen:
            raise Frozen

    def _is_silent(self) -> bool:
        began = time.monotonic()
        try:
            with _Probe.connect(**self._parameters) as probe:
                probe.execute("SELECT 1")  # PgBouncer lets us in whatever state the server is in.
        except psycopg.Error:
            # A quick refusal, such as for too many connections, is an answer too.
            return time.monotonic() - began >= PROBE_SECONDS
        return False


class WatchedConnection(psycopg.Connection):
    liveness: Liveness | None = None
    patience_seconds = PATIENCE_SECONDS

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().wait(self._watch(gen), *args, **kwargs)
        except Frozen:
            self.close()  # A server that wakes then rolls back the open transaction.
            raise

    def on_silence(self) -> None:
        if self.liveness:
            self.liveness.require_answer()

    def _watch(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes a waiting operation ten times a second, with nothing ready."""
        due = time.monotonic() + self.patience_seconds
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    if self.liveness:
                        self.liveness.heard_at = time.monotonic()
                elif time.monotonic() > due:
                    self.on_silence()
                    due = time.monotonic() + self.patience_seconds
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value


class _Probe(WatchedConnection):
    patience_seconds = PROBE_SECONDS

    def on_silence(self) -> None:
        raise Frozen
