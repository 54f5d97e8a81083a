"""One request on a connection of its own, under one deadline, directly or through a proxy."""

import os
import socket
import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

import requests
import urllib3
from requests.adapters import HTTPAdapter

from billing.gateways.types import GatewayUnknown

Answer = tuple[requests.Response, bytes]


class GatewayUnreachable(GatewayUnknown):
    """No connection was made, so the call was not sent."""


class _Transport(HTTPAdapter):
    """A connection that another thread can abort.

    Connections are not reused: a stale one would turn a call never sent into an unknown outcome.
    """

    def __init__(self) -> None:
        super().__init__(max_retries=0)
        self._lock = threading.Lock()
        self._connection: Any = None  # Set when connecting begins.
        self._socket: Any = None
        self._has_connected = False
        self._is_aborted = False

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        transport = self

        class Connection(pool.ConnectionCls):
            def connect(self) -> None:
                transport._connection = self
                super().connect()
                with transport._lock:
                    if transport._is_aborted:
                        raise TimeoutError
                    transport._has_connected, transport._socket = True, self.sock

        pool.ConnectionCls = Connection
        return pool

    def abort(self) -> bool:
        """Stop the call. True only if it is certain that nothing was sent, or ever will be.

        The proof is that connecting was seen to begin and not to end. If a new urllib3 stopped
        using the class above, nothing would be seen, and every failure would count as unknown.
        """
        with self._lock:
            self._is_aborted = True
            never_sent = self._connection is not None and not self._has_connected
        if sock := self._socket or getattr(self._connection, "sock", None):
            # The plain socket's method: the TLS one is not safe beside a thread that is reading.
            with suppress(OSError):
                # Through an HTTPS proxy, the socket is wrapped once more.
                socket.socket.shutdown(getattr(sock, "socket", sock), socket.SHUT_RDWR)
        return never_sent


def exchange(
    label: str,
    request: requests.Request,
    proxies: dict[str, str],
    max_bytes: int,
    timeout_seconds: float,
) -> Answer:
    """The work has a thread of its own, because a name look-up takes no time-out at all and the
    time-out of requests starts again with each read."""
    prepared = _prepare(label, request)
    transport = _Transport()
    answer: Future[Answer] = Future()

    def send() -> Answer:
        content = bytearray()
        # No Session: it would follow redirects, or at least read them whole, and apply ~/.netrc.
        with transport.send(
            prepared,
            stream=True,
            timeout=timeout_seconds,
            verify=os.environ.get("REQUESTS_CA_BUNDLE") or True,
            proxies=proxies,
        ) as response:
            for chunk in response.iter_content(64 * 1024):
                content += chunk
                if len(content) > max_bytes:
                    raise GatewayUnknown(f"{label}: reply over {max_bytes} bytes", code="too_large")
        return response, bytes(content)

    def work() -> None:
        try:
            answer.set_result(send())
        except BaseException as error:
            answer.set_exception(error)
        finally:
            transport.close()

    threading.Thread(target=work, name="gateway-call", daemon=True).start()
    try:
        is_done = bool(wait([answer], timeout_seconds).done)
    except BaseException:
        transport.abort()  # The caller is being stopped, so nothing may be sent after it.
        raise
    error = answer.exception() if is_done else None
    if is_done and not isinstance(error, OSError | ValueError | urllib3.exceptions.HTTPError):
        return answer.result()
    is_late = error is None or isinstance(error, requests.Timeout)
    fault = "timed out" if is_late else type(error).__name__
    if transport.abort():
        raise GatewayUnreachable(f"{label}: could not connect ({fault})", code="unreachable")
    raise GatewayUnknown(f"{label}: no complete reply ({fault})", code="no_reply")


def _prepare(label: str, request: requests.Request) -> requests.PreparedRequest:
    try:
        prepared = request.prepare()
        for value in prepared.headers.values():
            str(value).encode("latin-1")  # As http.client will, such as for a pasted key.
        return prepared
    except ValueError as error:
        fault = type(error).__name__
    # Outside the handler, since the first error quotes the header or the address.
    raise GatewayUnreachable(f"{label}: a setting cannot be sent ({fault})", code="unreachable")
