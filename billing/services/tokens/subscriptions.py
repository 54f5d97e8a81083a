"""Reading a customer's queue, and starting or ending a plan early."""

from dataclasses import asdict, dataclass
from datetime import datetime

from django.db.models import Exists, Subquery
from django.utils import timezone
from django.utils.translation import gettext as _

from billing.errors import Conflict, NotFound
from billing.models import Customer, Hold, HoldStatus, Subscription
from billing.models.subscriptions import LIVE_STATUSES
from billing.services.core.actors import SYSTEM, Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.inputs import short_text
from billing.services.core.transaction import customer_transaction
from billing.services.tokens import default_plan, queue, spend_order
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
        return spend_order.tokens_available(self.live)

    @property
    def running_plan(self) -> Subscription | None:
        return default_plan.running_plan(self.live)


@dataclass(frozen=True)
class EndResult:
    subscription_id: int
    status: str
    tokens_expired: int
    tokens_available: int


def summary_get(customer_pk: int) -> SubscriptionSummary:
    """Takes no lock unless something has fallen due: a start, an end or a refill."""
    customer = Customer.objects.filter(pk=customer_pk)
    has_default = Exists(default_plan.default_plans())
    # In one statement, or tokens moving into a hold meanwhile would count as both free and held.
    live = list(
        Subscription.objects.filter(customer_id=customer_pk, status__in=LIVE_STATUSES).annotate(
            all_held=Subquery(customer.values("tokens_held")), has_default=has_default
        )
    )
    if live:
        held, default_exists = live[0].all_held, live[0].has_default
    else:
        held, default_exists = customer.values_list("tokens_held", has_default).get()
    summary, now = SubscriptionSummary(list(live), held), timezone.now()
    has_stretch = any(s.is_default for s in live)
    may_lack_default = default_exists and not has_stretch and default_plan.gives_tokens(live)
    if (
        any(s.expires_at and s.expires_at <= now for s in live)
        or (held and _has_overdue_hold(customer_pk, now))
        or (may_lack_default and default_plan.default_plan_of(customer.get()))
    ):
        return summary_update(customer_pk)
    return summary


def _has_overdue_hold(customer_pk: int, now: datetime) -> bool:
    holds = Hold.objects.filter(customer_id=customer_pk, status=HoldStatus.OPEN)
    return holds.filter(expires_at__lte=now).exists()


def summary_update(customer_pk: int) -> SubscriptionSummary:
    """Do what has fallen due."""
    with customer_transaction(customer_pk, SYSTEM) as tx:
        account = tx.load(TokenAccount)
        account.expire_empty_holds()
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
        if subscription is not account.running:
            _require_startable(subscription, account.running)
            account.start_now(subscription)
        idempotent.remember({"subscription": subscription_id})


def _require_startable(subscription: Subscription, running: Subscription | None) -> None:
    if subscription.refund_pending:
        message = _("This plan is being refunded, so it cannot be started now.")
        raise Conflict(message, code="not_startable")
    if not queue.is_waiting_plan(subscription):
        raise Conflict(_("Only a queued full plan can be started now."), code="not_startable")
    if not queue.can_start_now(subscription, running):
        message = _("The running plan has already been set aside once, so it must run to its end.")
        raise Conflict(message, code="already_displaced")


def subscription_end(
    subscription_id: int, *, reason: object, actor: Actor, idempotency_key: object = None
) -> EndResult:
    """End a running or waiting full plan now. No money moves, and a repeat changes nothing."""
    text = short_text(reason, "reason", required=True)
    plan = Subscription.objects.filter(pk=subscription_id).first()
    if plan is None:
        raise NotFound(_("There is no such subscription."))
    if plan.is_pack or plan.is_default:
        message = _("Only a full plan can be ended. A pack and the default plan cannot.")
        raise Conflict(message, code="not_endable")
    idempotent = IdempotentRequest.of(
        plan.customer_id, actor, idempotency_key, "end", plan.pk, text
    )
    with customer_transaction(plan.customer_id, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return EndResult(**first)
        plan = account.get(plan.pk)
        expired = account.end_early(plan, text) if plan.is_live else 0
        result = EndResult(plan.pk, str(plan.status), expired, account.available)
        idempotent.remember(asdict(result))
        return result
