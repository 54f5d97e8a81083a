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

    @property
    def rate(self) -> float:
        return self.replies / self.seconds


def http_request(path: str, authorization: str, body: str | None = None) -> bytes:
    head = f"{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: {authorization}\r\n"
    if body is None:
        return f"GET {head}\r\n".encode()
    head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
    return f"POST {head}\r\n{body}".encode()


def drive(port: int, next_request: Callable[[], bytes], connections: int, seconds: float) -> Load:
    """Each connection sends its next request as soon as the last is answered, always with 200."""
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        began, replies = time.perf_counter(), 0
        for _ in range(connections):
            link = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(link, selectors.EVENT_READ, (link, bytearray()))
            link.sendall(next_request())
        while selector.get_map():
            if not (ready := selector.select(timeout=60)):
                raise RuntimeError("The server has not answered for a minute.")
            for key, _events in ready:
                link, reply = key.data
                if not _read_reply(link, reply):
                    continue
                replies += 1
                if time.perf_counter() - began < seconds:
                    link.sendall(next_request())
                else:
                    selector.unregister(link)
        return Load(replies, time.perf_counter() - began)


def _read_reply(link: socket.socket, reply: bytearray) -> bool:
    """Add what has arrived to `reply`. Once that is whole, check it, empty it and say so."""
    if not (received := link.recv(1 << 16)):
        raise RuntimeError("The server closed a connection.")
    reply += received
    head, blank_line, body = reply.partition(b"\r\n\r\n")
    if not blank_line:
        return False
    if not (length := _LENGTH.search(head)):
        raise RuntimeError(f"A reply has no Content-Length: {bytes(head[:1000])!r}")
    if len(body) < int(length[1]):
        return False
    if not head.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(f"The server refused a request: {bytes(reply[:1000])!r}")
    reply.clear()
    return True
