"""The time that gateway calls take, measured where prometheus-client is installed."""

import logging
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec

logger = logging.getLogger(__name__)

_MIN_FREE_BYTES = 1024 * 1024

CALL_SECONDS = None
if find_spec("prometheus_client"):
    from prometheus_client import Histogram

    CALL_SECONDS = Histogram(
        "tokentill_gateway_call_seconds",
        "Time taken by calls to payment gateways, answered or not.",
        ["gateway", "call"],
        buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
    )


@contextmanager
def call_timer(gateway: str, call: str) -> Iterator[None]:
    """Never raises an error of its own: the call may have moved money."""
    began = time.perf_counter()
    try:
        yield
    finally:
        try:
            if CALL_SECONDS:
                _require_room()
                CALL_SECONDS.labels(gateway, call).observe(time.perf_counter() - began)
        except Exception as error:
            _warn_once(type(error).__name__)


def _require_room() -> None:
    """The metrics' files are mapped into memory, where a full disk kills the process."""
    folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    if folder and shutil.disk_usage(folder).free < _MIN_FREE_BYTES:
        raise OSError("The disk is full.")


@cache
def _warn_once(fault: str) -> None:
    logger.warning("Gateway calls are not measured (%s). Check PROMETHEUS_MULTIPROC_DIR.", fault)
