"""The production server: granian, with a pool of threads in each worker process."""

import io
import multiprocessing
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Iterable
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.urls import get_resolver
from granian import Granian
from granian.constants import HTTPModes, Interfaces
from granian.log import LogLevels

from billing.conf import setting, setting_list

# Left for spends and reads when every gateway hangs and holds all the threads it may.
SPARE_THREADS = 16
SHUTDOWN_SECONDS = 30


def require_free_port(host: str, port: int) -> None:
    """Granian binds with SO_REUSEPORT, so it would silently share a port with another server."""
    if not 0 < port < 65536:
        raise CommandError(f"The port must be from 1 to 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise CommandError(f"Cannot listen on {host} port {port}: {error.strerror}.") from None


def run(host: str, port: int, workers: int) -> None:
    """Serve until SIGINT or SIGTERM."""
    gateway_threads = setting("GATEWAY_MAX_CONCURRENT_CALLS") * len(
        setting_list("BILLING_GATEWAYS")
    )
    # Fresh processes, not forks: they must not inherit connections or half-made metrics.
    multiprocessing.set_start_method("spawn", force=True)
    with tempfile.TemporaryDirectory(prefix="tokentill-metrics-") as folder:
        os.environ.setdefault("PROMETHEUS_MULTIPROC_DIR", folder)
        Granian(
            "config.server.runner:worker_application",
            factory=True,
            address=host,
            port=port,
            interface=Interfaces.WSGI,
            http=HTTPModes.http1,
            websockets=False,
            workers=workers,
            blocking_threads=gateway_threads + SPARE_THREADS,
            backpressure=1024,
            respawn_failed_workers=True,
            workers_kill_timeout=SHUTDOWN_SECONDS,
            log_level=LogLevels.error,
            log_dictconfig=settings.LOGGING,
        ).serve()


def worker_application() -> Callable[..., Iterable[bytes]]:
    _handle_stop_signals()
    from config.wsgi import application  # Importing it starts the background threads.

    get_resolver().url_patterns  # noqa: B018 (imports every view before the first request)
    threading.Thread(target=_stop_with_parent, name="parent-watch", daemon=True).start()

    def respond(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        if "HTTP_TRANSFER_ENCODING" in environ:
            _buffer_chunked_body(environ)
        response: Any = application(environ, start_response)
        if response.streaming:
            return response
        # Granian sends a list in one write. Closing first frees the database connection.
        body = response.content
        response.close()
        return [body]

    return respond


def _buffer_chunked_body(environ: dict[str, Any]) -> None:
    """Django reads a body with no Content-Length as empty. One byte too many gets a 413."""
    body = environ["wsgi.input"].read(settings.DATA_UPLOAD_MAX_MEMORY_SIZE + 1)
    environ.update({"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))})


def _handle_stop_signals() -> None:
    """Call it before any thread starts, so that all of them inherit the blocked signals.

    Ctrl-C and systemd signal a worker just as its parent does. Left to granian, two signals at once
    can both be missed, or deadlock its handler, and the worker then lingers until it is killed.
    """
    if not hasattr(signal, "sigwait"):  # Windows
        return
    stops = {signal.SIGINT, signal.SIGTERM}
    signal.pthread_sigmask(signal.SIG_BLOCK, stops)

    def pass_on_the_first() -> None:
        signal.sigwait(stops)
        handler = signal.getsignal(signal.SIGTERM)
        if not callable(handler):
            os._exit(0)  # Still starting, so there is no request to finish.
        handler(signal.SIGTERM, None)

    threading.Thread(target=pass_on_the_first, name="stop-signals", daemon=True).start()


def _stop_with_parent() -> None:
    """A worker orphaned by SIGKILL would keep the port, and go on serving old code."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(SHUTDOWN_SECONDS)
        os._exit(1)
