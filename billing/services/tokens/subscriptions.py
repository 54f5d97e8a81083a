"""Reading a customer's queue, and starting a queued plan early."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import Subquery
from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import Conflict, NotFound
from billing.models import Customer, Hold, HoldStatus, Subscription, SubscriptionStatus
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core.actors import SYSTEM, Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.transaction import customer_transaction
from billing.services.tokens import queue
from billing.services.tokens.account import TokenAccount


@dataclass(frozen=True)
class SubscriptionSummary:
    """A customer's live subscriptions at one moment."""

    live: list[Subscription]
    tokens_held: int

    @property
    def active(self) -> Subscription | None:
        return queue.active_of(self.live)

    @property
    def queued(self) -> list[Subscription]:
        return queue.queue_of(self.live)

    @property
    def tokens_available(self) -> int:
        return queue.tokens_available(self.live)


def summary_get(customer_pk: int) -> SubscriptionSummary:
    """Takes no lock unless a plan or a hold has run out and has to be closed first."""
    # In one statement, or tokens moving into a hold meanwhile would count as both free and held.
    held_by_customer = Customer.objects.filter(pk=customer_pk).values_list("tokens_held", flat=True)
    subscriptions = Subscription.objects.filter(customer_id=customer_pk, status__in=LIVE_STATUSES)
    live = list(subscriptions.annotate(all_held=Subquery(held_by_customer)))
    held = live[0].all_held if live else held_by_customer.get()
    now = timezone.now()
    if queue.is_over(queue.active_of(live), now) or (held and _has_overdue_hold(customer_pk, now)):
        return summary_update(customer_pk)
    return SubscriptionSummary(list(live), held)


def _has_overdue_hold(customer_pk: int, now: datetime) -> bool:
    holds = Hold.objects.filter(customer_id=customer_pk, status=HoldStatus.OPEN)
    return holds.filter(expires_at__lte=now).exists()


def summary_update(customer_pk: int) -> SubscriptionSummary:
    """Close the plans and holds that have run out."""
    with customer_transaction(customer_pk, SYSTEM) as tx:
        account = tx.load(TokenAccount)
        return SubscriptionSummary(account.live, account.held)


def subscription_start_now(
    customer_pk: int, subscription_id: int, *, actor: Actor, idempotency_key: object = None
) -> None:
    """Start a queued full plan. Asking again once it is active changes nothing."""
    idempotent = IdempotentRequest.of(
        customer_pk, actor, idempotency_key, "start_now", subscription_id
    )
    with customer_transaction(customer_pk, actor) as tx:
        account = tx.load(TokenAccount)
        if idempotent.first_result():
            return
        try:
            subscription = account.get(subscription_id)
        except Subscription.DoesNotExist:
            raise NotFound(_("There is no such subscription.")) from None
        if subscription.is_pack or subscription.status != SubscriptionStatus.ACTIVE:
            _require_startable(subscription, account.live)
            account.start_now(subscription)
        idempotent.remember({"subscription": subscription_id})


def already_displaced() -> Conflict:
    return Conflict(
        _("The running plan has already been set aside once, so it must run to its end."),
        code="already_displaced",
    )


def _require_startable(subscription: Subscription, live: list[Subscription]) -> None:
    if subscription.is_pack or not subscription.is_live:
        raise Conflict(_("Only a queued full plan can be started now."), code="not_startable")
    if not queue.is_ready_to_start(subscription, live):
        message = _("This plan has no tokens, so it cannot be started now.")
        raise Conflict(message, code="not_startable")
    if not queue.can_start_now(subscription, live):
        raise already_displaced()
