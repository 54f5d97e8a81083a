"""Running the background work: on threads of the server, or through Celery given a broker."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from django.db import close_old_connections, connections

from billing.conf import setting
from billing.models import WebhookEvent
from billing.services.core.sweeping import Sweep, SweepRun
from billing.services.jobs.reconciliation import inbox_sweep_name
from billing.services.jobs.sweeps import SWEEP_TIME_LIMIT_SECONDS, all_sweeps

logger = logging.getLogger(__name__)

_PAUSE_AFTER_ERROR_SECONDS = 1

_starting = threading.Lock()
_wake_ups: dict[str, threading.Event] = {}
_publisher = ThreadPoolExecutor(max_workers=1, thread_name_prefix="webhook-publisher")
_publisher_places = threading.Semaphore(100)


def start_threads() -> None:
    """Run every sweep on a thread of this process. Several processes may do so at once."""
    with _starting:
        for sweep in all_sweeps():
            if sweep.name not in _wake_ups:
                wake_up = _wake_ups[sweep.name] = threading.Event()
                thread = threading.Thread(target=_repeat, args=(sweep, wake_up), daemon=True)
                thread.name = f"sweep-{sweep.name}"
                thread.start()


def webhook_hand_over(event: WebhookEvent) -> None:
    """Ask for a stored webhook to be processed soon. Never waits, and may fail: the sweep won't."""
    if not setting("CELERY_BROKER_URL"):
        if wake_up := _wake_ups.get(inbox_sweep_name(event.gateway)):
            wake_up.set()
    elif _publisher_places.acquire(blocking=False):
        _publisher.submit(_publish, event.pk)


def _publish(event_id: int) -> None:
    try:
        from billing.tasks import ROUTING, process_webhook  # Celery is optional in another project.

        process_webhook.apply_async((event_id,), retry=False, **ROUTING)
    except Exception as error:
        logger.warning("Webhook %s waits for the sweep: %s", event_id, type(error).__name__)
    finally:
        _publisher_places.release()


def _repeat(sweep: Sweep, wake_up: threading.Event) -> None:
    while True:
        wake_up.wait(sweep.interval_seconds)
        wake_up.clear()
        try:
            sweep.run(SweepRun(time_limit_seconds=SWEEP_TIME_LIMIT_SECONDS))
            close_old_connections()
        except Exception:
            logger.exception("The sweep %s failed, and will run again.", sweep.name)
            connections.close_all()
            time.sleep(_PAUSE_AFTER_ERROR_SECONDS)
