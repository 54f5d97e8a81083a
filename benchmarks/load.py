"""Load over kept-alive loopback connections, cheap enough to share the server's cores."""

import re
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

_LENGTH = re.compile(rb"\r\ncontent-length: (\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Load:
    replies: int
    seconds: float
    p99_ms: float

    @property
    def rate(self) -> float:
        return self.replies / self.seconds


def http_request(path: str, authorization: str, body: str | None = None) -> bytes:
    head = f"{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: {authorization}\r\n"
    if body is None:
        return f"GET {head}\r\n".encode()
    head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
    return f"POST {head}\r\n{body}".encode()


@dataclass
class _Client:
    link: socket.socket
    reply: bytearray
    began: float = 0
    is_following_up: bool = False


def drive(
    port: int,
    next_request: Callable[[], bytes],
    connections: int,
    seconds: float,
    status: int = 200,
    follow_up: Callable[[bytes], bytes] | None = None,
) -> Load:
    """Each connection sends its next request as soon as the last is answered, always with `status`.

    `follow_up` makes a second request from the first reply's body. The pair then counts as one.
    """
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        began, waits = time.perf_counter(), []
        for _ in range(connections):
            link = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client = _Client(link, bytearray(), time.perf_counter())
            selector.register(link, selectors.EVENT_READ, client)
            link.sendall(next_request())
        while selector.get_map():
            if not (ready := selector.select(timeout=60)):
                raise RuntimeError("The server has not answered for a minute.")
            for key, _events in ready:
                client = key.data
                body = _read_reply(client, 200 if client.is_following_up else status)
                if body is None:
                    continue
                if follow_up and not client.is_following_up:
                    client.is_following_up = True
                    client.link.sendall(follow_up(body))
                    continue
                now = time.perf_counter()
                waits.append(now - client.began)
                client.began, client.is_following_up = now, False
                if now - began < seconds:
                    client.link.sendall(next_request())
                else:
                    selector.unregister(client.link)
        took = time.perf_counter() - began
        return Load(len(waits), took, 1000 * sorted(waits)[len(waits) * 99 // 100])


def _read_reply(client: _Client, status: int) -> bytes | None:
    """Add what has arrived to the reply. Once that is whole, check it and return its body."""
    if not (received := client.link.recv(1 << 16)):
        raise RuntimeError("The server closed a connection.")
    client.reply += received
    head, blank_line, body = client.reply.partition(b"\r\n\r\n")
    if not blank_line:
        return None
    if not (length := _LENGTH.search(head)):
        raise RuntimeError(f"A reply has no Content-Length: {bytes(head[:1000])!r}")
    if len(body) < int(length[1]):
        return None
    if not head.startswith(b"HTTP/1.1 %d" % status):
        raise RuntimeError(f"A reply is not a {status}: {bytes(client.reply[:1000])!r}")
    if b'"ok":false' in body:
        raise RuntimeError(
            f"A batch's item was refused: {bytes(body).partition(b':false')[2][:200]!r}"
        )
    client.reply.clear()
    return bytes(body)
