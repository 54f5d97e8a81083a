"""Sent once each, after the commit. A receiver that raises is logged and breaks nothing."""

from django.dispatch import Signal

# Receivers get `payment`.
payment_completed = Signal()
payment_failed = Signal()
payment_cancelled = Signal()
payment_expired = Signal()

# Receivers get `refund`, when money has gone back by any route, chargebacks included.
refund_sent = Signal()

# Receivers get `subscription`.
subscription_started = Signal()
subscription_queued = Signal()
subscription_ended = Signal()
