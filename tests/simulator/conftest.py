import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from simulator import Simulator


@pytest.fixture(scope="package")
def own_simulator():
    with Simulator() as simulator:
        yield simulator


@pytest.fixture
def sim(own_simulator):
    yield own_simulator
    own_simulator.webhook_base_url = None
    own_simulator.reset()


@pytest.fixture
def listener(sim):
    """A shop that records webhooks, and answers with `statuses` and then 200."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(
                (self.path, self.rfile.read(int(self.headers["Content-Length"])))
            )
            server.on_webhook()
            self.send_response(server.statuses.pop(0) if server.statuses else 200)
            self.send_header("Location", "/elsewhere/")
            self.end_headers()

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.statuses, server.on_webhook = [], [], lambda: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        sim.webhook_base_url = f"http://127.0.0.1:{server.server_port}"
        yield server
        server.shutdown()
