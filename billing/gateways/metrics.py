"""The time that gateway calls take, measured where prometheus-client is installed."""

from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from typing import Any

CALL_SECONDS = None
if find_spec("prometheus_client"):
    from prometheus_client import Histogram

    CALL_SECONDS = Histogram(
        "tokentill_gateway_call_seconds",
        "Time taken by calls to payment gateways, answered or not.",
        ["gateway", "call"],
        buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
    )


def call_timer(gateway: str, call: str) -> AbstractContextManager[Any]:
    return CALL_SECONDS.labels(gateway, call).time() if CALL_SECONDS else nullcontext()
