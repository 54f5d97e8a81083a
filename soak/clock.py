"""Every wait in the trial goes through here, so that one word or the time limit ends them all."""

import time
from collections.abc import Callable

_STEP_SECONDS = 0.1


class Stopped(Exception):
    """The trial cannot go on."""


class Clock:
    def __init__(self, limit_seconds: float) -> None:
        self._began = time.monotonic()
        self._limit_seconds = limit_seconds
        self._reason = ""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def say(self, text: str) -> None:
        print(f"{self.seconds:5.0f} s  {text}", flush=True)

    def stop(self, reason: str) -> None:
        """Takes no lock, so a signal handler may call it."""
        self._reason = self._reason or reason

    def check(self) -> None:
        if self.seconds > self._limit_seconds:
            self.stop(f"Out of time after {self._limit_seconds:.0f} seconds.")
        if self._reason:
            raise Stopped(self._reason)

    def sleep(self, seconds: float) -> None:
        end = self.seconds + seconds
        while (left := end - self.seconds) > 0:
            self.check()
            time.sleep(min(left, _STEP_SECONDS))
        self.check()

    def wait(self, condition: Callable[[], object], seconds: float, every: float = 0.2) -> bool:
        """Whether the condition came true in time."""
        end = self.seconds + seconds
        while not condition():
            if self.seconds > end:
                return False
            self.sleep(every)
        return True
