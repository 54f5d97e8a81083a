"""Records what a transaction did, and sends the signals once it has committed."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Any

from django.db import transaction

from billing import signals
from billing.models import Agreement, Customer, Event, EventType, Payment, Refund, Subscription
from billing.services.core import rows
from billing.services.core.actors import Actor

Subject = Payment | Refund | Subscription | Agreement

_SIGNALS = {
    EventType.PAYMENT_COMPLETED: signals.payment_completed,
    EventType.PAYMENT_FAILED: signals.payment_failed,
    EventType.PAYMENT_CANCELLED: signals.payment_cancelled,
    EventType.PAYMENT_EXPIRED: signals.payment_expired,
    EventType.REFUND_COMPLETED: signals.refund_sent,
    EventType.SUBSCRIPTION_STARTED: signals.subscription_started,
    EventType.SUBSCRIPTION_QUEUED: signals.subscription_queued,
    EventType.SUBSCRIPTION_ENDED: signals.subscription_ended,
}


@dataclass
class EventRecorder:
    customer: Customer
    actor: Actor
    now: datetime
    _recorded: list[tuple[EventType, Subject | None, dict[str, Any]]] = field(default_factory=list)

    def record(self, event_type: EventType, subject: Subject | None, **data: Any) -> None:
        self._recorded.append((event_type, subject, data))

    def note(self, payment: Payment, text: str) -> None:
        self.record(EventType.NOTE, payment, text=text)

    def save(self) -> None:
        rows.insert_all(self.to_insert())

    def to_insert(self) -> list[Event]:
        """Subjects are described as they stand now, at the end of the transaction."""
        events = []
        for event_type, subject, data in self._recorded:
            event = Event(
                type=event_type,
                customer_id=self.customer.pk,
                payment_id=_payment_id(subject),
                data=data,
                actor=self.actor.label,
                created_at=self.now,
            )
            if event_type != EventType.NOTE:
                event.data = {**self._customer_json(), **_describe(subject), **data}
                event.dispatch_at = self.now
            events.append(event)
            if subject is not None and event_type in _SIGNALS:
                argument = {type(subject).__name__.lower(): subject}
                send = partial(_SIGNALS[event_type].send_robust, type(subject), **argument)
                transaction.on_commit(send)
        return events

    def _customer_json(self) -> dict[str, Any]:
        user_id = self.customer.user_id
        user = user_id if user_id is None or isinstance(user_id, int) else str(user_id)
        return {"user": user, "customer_id": self.customer.external_id}


def _payment_id(subject: Subject | None) -> int | None:
    if subject is None or isinstance(subject, Agreement):
        return None
    return subject.pk if isinstance(subject, Payment) else subject.payment_id


def time_json(moment: datetime | None) -> str | None:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else None


def _describe(subject: Subject | None) -> dict[str, Any]:
    """The `data` of outgoing webhooks, named as in the REST API."""
    if isinstance(subject, Payment):
        return {
            "id": subject.pk,
            "payment_intent": subject.intent_id,
            "status": subject.status,
            "gateway": subject.gateway,
            "is_test": subject.is_test,
            "amount": str(subject.amount.amount),
            "currency": subject.currency,
            "token_plan": subject.token_plan_id,
            "full_plan": subject.full_plan_id,
            "ref_id": subject.ref_id or None,
            "metadata_1": subject.metadata_1,
            "metadata_2": subject.metadata_2,
            "paid_at": time_json(subject.paid_at),
        }
    if isinstance(subject, Refund):
        return {
            "id": subject.pk,
            "payment": subject.payment_id,
            "is_test": subject.payment.is_test,
            "kind": subject.kind,
            "status": subject.status,
            "amount": str(subject.amount.amount),
            "currency": subject.currency,
            "tokens_revoked": subject.tokens_revoked,
            "tokens_shortfall": subject.tokens_shortfall,
        }
    if isinstance(subject, Subscription):
        return {
            "id": subject.pk,
            "payment": subject.payment_id,
            "name": subject.name,
            "status": subject.status,
            "token_plan": subject.token_plan_id,
            "full_plan": subject.full_plan_id,
            "tokens_remaining": subject.tokens_remaining,
            "start_date": time_json(subject.start_date),
            "end_date": time_json(subject.end_date),
            "expires_at": time_json(subject.expires_at),
            "is_default": subject.is_default,
        }
    if isinstance(subject, Agreement):
        return {
            "id": subject.pk,
            "status": subject.status,
            "gateway": subject.gateway,
            "is_test": subject.is_test,
            "full_plan": subject.full_plan_id,
            "amount": str(subject.amount.amount),
            "currency": subject.currency,
            "interval_days": subject.duration_days,
            "failures": subject.failures,
            "next_charge_at": time_json(subject.next_charge_at),
            "expires_at": time_json(subject.expires_at),
            "activated_at": time_json(subject.activated_at),
            "cancel_reason": subject.cancel_reason or None,
        }
    return {}
