"""Webhook capture and delivery, as unreliable as asked for."""

import heapq
import itertools
import random
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from urllib.parse import urlencode

import requests

from simulator.records import SimulatorError, check_choice, check_number
from simulator.wire import is_loopback

SENDERS = ("mercadopago", "wave", "athmovil")
DELIVERY_THREADS = 4
TIMEOUT_SECONDS = 5
RETRY_SECONDS = 1


@dataclass
class Webhook:
    gateway: str
    event: str
    payment_id: str | None
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    body: bytes
    replies: list[int | None] = field(default_factory=list)  # None: the shop did not answer.

    @property
    def target(self) -> str:
        return f"{self.path}?{urlencode(self.query)}" if self.query else self.path


@dataclass(frozen=True)
class Policy:
    repeat: int = 1
    delay: float = 0
    jitter: float = 0
    drop: float = 0
    hold: bool = False
    before_reply: bool = False
    retries: int = 0


class Webhooks:
    CONTROLS = ("configure", "captured", "release", "resend", "wait")

    def __init__(self) -> None:
        self._base_url: str | None = None
        self._changed = threading.Condition()
        self._local = threading.local()
        self._order = itertools.count()
        self._threads: list[threading.Thread] = []
        self._sending = 0
        self.reset()

    @property
    def base_url(self) -> str | None:
        return self._base_url

    @base_url.setter
    def base_url(self, url: str | None) -> None:
        if url is not None and not is_loopback(url):
            raise SimulatorError(f"Webhooks go to loopback only, not to {url!r}.")
        self._base_url = url and url.rstrip("/")

    def reset(self) -> None:
        with self._changed:
            self._policies: dict[str, Policy] = defaultdict(Policy)
            self._dice = random.Random(0)
            self._captured: list[Webhook] = []
            self._held: list[Webhook] = []
            self._due: list[tuple[float, int, Webhook, int]] = []
            self._changed.notify_all()

    def start(self) -> None:
        self._threads = [
            threading.Thread(target=self._work, name="simulator-webhooks", daemon=True)
            for _ in range(DELIVERY_THREADS)
        ]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        with self._changed:
            threads, self._threads = self._threads, []
            self._changed.notify_all()
        for thread in threads:
            thread.join()

    def configure(self, /, gateway: str | None = None, seed: int = 0, **options: float) -> None:
        """Replace the delivery policy of one gateway, or of all. No options: back to normal."""
        for name, value in options.items():
            check_choice("option", name, Policy.__dataclass_fields__)
            if name not in ("hold", "before_reply"):
                highest = 1 if name == "drop" else 3600
                check_number(name, value, highest, whole=name in ("repeat", "retries"))
        check_number("seed", seed, 2**64, whole=True)
        with self._changed:
            self._dice = random.Random(seed)
            for name in self._senders(gateway):
                self._policies[name] = replace(Policy(), **options)  # type: ignore[arg-type]

    def captured(self, gateway: str | None = None, id: str | None = None) -> list[Webhook]:
        """Every webhook made so far, oldest first, whether or not it was delivered."""
        with self._changed:
            return [
                webhook
                for webhook in self._captured
                if gateway in (None, webhook.gateway) and id in (None, webhook.payment_id)
            ]

    def release(self, gateway: str | None = None, order: str = "sent") -> list[int | None]:
        """Deliver the held webhooks one by one, and return the shop's status codes."""
        check_choice("order", order, ("sent", "reversed", "shuffled"))
        senders = self._senders(gateway)
        with self._changed:
            batch = [webhook for webhook in self._held if webhook.gateway in senders]
            self._held = [webhook for webhook in self._held if webhook.gateway not in senders]
            if order == "shuffled":
                self._dice.shuffle(batch)
        return [self.deliver(w) for w in (reversed(batch) if order == "reversed" else batch)]

    def resend(self, gateway: str | None = None, id: str | None = None) -> list[int | None]:
        return [self.deliver(webhook) for webhook in self.captured(gateway, id)]

    def wait(self, timeout: float = 10) -> bool:
        """Wait until nothing is scheduled or in flight. False when time ran out."""
        check_number("timeout", timeout, 3600)
        with self._changed:
            return self._changed.wait_for(lambda: not self._due and not self._sending, timeout)

    def deliver(self, webhook: Webhook) -> int | None:
        """Post it now, whatever the policy, and return the shop's status code."""
        base_url = self._base_url
        if base_url is None:
            return None
        with requests.Session() as session:
            session.trust_env = False  # A proxy from the environment would lead off loopback.
            try:
                status: int | None = session.post(
                    base_url + webhook.target,
                    data=webhook.body,
                    headers=webhook.headers,
                    timeout=TIMEOUT_SECONDS,
                    allow_redirects=False,
                ).status_code
            except requests.RequestException:
                status = None
        webhook.replies.append(status)
        return status

    def emit(self, webhook: Webhook) -> None:
        with self._changed:
            self._captured.append(webhook)
            policy = self._policies[webhook.gateway]
            for _ in range(policy.repeat):
                if self._dice.random() < policy.drop:
                    continue
                if policy.hold:
                    self._held.append(webhook)
                elif policy.before_reply:
                    self._local.early.append(webhook)
                elif self._base_url:
                    delay = policy.delay + self._dice.random() * policy.jitter
                    self._schedule(webhook, delay, policy.retries)

    @contextmanager
    def before_reply(self) -> Iterator[None]:
        """On leaving the outermost block, deliver what must beat this thread's reply."""
        if hasattr(self._local, "early"):
            yield
            return
        self._local.early = []
        try:
            yield
        finally:
            for webhook in vars(self._local).pop("early"):
                self.deliver(webhook)

    def _senders(self, gateway: str | None) -> tuple[str, ...]:
        if gateway is None:
            return SENDERS
        check_choice("gateway", gateway, ("zarinpal", *SENDERS))
        return (gateway,)

    def _schedule(self, webhook: Webhook, delay: float, retries: int) -> None:
        heapq.heappush(self._due, (time.monotonic() + delay, next(self._order), webhook, retries))
        self._changed.notify_all()

    def _take(self) -> tuple[Webhook, int, list] | None:
        with self._changed:
            while self._threads:
                pause = self._due[0][0] - time.monotonic() if self._due else None
                if pause is not None and pause <= 0:
                    self._sending += 1
                    _, _, webhook, retries = heapq.heappop(self._due)
                    return webhook, retries, self._due
                self._changed.wait(pause)
        return None

    def _work(self) -> None:
        while job := self._take():
            webhook, retries, queue = job
            status = self.deliver(webhook)
            with self._changed:
                # A reset replaces the queue, and nothing from before it may come back.
                if retries and not 200 <= (status or 0) < 300 and queue is self._due:
                    self._schedule(webhook, RETRY_SECONDS, retries - 1)
                self._sending -= 1
                self._changed.notify_all()
