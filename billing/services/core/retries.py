"""When an e-mail, an outgoing webhook or other background work is tried again."""

from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import CharField, QuerySet
from django.db.models.functions import Cast
from django.utils import timezone

from billing.models import FailedJob
from billing.models.notices import Notice, NoticeStatus
from billing.text import storable

GAPS = (
    timedelta(seconds=5),
    *(timedelta(minutes=minutes) for minutes in (1, 5, 30)),
    *(timedelta(hours=hours) for hours in (2, 5, 10, 12, 20, 24)),
)
# Forced passes use up tries quickly, so age counts too.
KEEP_TRYING_FOR = timedelta(days=3)
_MOST_ATTEMPTS_COUNTED = 30_000  # Fits the column.


def next_try_at(earlier_attempts: int, began_at: datetime) -> datetime | None:
    """After a try that failed. None means that it was the last."""
    now = timezone.now()
    if earlier_attempts >= len(GAPS) and now - began_at >= KEEP_TRYING_FOR:
        return None
    return now + GAPS[min(earlier_attempts, len(GAPS) - 1)]


def attempt_outcome(notice: Notice, error: str) -> dict[str, Any]:
    """The fields to write after a try. No `error` means that it went."""
    now = timezone.now()
    fields = {
        "attempts": min(notice.attempts + 1, _MOST_ATTEMPTS_COUNTED),
        "last_error": storable(error, 300),
        "next_attempt_at": None,
    }
    if not error:
        return fields | {"status": NoticeStatus.SENT, "sent_at": now}
    if retry_at := next_try_at(notice.attempts, notice.created_at):
        return fields | {"next_attempt_at": retry_at}
    return fields | {"status": NoticeStatus.FAILED}


@transaction.atomic
def notices_resend(notices: QuerySet[Any]) -> int:
    """Queue them again, with a fresh set of tries and the same message ids."""
    now = timezone.now()
    jobs = FailedJob.objects.filter(model=notices.model._meta.label_lower)
    jobs.filter(row_id__in=row_ids(notices)).update(attempts=0, retry_at=now)
    return notices.update(status=NoticeStatus.PENDING, attempts=0, next_attempt_at=now)


def row_ids(rows: QuerySet[Any]) -> QuerySet[Any]:
    """A subquery of their keys, as a FailedJob stores them."""
    return rows.order_by().values_list(Cast("pk", CharField()))
