"""`celery -A config worker` and `celery -A config beat`, when CELERY_BROKER_URL is set."""

import os
import ssl
from datetime import timedelta
from typing import Any

from celery import Celery, signals
from django.core.exceptions import ImproperlyConfigured

from billing.conf import setting
from config import service_urls
from config.server import startup

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")

app = Celery("tokentill")
app.autodiscover_tasks(["billing"])


@app.add_defaults
def _configuration() -> dict[str, Any]:
    broker_url = setting("CELERY_BROKER_URL") or "memory://"
    is_tls_redis = broker_url.lower().startswith("rediss://")
    return {
        "broker_url": broker_url,
        # Celery's default is to trust any certificate. Options in the URL replace these.
        "broker_use_ssl": is_tls_redis and {"ssl_cert_reqs": ssl.CERT_REQUIRED},
        # Another project's workers would take our tasks from Celery's own queue, and drop them.
        "task_default_queue": setting("BILLING_CELERY_QUEUE") or "tokentill",
        # A request must not wait for a dead broker: the sweeps pick up whatever was not sent.
        "task_publish_retry": False,
        "broker_connection_timeout": 1,
        "broker_transport_options": {
            "max_retries": 0,
            "socket_connect_timeout": 1,
            "socket_timeout": 3,
            "ack_emulation": False,  # No message is ever handed back; see worker.py.
        },
        # Workers, though, wait for it as long as it takes.
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
        "task_ignore_result": True,
        # Leases allow one task for each sweep and one for each gateway's webhooks. With more
        # threads than that, no task waits for a place, however many gateways hang.
        "worker_pool": "threads",
        "worker_concurrency": 40,
        # Threads acknowledge late, so under any limit a burst would stall the worker.
        "worker_prefetch_multiplier": 0,
        "worker_consumer": "config.worker:Consumer",
        "beat_scheduler": "config.beat:Scheduler",
    }


@signals.setup_logging.connect
def _keep_our_logging(**_: Any) -> None:
    """Celery leaves logging alone when this signal has a receiver."""


@signals.celeryd_after_setup.connect
def _follow_our_queue(**_: Any) -> None:
    """Our tasks once went to the queue `celery`. A worker still told `-Q celery` must get them."""
    if "celery" in app.amqp.queues.consume_from:
        app.amqp.queues.select_add(app.conf.task_default_queue)


@signals.beat_init.connect
def _schedule_sweeps(sender: Any, **_: Any) -> None:
    from billing.tasks import BEAT_SCHEDULE  # It imports models, so Django must be set up first.

    # All due at once: work may have piled up while beat was away.
    long_ago = app.now() - timedelta(days=1)
    schedule = {name: {**entry, "last_run_at": long_ago} for name, entry in BEAT_SCHEDULE.items()}
    app.conf.beat_schedule = schedule
    sender.scheduler.update_from_dict(schedule)


@signals.worker_init.connect
@signals.beat_init.connect
def _refuse_bad_settings(**_: Any) -> None:
    try:
        startup.require_safe_settings()
        service_urls.require_usable_redis()
        if not setting("CELERY_BROKER_URL"):
            raise ImproperlyConfigured("Set CELERY_BROKER_URL, or let `serve` do this work.")
    except ImproperlyConfigured as error:
        # Celery logs a receiver's exception and carries on; only an exit stops it.
        raise SystemExit(f"Configuration error: {error}") from None
