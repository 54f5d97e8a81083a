"""Rate limits by client address or by a key of the caller's choice."""

import ipaddress
import logging
import time

from django.http import HttpRequest
from django_ratelimit.core import get_usage
from rest_framework.exceptions import Throttled
from rest_framework.request import Request

from billing.conf import setting

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 5
_paused_until = 0.0


def client_ip(request: HttpRequest | Request) -> str:
    """The address that the outermost trusted proxy saw. Entries left of it are the client's own."""
    candidates = [request.META.get("REMOTE_ADDR", "")]
    if (proxies := setting("TRUSTED_PROXY_COUNT")) > 0:
        forwarded = request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")
        if len(forwarded) >= proxies:
            candidates.insert(0, forwarded[-proxies])
    return next(filter(None, map(_address, candidates)), "unknown")


def enforce(request: HttpRequest | Request, group: str, rate: str, key: object = None) -> None:
    """Count this request against `rate` (such as "10/m") and raise Throttled beyond it.

    While the cache is down nothing is limited: an outage of Redis must not stop sales.
    """
    global _paused_until
    if time.monotonic() < _paused_until:
        return
    counted = _network(client_ip(request)) if key is None else ascii(key)
    try:
        usage = get_usage(request, group, key=lambda *_: counted, rate=rate, increment=True)
    except Exception as error:  # Each cache backend has errors of its own.
        # The pause spares every request but one the wait for a time-out.
        _paused_until = time.monotonic() + _PAUSE_SECONDS
        logger.error("Rate limits are off: the cache failed with %s", type(error).__name__)
        return
    # A limit of 0 is django-ratelimit's way of saying that it could not count.
    if usage and usage["should_limit"] and usage["limit"]:
        raise Throttled(wait=max(usage["time_left"], 0) + 1)


def _address(text: str) -> str:
    text = text.strip()
    # Some proxies add the port: 203.0.113.7:4711 or [2001:db8::1]:4711.
    if text.startswith("["):
        text = text[1:].partition("]")[0]
    elif text.count(":") == 1:
        text = text.partition(":")[0]
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return ""
    return str(getattr(address, "ipv4_mapped", None) or address)


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64 to pick addresses from."""
    return str(ipaddress.ip_network(f"{address}/64", strict=False)) if ":" in address else address
