"""One POST to an endpoint: to an address that was checked, under one deadline, never redirected.

It uses http.client because that takes a ready socket; requests would resolve the name again.
"""

import os
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import cache
from http.client import HTTPConnection, HTTPException

from requests.utils import DEFAULT_CA_BUNDLE_PATH

from billing.services.notices.outgoing_guard import (
    EndpointRefused,
    Target,
    target_addresses,
    target_parse,
)
from billing.text import storable

DEADLINE_SECONDS = 10.0
MAX_REPLY_BYTES = 1024


@dataclass(frozen=True)
class Answer:
    status_code: int | None
    detail: str  # The start of the reply, or why there was none.
    duration_ms: int

    @property
    def error(self) -> str:
        if self.status_code is None:
            return self.detail
        if 300 <= self.status_code < 400:
            return f"HTTP {self.status_code}: redirects are not followed."
        return "" if 200 <= self.status_code < 300 else f"HTTP {self.status_code}"


def post(url: str, headers: dict[str, str], body: bytes) -> Answer:
    """Touches no database, so it can run on any thread."""
    began = time.monotonic()
    deadline = began + DEADLINE_SECONDS
    status_code = None
    try:
        status_code, detail = _exchange(target_parse(url), headers, body, deadline)
    except EndpointRefused as refusal:
        detail = str(refusal)
    except (OSError, HTTPException, ValueError) as fault:
        if isinstance(fault, TimeoutError) or time.monotonic() >= deadline:
            detail = f"No answer within {DEADLINE_SECONDS:g} seconds."
        else:
            detail = f"No answer: {getattr(fault, 'strerror', None) or type(fault).__name__}"
    duration_ms = round((time.monotonic() - began) * 1000)
    return Answer(status_code, storable(detail, MAX_REPLY_BYTES), duration_ms)


def _exchange(
    target: Target, headers: dict[str, str], body: bytes, deadline: float
) -> tuple[int, str]:
    with ExitStack() as stack:
        sock = stack.enter_context(_connect(target, deadline))
        # A socket's time-out is per read, so alone it never ends a reply that drips. The timer
        # gets a duplicate because TLS takes the original over.
        timer = threading.Timer(_left(deadline), _cut, [stack.enter_context(sock.dup())])
        timer.daemon = True
        timer.start()
        stack.callback(timer.cancel)
        sock.settimeout(_left(deadline))
        connection = stack.enter_context(closing(HTTPConnection(target.host, target.port)))
        if target.is_tls:
            context = _tls_context(os.environ.get("REQUESTS_CA_BUNDLE") or DEFAULT_CA_BUNDLE_PATH)
            sock = context.wrap_socket(sock, server_hostname=target.host)
            connection.default_port = 443
        connection.sock = sock
        connection.request("POST", target.path, body, headers)
        response = stack.enter_context(connection.getresponse())
        _left(deadline)  # Headers that the timer cut short would pass for whole ones.
        start = b""
        with suppress(OSError, HTTPException):  # The status is the answer; this is for the log.
            start = response.read(MAX_REPLY_BYTES)
        return response.status, start.decode(errors="replace")


def _connect(target: Target, deadline: float) -> socket.socket:
    # A look-up takes no time-out, so it gets a thread that we can stop waiting for.
    resolver = ThreadPoolExecutor(1, "endpoint-resolver")
    found = resolver.submit(target_addresses, target)
    resolver.shutdown(wait=False)
    *others, last = found.result(_left(deadline))
    for address in others:
        with suppress(OSError):
            return socket.create_connection((address, target.port), _left(deadline) / 3)
    return socket.create_connection((last, target.port), _left(deadline))


@cache
def _tls_context(authorities_path: str) -> ssl.SSLContext:
    if os.path.isdir(authorities_path):
        return ssl.create_default_context(capath=authorities_path)
    return ssl.create_default_context(cafile=authorities_path)


def _left(deadline: float) -> float:
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise TimeoutError
    return seconds


def _cut(sock: socket.socket) -> None:
    with suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
