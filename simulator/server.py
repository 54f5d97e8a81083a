"""The HTTP socket: bytes in, a Request to the simulator, bytes out."""

import contextlib
import logging
import socket
import sys
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl, quote

from simulator.wire import MAX_BODY_BYTES, Request, Response, matches, reply

logger = logging.getLogger("simulator")


class Server(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self, port: int, respond: Callable[[Request], Response | None]) -> None:
        self.respond = respond
        self._connections: set[socket.socket] = set()
        super().__init__(("127.0.0.1", port), Handler)
        threading.Thread(
            target=self.serve_forever, args=(0.05,), name="simulator", daemon=True
        ).start()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's adds a name lookup that can take seconds.

    def process_request(self, request: Any, client_address: Any) -> None:
        self._connections.add(request)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # Callers that give up are routine.
            logger.exception("The simulator failed on a connection")

    def stop(self) -> None:
        self.shutdown()
        # Kept-alive connections would otherwise go on being served.
        for connection in list(self._connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if "Transfer-Encoding" in self.headers or not matches(r"\d{1,18}", length):
            self.refuse(411, "Send the body with a Content-Length.")
        elif int(length) > MAX_BODY_BYTES:
            self.refuse(413, f"A body may have at most {MAX_BODY_BYTES} bytes.")
        else:
            self.answer(self.rfile.read(int(length)))

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = serve

    def answer(self, body: bytes) -> None:
        path, _, query = self.path.partition("?")
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(self.command, path, dict(parse_qsl(query)), headers, body)
        try:
            response = self.server.respond(request)
        except Exception:
            logger.exception("The simulator failed on %s %r", self.command, path)
            response = reply({"error": "The simulator itself failed; see its log."}, 500)
        if response is None:
            self.close_connection = True
        else:
            self.send(response)

    def refuse(self, status: int, message: str) -> None:
        response = reply({"error": message}, status)
        response.headers["Connection"] = "close"
        self.send(response)

    def send(self, response: Response) -> None:
        self.send_response(response.status)
        for name, value in response.headers.items():
            # Return URLs come from the merchant and may hold any character.
            self.send_header(name, quote(value, " !#$%&'()*+,/:;=?@[]", errors="replace"))
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(response.body)

    def log_message(self, format: str, *args: Any) -> None:
        pass
