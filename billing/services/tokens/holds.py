"""Holds: tokens set aside, then settled, released or timed out exactly once."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import Conflict, NotFound
from billing.models import Customer, Hold, HoldStatus
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.inputs import short_text, whole_number
from billing.services.core.transaction import customer_transaction
from billing.services.customers.identity import CustomerRef, customer_get, customer_require_active
from billing.services.tokens.account import TokenAccount, require_tokens

DEFAULT_TTL_SECONDS = 300
MAX_TTL_SECONDS = 86_400


@dataclass(frozen=True)
class HoldResult:
    id: int
    user_id: Any
    status: str
    amount: int
    tokens_spent: int
    shortfall: int
    expires_at: datetime
    tokens_available: int
    customer_id: str | None = None


def _outcome(hold: Hold, tokens_available: int) -> dict[str, Any]:
    return {
        "id": hold.pk,
        "status": str(hold.status),
        "tokens_spent": hold.tokens_spent,
        "shortfall": hold.shortfall,
        "tokens_available": tokens_available,
    }


def _result(customer: Customer, hold: Hold, outcome: dict[str, Any]) -> HoldResult:
    return HoldResult(
        user_id=customer.user_id,
        customer_id=customer.external_id,
        amount=hold.amount,
        expires_at=hold.expires_at,
        **outcome,
    )


def hold_create(
    customer: CustomerRef,
    amount: object,
    *,
    actor: Actor,
    ttl_seconds: object = None,
    description: object = None,
    idempotency_key: object = None,
) -> HoldResult:
    tokens = whole_number(amount, "amount")
    ttl_seconds = DEFAULT_TTL_SECONDS if ttl_seconds is None else ttl_seconds
    seconds = whole_number(ttl_seconds, "ttl_seconds", maximum=MAX_TTL_SECONDS)
    text = short_text(description, "description")
    customer_pk = customer_get(customer).pk
    idempotent = IdempotentRequest.of(
        customer_pk, actor, idempotency_key, "hold", tokens, seconds, text
    )
    with customer_transaction(customer_pk, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return _result(tx.customer, Hold.objects.get(pk=first["id"]), first)
        customer_require_active(tx.customer)
        account.prepare_to_spend()
        require_tokens(tokens, account.available)
        hold = Hold.objects.create(
            customer_id=tx.customer.pk,
            amount=tokens,
            description=text,
            created_at=tx.now,
            expires_at=tx.now + timedelta(seconds=seconds),
        )
        account.open_hold(hold)
        outcome = _outcome(hold, account.available)
        idempotent.remember(outcome)
        return _result(tx.customer, hold, outcome)


def hold_settle(
    hold_id: int, amount: object, *, actor: Actor, idempotency_key: object = None
) -> HoldResult:
    """Charge the real cost. Above the hold it takes what is available and reports the shortfall.

    Works for a deactivated customer too: the work has already been done.
    """
    cost = whole_number(amount, "amount")
    return _close(hold_id, HoldStatus.SETTLED, cost, actor, idempotency_key)


def hold_release(hold_id: int, *, actor: Actor, idempotency_key: object = None) -> HoldResult:
    return _close(hold_id, HoldStatus.RELEASED, 0, actor, idempotency_key)


def _close(hold_id: int, status: HoldStatus, cost: int, actor: Actor, key: object) -> HoldResult:
    """Repeating the very same ending is answered, even without a key; any other is refused."""
    hold = Hold.objects.filter(pk=hold_id).first()
    if hold is None:
        raise NotFound(_("There is no such hold."))
    idempotent = IdempotentRequest.of(hold.customer_id, actor, key, status, hold.pk, cost)
    with customer_transaction(hold.customer_id, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return _result(tx.customer, hold, first)
        hold.refresh_from_db()
        if hold.status == HoldStatus.OPEN:
            account.close_hold(hold, status, cost)
            account.note_low_balance()
        elif (hold.status, hold.tokens_spent + hold.shortfall) != (status, cost):
            raise Conflict(
                _("This hold is already closed as %(status)s.") % {"status": hold.status},
                code=f"hold_{hold.status}",
            )
        outcome = _outcome(hold, account.available)
        idempotent.remember(outcome)
        return _result(tx.customer, hold, outcome)
