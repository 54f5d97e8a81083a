"""/healthz, /readyz and /metrics."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection
from django.db.models import Count, Min
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, REGISTRY, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from billing.api.errors import error_body
from billing.gateways import configured_gateways
from billing.models import Payment, ReviewItem, WebhookEvent
from billing.services.core.sweeping import lease_acquire
from billing.services.gateway_calls.health import outages
from config.server import startup

logger = logging.getLogger(__name__)

MIN_FREE_BYTES = 16 * 1024 * 1024

_seen_migrated = False


@csrf_exempt
@never_cache
def healthz(request: HttpRequest) -> HttpResponse:
    """The process is alive. Restarting it would not mend a database, so none is asked."""
    return JsonResponse({"status": "ok"})


@csrf_exempt
@never_cache
def readyz(request: HttpRequest) -> HttpResponse:
    """The database is migrated and takes writes. Redis is left out: we sell and spend without."""
    global _seen_migrated
    if _is_sqlite_disk_full():
        return JsonResponse({"status": "disk_full"}, status=503)
    try:
        _seen_migrated = _seen_migrated or startup.is_migrated()
        if not _seen_migrated:
            return JsonResponse({"status": "migrations_pending"}, status=503)
        # A real write, at most once a second. A full or read-only database still answers reads.
        lease_acquire("readyz", timedelta(seconds=1))
    except DatabaseError:
        return JsonResponse({"status": "database_unavailable"}, status=503)
    return JsonResponse({"status": "ok"})


def _is_sqlite_disk_full() -> bool:
    """One small write can fit in the write-ahead log when a payment no longer does."""
    with suppress(OSError):
        if connection.vendor == "sqlite":
            return shutil.disk_usage(connection.settings_dict["NAME"]).free < MIN_FREE_BYTES
    return False


@csrf_exempt
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    offered = request.headers.get("Authorization", "")
    token = settings.METRICS_TOKEN
    if not token or not constant_time_compare(offered, f"Bearer {token}"):
        body = error_body(401, "not_authenticated", "Send METRICS_TOKEN as a Bearer token.")
        return JsonResponse(body, status=401, headers={"WWW-Authenticate": "Bearer"})
    text = _process_metrics() + generate_latest(_Books()) + generate_latest(_Gateways())
    return HttpResponse(text, content_type=CONTENT_TYPE_PLAIN_0_0_4)


def _process_metrics() -> bytes:
    several_workers = "PROMETHEUS_MULTIPROC_DIR" in os.environ
    try:
        return generate_latest(MultiProcessCollector(None) if several_workers else REGISTRY)
    except Exception as error:  # The alerts need the database's figures all the same.
        logger.warning("The metrics in PROMETHEUS_MULTIPROC_DIR cannot be read: %s", error)
        return b""


class _Books(Collector):
    """Read from the database at each scrape, so every worker and machine gives the same figures."""

    def collect(self) -> Iterator[Metric]:
        payments = GaugeMetricFamily(
            "tokentill_payments", "Payments by gateway and status", labels=["gateway", "status"]
        )
        counts = Payment.objects.order_by().values_list("gateway", "status").annotate(Count("pk"))
        for gateway, status, count in counts:
            payments.add_metric([gateway, status], count)
        yield payments

        waiting = WebhookEvent.objects.filter(next_attempt_at__isnull=False)
        oldest = waiting.aggregate(oldest=Min("received_at"))["oldest"]
        yield GaugeMetricFamily(
            "tokentill_oldest_unprocessed_webhook_age_seconds",
            "How long the oldest unprocessed webhook has waited; 0 when there is none",
            (timezone.now() - oldest).total_seconds() if oldest else 0,
        )
        yield GaugeMetricFamily(
            "tokentill_review_queue_size",
            "Items that wait for a decision by staff",
            ReviewItem.objects.filter(resolved_at__isnull=True).count(),
        )


class _Gateways(Collector):
    """Each gauge is 0 or 1 for every configured gateway."""

    def collect(self) -> Iterator[Metric]:
        gateways, failing = configured_gateways(), outages()
        refused = [name for name, outage in failing.items() if outage.credentials_refused]
        tests = [name for name, gateway in gateways.items() if gateway.in_test_mode()]
        for suffix, meaning, names in (
            ("failing", "Calls keep failing, or the credentials are refused", list(failing)),
            ("credentials_refused", "The gateway refuses the credentials", refused),
            ("test_mode", "The gateway takes test money", tests),
        ):
            gauge = GaugeMetricFamily(f"tokentill_gateway_{suffix}", meaning, labels=["gateway"])
            for name in gateways:
                gauge.add_metric([name], name in names)
            yield gauge
