"""The production server: granian, with a pool of threads in each worker process."""

import logging
import multiprocessing
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from django.conf import settings
from django.core.management import CommandError
from django.urls import get_resolver
from granian.constants import HTTPModes, Interfaces
from granian.log import LogLevels

from billing.conf import setting, setting_list
from config.server import signals
from config.server.bridge import Bridge

logger = logging.getLogger(__name__)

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
    # Fresh processes, not forks: they must not inherit connections or half-made metrics.
    multiprocessing.set_start_method("spawn", force=True)
    with _metrics_folder():
        signals.Supervisor(
            "config.server.runner:worker_application",
            factory=True,
            address=host,
            port=port,
            interface=Interfaces.RSGI,
            http=HTTPModes.http1,
            websockets=False,
            workers=workers,
            backpressure=4096,
            respawn_failed_workers=True,
            workers_kill_timeout=SHUTDOWN_SECONDS,
            log_level=LogLevels.error,
            log_dictconfig=settings.LOGGING,
        ).run()


@contextmanager
def _metrics_folder() -> Iterator[None]:
    """Where the workers add up their metrics: the operator's folder, or else one of our own."""
    if chosen := os.environ.pop("PROMETHEUS_MULTIPROC_DIR", "").strip():
        try:
            os.makedirs(chosen, exist_ok=True)
            tempfile.TemporaryFile(dir=chosen).close()
        except OSError as error:
            logger.warning("PROMETHEUS_MULTIPROC_DIR is not used: %s", error)
            chosen = ""
    with ExitStack() as stack:
        try:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = chosen or stack.enter_context(
                tempfile.TemporaryDirectory(prefix="tokentill-metrics-")
            )
        except OSError as error:
            logger.warning("Each worker keeps its own metrics: %s", error)
        yield


def worker_application() -> Bridge:
    signals.pass_on_one_stop_signal()
    from config.wsgi import application  # Importing it starts the background threads.

    get_resolver().url_patterns  # noqa: B018 (imports every view before the first request)
    threading.Thread(target=_stop_with_parent, name="parent-watch", daemon=True).start()
    gateways = len(setting_list("BILLING_GATEWAYS"))
    threads = setting("GATEWAY_MAX_CONCURRENT_CALLS") * gateways + SPARE_THREADS
    return Bridge(application, threads, settings.DATA_UPLOAD_MAX_MEMORY_SIZE)


def _stop_with_parent() -> None:
    """A worker orphaned by SIGKILL would keep the port, and go on serving old code."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(SHUTDOWN_SECONDS)
        os._exit(1)
