"""Reading a gateway's statement on a schedule, for refunds that no webhook tells of."""

import logging
from datetime import datetime, timedelta

from django.db.models import Min
from django.utils import timezone

from billing.gateways.base import Gateway
from billing.models import JobLease, Payment, ReviewReason
from billing.services.core.actors import SYSTEM
from billing.services.core.review_items import review_key, review_put, reviews_close
from billing.services.core.sweeping import SweepRun
from billing.services.inbox.statement_sync import OVERLAP, statement_sync, statement_windows
from billing.text import storable

logger = logging.getLogger(__name__)

# (how often, how far back). A refund is found within the hour even if two reads in a row fail.
READS = ((timedelta(minutes=15), timedelta(days=1)), (timedelta(days=1), timedelta(days=7)))
LONGEST_CATCH_UP = timedelta(days=90)
TELL_STAFF_AFTER = timedelta(hours=1)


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
    periods = statement_windows(min(start, _refunds_shown_from(gateway, now)), now)
    windows = statement_sync(gateway, periods, dry_run=False, only_refunds_before=start)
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


def _refunds_shown_from(gateway: Gateway, now: datetime) -> datetime:
    """The earliest date under which a refund of one of our payments could be listed."""
    if not gateway.refund_lookback:
        return now
    since = now - gateway.refund_lookback
    paid = Payment.objects.filter(gateway=gateway.name, paid_at__gte=since)
    first: datetime | None = paid.aggregate(first=Min("created_at"))["first"]
    return max(first - OVERLAP, since) if first else now
