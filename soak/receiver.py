"""The seller's product, as far as it listens to outgoing webhooks."""

import json
import random
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self


class Product:
    def __init__(self) -> None:
        self.failure_rate = 0.0
        self.announced: list[tuple[int, str]] = []  # Payment and message id, of accepted ones only.
        product = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                # The sender may be killed half way through.
                with suppress(OSError, ValueError):
                    message = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)))
                    is_accepted = random.random() >= product.failure_rate
                    if is_accepted:
                        announcement = (message["data"]["id"], self.headers["webhook-id"])
                        product.announced.append(announcement)
                    self.send_response(204 if is_accepted else 503)
                    self.end_headers()

            def log_message(self, format: str, *args: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.shutdown()
        self._server.server_close()
