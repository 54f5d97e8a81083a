"""Rules that make chosen calls misbehave."""

import random
import threading
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from simulator.records import SimulatorError, check_choice, check_number

KINDS = ("slow", "hang", "5xx", "garbage", "lost_reply", "error")


@dataclass
class Fault:
    gateway: str
    call: str
    kind: str
    times: int | None
    probability: float
    seconds: float
    code: int | str | None
    status: int | None
    after_work: bool


class Faults:
    CONTROLS = ("add", "clear", "active")

    def __init__(self, calls: Mapping[str, list[str]]) -> None:
        self._calls = calls
        self._lock = threading.Lock()
        self._rules: list[tuple[Fault, random.Random]] = []
        self._cleared = threading.Event()

    def add(
        self,
        gateway: str,
        call: str,
        kind: str,
        *,
        times: int | None = None,
        probability: float | None = None,
        seed: int = 0,
        seconds: float | None = None,
        code: int | str | None = None,
        status: int | None = None,
        after_work: bool = False,
    ) -> None:
        """Spoil the next `times` calls (default one), or each call with a probability."""
        check_choice("gateway", gateway, ["*", *self._calls])
        known = {c for name, calls in self._calls.items() if gateway in ("*", name) for c in calls}
        check_choice("call", call, ["*", *sorted(known)])
        check_choice("kind", kind, KINDS)
        if probability is None:
            probability, times = 1, 1 if times is None else times
        if seconds is None:
            seconds = 300 if kind == "hang" else 2
        check_number("probability", probability, 1)
        check_number("seconds", seconds, 3600)
        check_number("seed", seed, 2**64, whole=True)
        if times is not None:
            check_number("times", times, 10**9, whole=True)
        if status is not None and status not in range(200, 600):
            raise SimulatorError("status must be an HTTP status from 200 to 599.")
        after_work = after_work or kind == "lost_reply"
        fault = Fault(gateway, call, kind, times, probability, seconds, code, status, after_work)
        with self._lock:
            self._rules.append((fault, random.Random(seed)))

    def clear(self) -> None:
        """Remove every rule, and let go of the calls that are waiting on one."""
        with self._lock:
            self._rules.clear()
            self._cleared.set()
            self._cleared = threading.Event()

    def active(self) -> list[dict[str, Any]]:
        with self._lock:
            return [asdict(fault) for fault, _ in self._rules if fault.times != 0]

    def draw(self, gateway: str, call: str) -> tuple[Fault | None, threading.Event]:
        """The fault for this call, if any, and the event that cuts its wait short."""
        with self._lock:
            self._rules = [rule for rule in self._rules if rule[0].times != 0]
            for fault, dice in self._rules:
                applies = fault.gateway in ("*", gateway) and fault.call in ("*", call)
                if applies and dice.random() < fault.probability:
                    if fault.times is not None:
                        fault.times -= 1
                    return fault, self._cleared
            return None, self._cleared
