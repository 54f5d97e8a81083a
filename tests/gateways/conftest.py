import json
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from billing.gateways import http


@pytest.fixture(autouse=True)
def _no_calls_remembered(monkeypatch):
    monkeypatch.setattr(http, "_slots", {})


class Scripted(ThreadingHTTPServer):
    """Gives the replies it is told to, for shapes that the simulator never produces."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.script, self.paths = [], []
        self.finished = threading.Event()

    def reply(self, body, status=200, headers=""):
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        head = f"HTTP/1.1 {status} X\r\n{headers}Content-Length: {len(content)}\r\n\r\n"
        self.script.append(lambda stream: stream.write(head.encode() + content))

    def take_over(self, settings, *names):
        for name in names:
            setattr(settings, name, self.url)


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.paths.append(self.path)
        with suppress(OSError):
            self.server.script.pop(0)(self.wfile)

    do_GET = do_POST = do_PUT = answer


@pytest.fixture
def scripted():
    server = Scripted()
    threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def closed_port():
    """An address that refuses connections: our own socket, bound but not listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
