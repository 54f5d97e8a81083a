"""Reading a gateway's statement on a schedule, for refunds that no webhook tells of."""

import logging
from datetime import timedelta

from django.utils import timezone

from billing.gateways.base import Gateway
from billing.models import JobLease, ReviewReason
from billing.services.core.actors import SYSTEM
from billing.services.core.review_items import review_key, review_put, reviews_close
from billing.services.core.sweeping import SweepRun
from billing.services.inbox.statement_sync import statement_sync, statement_windows
from billing.text import storable

logger = logging.getLogger(__name__)

# (how often, how far back): a statement may list a refund under the date of its payment.
READS = ((timedelta(hours=1), timedelta(days=1)), (timedelta(days=1), timedelta(days=7)))
LONGEST_CATCH_UP = timedelta(days=90)
TELL_STAFF_AFTER = timedelta(days=1)


def statement_watch(gateway: Gateway, run: SweepRun) -> None:
    """After an outage on either side, reads back to the last whole read."""
    name = f"statement:{gateway.name}"
    spans = [span for interval, span in READS if run.is_turn(f"{name}:{span.days}", interval)]
    if not spans:
        return
    now = timezone.now()
    mark, _created = JobLease.objects.get_or_create(name=name, defaults={"taken_until": now})
    last_read = mark.taken_until
    start = max(min(now - max(spans), last_read), now - LONGEST_CATCH_UP)
    windows = statement_sync(gateway, statement_windows(start, now), dry_run=False)
    errors = [error for window in windows for error in window.errors]
    outage = f"{gateway.name}:{last_read.isoformat()}"
    if not errors:
        JobLease.objects.filter(name=name).update(taken_until=now)
        key = review_key(ReviewReason.STATEMENT_FAILED, outage)
        reviews_close(SYSTEM.label, "It has been read since.", key=key)
        return
    logger.warning("Could not read all of the statement of %s: %s", gateway.name, errors[0])
    if now - last_read > TELL_STAFF_AFTER:
        detail = f"Refunds made at {gateway.label} may be going unnoticed: {errors[0]}"
        review_put(ReviewReason.STATEMENT_FAILED, outage, storable(detail, 500))
