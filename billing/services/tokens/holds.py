"""Holds: tokens set aside, then settled, released or timed out exactly once."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.utils.translation import gettext as _

from billing.errors import Conflict, NotFound
from billing.models import Customer, Hold, HoldStatus, Spend
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest, fingerprint, key_clean
from billing.services.core.inputs import MAX_ID, whole_number
from billing.services.core.transaction import customer_transaction
from billing.services.customers.identity import CustomerRef, customer_get, customer_require_active
from billing.services.tokens.account import TokenAccount
from billing.services.tokens.charges import Charge
from billing.services.tokens.rates import prices_find
from billing.services.tokens.sql import holds as hold_sql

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
    spend_id: int | None = None


def _outcome(hold: Hold, tokens_available: int, spend: Spend | None = None) -> dict[str, Any]:
    return {
        "id": hold.pk,
        "status": str(hold.status),
        "tokens_spent": hold.tokens_spent,
        "shortfall": hold.shortfall,
        "tokens_available": tokens_available,
        "spend_id": spend and spend.pk,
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
    charge: Charge,
    *,
    actor: Actor,
    ttl_seconds: object = None,
    idempotency_key: object = None,
) -> HoldResult:
    ttl_seconds = DEFAULT_TTL_SECONDS if ttl_seconds is None else ttl_seconds
    seconds = whole_number(ttl_seconds, "ttl_seconds", maximum=MAX_TTL_SECONDS)
    # Kept beside an amount too, since that hold may be settled by quantities.
    prices = prices_find(charge.feature, expected=bool(charge.quantities)) if charge.feature else {}
    amount, *details = charge.terms
    key = key_clean(idempotency_key)
    request = fingerprint("hold", amount, seconds, *details) if key else ""
    if fields := hold_sql.open_one(customer, charge, prices, seconds, actor, key, request):
        return HoldResult(**fields)
    customer_pk = customer_get(customer).pk
    idempotent = IdempotentRequest(customer_pk, actor, key, request)
    with customer_transaction(customer_pk, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return _result(tx.customer, Hold.objects.get(pk=first["id"]), first)
        customer_require_active(tx.customer)
        tokens = charge.cost(prices)
        account.require(tokens, charge.member)
        hold = Hold.objects.create(
            customer_id=tx.customer.pk,
            amount=tokens,
            description=charge.description,
            feature=charge.feature,
            prices=prices,
            member=charge.member,
            metadata=charge.metadata,
            created_at=tx.now,
            expires_at=tx.now + timedelta(seconds=seconds),
        )
        account.open_hold(hold)
        outcome = _outcome(hold, account.available)
        idempotent.remember(outcome)
        return _result(tx.customer, hold, outcome)


def hold_settle(
    hold_id: int, charge: Charge, *, actor: Actor, idempotency_key: object = None
) -> HoldResult:
    """Charge the real cost. Above the hold it takes what is available and reports the shortfall.

    Neither a deactivated customer nor a member's limit stops it: the work has already been done.
    """
    return _close(hold_id, HoldStatus.SETTLED, charge, actor, idempotency_key)


def hold_release(hold_id: int, *, actor: Actor, idempotency_key: object = None) -> HoldResult:
    return _close(hold_id, HoldStatus.RELEASED, Charge(0), actor, idempotency_key)


def _close(
    hold_id: int, status: HoldStatus, charge: Charge, actor: Actor, key: object
) -> HoldResult:
    """Repeating the very same ending is answered, even without a key; any other is refused."""
    # The first release stored only the amount.
    terms = (charge.amount,) if charge.is_plain and not charge.description else charge.terms
    key = key_clean(key)
    request = fingerprint(status, hold_id, *terms) if key else ""
    if hold_id <= MAX_ID and (
        fields := hold_sql.close_one(hold_id, status, charge, actor, key, request)
    ):
        return HoldResult(**fields)
    hold = Hold.objects.filter(pk=hold_id).first()
    if hold is None:
        raise NotFound(_("There is no such hold."))
    idempotent = IdempotentRequest(hold.customer_id, actor, key, request)
    with customer_transaction(hold.customer_id, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return _result(tx.customer, hold, first)
        if not hold.amount:
            account.expire_empty_holds()
        hold.refresh_from_db()
        charge, spend = charge.inheriting(hold), None
        if hold.status != HoldStatus.OPEN:
            spend = Spend.objects.filter(hold=hold).first()
            _require_same_ending(hold, spend, status, charge)
        else:
            if status == HoldStatus.SETTLED:
                cost = charge.cost(hold.prices if charge.feature == hold.feature else None)
                spend = account.settle_hold(hold, charge, cost)
            else:
                account.release_hold(hold)
            account.note_low_balance()
        outcome = _outcome(hold, account.available, spend)
        idempotent.remember(outcome)
        return _result(tx.customer, hold, outcome)


def _require_same_ending(
    hold: Hold, spend: Spend | None, status: HoldStatus, charge: Charge
) -> None:
    if charge.quantities:
        asked = charge.feature, charge.recorded_quantities
        is_same = spend is not None and (spend.feature, spend.quantities) == asked
    else:
        is_same = (hold.status, hold.tokens_spent + hold.shortfall) == (status, charge.amount)
    if not is_same:
        raise Conflict(
            _("This hold is already closed as %(status)s.") % {"status": hold.status},
            code=f"hold_{hold.status}",
        )
