"""What becomes of an e-mail or an outgoing webhook after each try."""

from datetime import timedelta
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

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
    if notice.attempts >= len(GAPS) and now - notice.created_at >= KEEP_TRYING_FOR:
        return fields | {"status": NoticeStatus.FAILED}
    return fields | {"next_attempt_at": now + GAPS[min(notice.attempts, len(GAPS) - 1)]}


def notices_resend(notices: QuerySet[Any]) -> int:
    """Queue them again, with a fresh set of tries and the same message ids."""
    return notices.update(status=NoticeStatus.PENDING, attempts=0, next_attempt_at=timezone.now())
