"""When to ask a gateway again."""

from datetime import datetime, timedelta

from billing.gateways.base import Gateway
from billing.gateways.types import State
from billing.models import Payment

FIRST_GAP = timedelta(seconds=5)
LONGEST_GAP = timedelta(days=1)
GIVE_UP_AFTER = timedelta(days=7)
# A gateway's clock may differ from ours, and it may finish a payment begun at the last second.
PAYABLE_MARGIN = timedelta(minutes=2)


def retry_at(began_at: datetime, now: datetime) -> datetime:
    """Half as long again as it has been so far: seconds at first, and daily in the end."""
    return now + min(max((now - began_at) / 2, FIRST_GAP), LONGEST_GAP)


def payment_is_overdue(payment: Payment, now: datetime) -> bool:
    return now - payment.created_at > GIVE_UP_AFTER


def payment_next_check(payment: Payment, gateway: Gateway | None, now: datetime) -> datetime | None:
    """The next check after the gateway has answered one that began at `now`."""
    if payment.paid_at:
        watches = (payment.paid_at + gap for gap in _watches(gateway))
        return next((moment for moment in watches if moment > now), None)
    if payment.is_pending:
        # A check that does not capture must not put off the one that will.
        if payment.gateway_state == State.CONFIRMED and payment.capture_sent_at is None:
            return now
        return _next_while_open(payment, gateway, now)
    if payment.payable_until and now < payment.payable_until + PAYABLE_MARGIN:
        gap = max(2 * (now - payment.created_at), timedelta(minutes=1))
        return min(now + gap, payment.payable_until + PAYABLE_MARGIN)
    return None


def payment_next_retry(payment: Payment, gateway: Gateway | None, now: datetime) -> datetime | None:
    """The next check after one that got no answer."""
    if payment.paid_at:
        missed = [
            payment.paid_at + gap for gap in _watches(gateway) if payment.paid_at + gap <= now
        ]
        if missed and now - missed[-1] < GIVE_UP_AFTER:
            return retry_at(missed[-1], now)
        return payment_next_check(payment, gateway, now)
    return _next_while_open(payment, gateway, now)


def _watches(gateway: Gateway | None) -> tuple[timedelta, ...]:
    return gateway.watch_after_paid if gateway else ()


def _next_while_open(payment: Payment, gateway: Gateway | None, now: datetime) -> datetime | None:
    if payment_is_overdue(payment, now):
        return None
    moment = retry_at(payment.created_at, now)
    if now >= payment.expires_at:
        return moment
    if gateway and gateway.poll_interval:
        moment = now + gateway.poll_interval
    return min(moment, payment.expires_at)
