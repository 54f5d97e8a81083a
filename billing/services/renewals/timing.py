"""The lengths of time that renewals go by."""

from datetime import timedelta

LEAD = timedelta(hours=6)
# After each declined charge that we asked for. One more decline ends the agreement.
RETRY_GAPS = (timedelta(hours=4), timedelta(days=1), timedelta(days=2), timedelta(days=3))
TIME_TO_AGREE = timedelta(hours=1)
FIRST_LOOK = timedelta(seconds=15)
EXPIRY_NOTICE = timedelta(days=14)
EARLY_CHARGE_NOTICE = timedelta(days=3)
# A gateway charges up to this long after a period's time.
LATENESS = timedelta(hours=2)


def lead_for(interval: timedelta) -> timedelta:
    """How long before a period begins it is charged for."""
    return min(LEAD, interval / 10)
