"""The one way adapters call out: one try, one deadline, a bounded reply, a bounded crowd.

Messages name the gateway, the call and the kind of fault. They never quote an address, a header, a
body or another exception, since any of those may hold a secret.
"""

import ipaddress
import json
import math
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

import requests
from django.utils import timezone
from requests.utils import get_environ_proxies

from billing.conf import setting
from billing.gateways.metrics import call_timer
from billing.gateways.proxies import gateway_proxies
from billing.gateways.replies import Reply
from billing.gateways.transport import GatewayUnreachable, exchange
from billing.gateways.types import Attempt, GatewayBusy, GatewayRefused, GatewayUnknown

MAX_REPLY_BYTES = 1024 * 1024
MAX_STATEMENT_BYTES = 16 * 1024 * 1024
HANGING_AFTER_SECONDS = 1.5
MAX_RETRY_AFTER_SECONDS = 60


class _Slots:
    """One gateway's calls in flight in this process."""

    def __init__(self) -> None:
        self.freed = threading.Condition()
        self.started: list[float] = []  # Oldest first.
        self.paused_until: dict[str, float] = {}  # By call, after a 429.

    @contextmanager
    def take(self, label: str) -> Iterator[None]:
        cap = max(1, setting("GATEWAY_MAX_CONCURRENT_CALLS"))
        arrived = time.monotonic()
        if arrived < self.paused_until.get(label, 0):
            raise GatewayBusy(f"{label}: not sent, the gateway asked us to slow down", code="busy")
        with self.freed:
            while len(self.started) >= cap:
                # A burst on a healthy gateway queues. A hanging one gets no more of our threads.
                patience = min(arrived, self.started[0]) + HANGING_AFTER_SECONDS - time.monotonic()
                if patience <= 0:
                    raise GatewayBusy(f"{label}: not sent, {cap} calls are waiting", code="busy")
                self.freed.wait(patience)
            started = time.monotonic()
            self.started.append(started)
        try:
            yield
        finally:
            with self.freed:
                self.started.remove(started)
                self.freed.notify()

    def pause(self, label: str, retry_after: str) -> None:
        with suppress(ValueError):
            seconds = max(0, min(int(retry_after), MAX_RETRY_AFTER_SECONDS))
            self.paused_until[label] = time.monotonic() + seconds


_slots: dict[str, _Slots] = {}


def call(
    gateway: str,
    name: str,
    method: str,
    url: str,
    *,
    body: bytes | None = None,
    headers: Mapping[str, str] | None = None,
    query: Mapping[str, str] | None = None,
    max_bytes: int = MAX_REPLY_BYTES,
    max_seconds: float = math.inf,
) -> Reply:
    """Send once. Any HTTP status is a reply; no whole reply in time is GatewayUnknown."""
    label = f"{gateway} {name}"
    all_headers = {"Accept": "application/json", "User-Agent": "Tokentill", **(headers or {})}
    if body is not None:
        all_headers["Content-Type"] = "application/json"
    request = requests.Request(method, url, headers=all_headers, data=body, params=query)
    timeout_seconds = min(setting("GATEWAY_TIMEOUT_SECONDS"), max_seconds)
    proxies = _proxies(gateway, url)
    slots = _slots.setdefault(gateway, _Slots())
    with slots.take(label), call_timer(gateway, name):
        response, content = exchange(label, request, proxies, max_bytes, timeout_seconds)
    if response.status_code == 429:
        slots.pause(label, response.headers.get("Retry-After", ""))
    return Reply(label, response.status_code, content)


def _proxies(gateway: str, url: str) -> dict[str, str]:
    if proxy := gateway_proxies().get(gateway.lower()):
        return {"all": proxy}
    return {} if is_loopback(url) else get_environ_proxies(url)


def encode(document: Mapping[str, Any]) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


@contextmanager
def refuse_if_unsent() -> Iterator[None]:
    """For the first sending of a call that moves money: never sent means certainly not done."""
    try:
        yield
    except (GatewayBusy, GatewayUnreachable) as error:
        raise GatewayRefused(str(error), code=error.code) from None


@contextmanager
def refuse_if_unknown() -> Iterator[None]:
    """For calls that can move no money unless we read their reply."""
    try:
        yield
    except GatewayUnknown as error:
        raise GatewayRefused(str(error), code=error.code, http_status=error.http_status) from None


def start_may_be_in_flight(attempt: Attempt) -> bool:
    """Whether some process may still be waiting for its reply to `start`."""
    seconds = 3 * setting("GATEWAY_TIMEOUT_SECONDS") + HANGING_AFTER_SECONDS
    return timezone.now() < attempt.created_at + timedelta(seconds=seconds)


def hostname(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def origin(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def is_loopback(url: str) -> bool:
    host = hostname(url)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def is_this_machine(url: str) -> bool:
    host = hostname(url)
    if is_loopback(url):
        return True
    try:
        # Other spellings that reach it all the same: 127.1, 0.0.0.0, ::ffff:127.0.0.1.
        address = ipaddress.ip_address(host if ":" in host else socket.inet_aton(host))
    except (OSError, ValueError):
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def simulator_config(url: str) -> dict[str, str]:
    """The part of `public_config` that lets a shop show its test form."""
    return {"simulator_url": origin(url)} if is_loopback(url) else {}
