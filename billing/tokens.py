"""Tokens from Python, for projects that install `billing`. docs/python.md lists the calls.

`user` is a user, their primary key, or a `CustomerId`. These calls act as the service: they share
its idempotency keys with the REST API. Each commits by itself, or joins the transaction it is
called in, which a refusal leaves usable.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from itertools import islice
from typing import Any
from uuid import UUID

from django.contrib.auth import get_user_model
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from billing.errors import (
    BillingError,
    Conflict,
    CustomerBusy,
    Forbidden,
    InsufficientTokens,
    InvalidRequest,
    MemberLimitReached,
    NotFound,
)
from billing.models import Agreement, AgreementStatus, LedgerEntry, Plan, Rate, Spend
from billing.services.core.actors import SERVICE
from billing.services.core.inputs import MAX_ID, whole_number
from billing.services.customers.details import customer_save
from billing.services.customers.identity import (
    CustomerRef,
    customer_get,
    customer_get_active,
    customer_id_parse,
    user_id_parse,
)
from billing.services.erasure.customers import customer_erase
from billing.services.renewals.ending import agreement_cancel
from billing.services.tokens import holds, member_limits, spending
from billing.services.tokens.charges import Charge
from billing.services.tokens.grants import GrantResult, RevokeResult, gift_revoke, tokens_grant
from billing.services.tokens.holds import HoldResult
from billing.services.tokens.member_limits import MemberLimit
from billing.services.tokens.rates import rates_save
from billing.services.tokens.spend_records import ReversalResult, spend_reverse, spends_get
from billing.services.tokens.spend_requests import MAX_BATCH_ITEMS, SpendRequest, SpendResult
from billing.services.tokens.state import CustomerState, balance_read, customer_state, state_read
from billing.services.tokens.subscriptions import EndResult, subscription_end
from billing.services.tokens.usage import Balance, UsageDay, ledger_get, usage_page

__all__ = [
    "Balance",
    "BillingError",
    "Conflict",
    "CustomerBusy",
    "CustomerId",
    "CustomerState",
    "EndResult",
    "Forbidden",
    "GrantResult",
    "HoldResult",
    "InsufficientTokens",
    "InvalidRequest",
    "MemberLimit",
    "MemberLimitReached",
    "NotFound",
    "ReversalResult",
    "RevokeResult",
    "SpendResult",
    "UsageDay",
    "balance",
    "cancel_renewal",
    "end_plan",
    "erase_customer",
    "get_customer",
    "get_member_limit",
    "grant",
    "hold",
    "ledger",
    "rates",
    "release",
    "remove_member_limit",
    "reverse",
    "revoke",
    "save_customer",
    "set_member_limit",
    "set_rates",
    "settle",
    "spend",
    "spend_batch",
    "spends",
    "usage",
]


@dataclass(frozen=True)
class CustomerId:
    """Names a customer by your own id, wherever a `user` is taken."""

    value: str | int | UUID


def save_customer(customer_id: CustomerId | str | int | UUID, **fields: Any) -> CustomerState:
    """Create or update. `fields` are `email`, `name`, `language`, `company`, `address`, `tax_id`,
    `is_active`, `metadata` and `user_id`; what is left out is kept."""
    value = customer_id.value if isinstance(customer_id, CustomerId) else customer_id
    return customer_state(customer_save(value, fields)[0])


def get_customer(user: Any) -> CustomerState:
    return state_read(_customer(user))


def erase_customer(user: Any) -> None:
    """It cannot be undone. Raises Conflict while a payment or a refund is open."""
    customer_erase(customer_get(_customer(user)).pk, actor=SERVICE)


def cancel_renewal(user: Any) -> bool:
    """Return whether there was an agreement to cancel. It calls the gateway, so avoid calling it
    inside a transaction."""
    agreements = Agreement.objects.filter(customer=customer_get(_customer(user)))
    if agreement := agreements.exclude(status=AgreementStatus.CANCELLED).first():
        agreement_cancel(agreement, actor=SERVICE)
    return agreement is not None


def spend(
    user: Any,
    amount: int | None = None,
    *,
    description: str = "",
    feature: str | None = None,
    quantities: Mapping[str, Any] | None = None,
    member: str | int | UUID | None = None,
    metadata: dict[str, Any] | None = None,
    idempotency_key: str | None = None,
) -> SpendResult:
    """Take `amount`, or the price of a feature's `quantities`. Or raise InsufficientTokens and
    take nothing."""
    charge = _charge(amount, description, feature, quantities, member, metadata)
    request = SpendRequest.of_charge(_customer(user), charge, idempotency_key)
    return spending.tokens_spend(request, actor=SERVICE)


def spend_batch(
    items: Iterable[Mapping[str, Any]], *, idempotency_key: str | None = None
) -> list[SpendResult | BillingError]:
    """Items have `customer_id` or `user_id`, and the other arguments of `spend`.

    A failed item's error is returned in its place, not raised.
    """
    listed = list(islice(items, MAX_BATCH_ITEMS + 1))
    return spending.tokens_spend_batch(listed, actor=SERVICE, idempotency_key=idempotency_key)


def hold(
    user: Any,
    amount: int | None = None,
    *,
    ttl_seconds: int = holds.DEFAULT_TTL_SECONDS,
    description: str = "",
    feature: str | None = None,
    quantities: Mapping[str, Any] | None = None,
    member: str | int | UUID | None = None,
    metadata: dict[str, Any] | None = None,
    idempotency_key: str | None = None,
) -> HoldResult:
    """Set `amount` aside until it is settled or released, or its time runs out."""
    return holds.hold_create(
        _customer(user),
        _charge(amount, description, feature, quantities, member, metadata),
        actor=SERVICE,
        ttl_seconds=ttl_seconds,
        idempotency_key=idempotency_key,
    )


def settle(
    hold: HoldResult | int,
    amount: int | None = None,
    *,
    description: str = "",
    feature: str | None = None,
    quantities: Mapping[str, Any] | None = None,
    member: str | int | UUID | None = None,
    metadata: dict[str, Any] | None = None,
    idempotency_key: str | None = None,
) -> HoldResult:
    """Charge the real cost. Above the hold it takes what is available and reports `shortfall`."""
    charge = _charge(amount, description, feature, quantities, member, metadata, inherits=True)
    return holds.hold_settle(_hold_id(hold), charge, actor=SERVICE, idempotency_key=idempotency_key)


def release(hold: HoldResult | int, *, idempotency_key: str | None = None) -> HoldResult:
    """Give the held tokens back."""
    return holds.hold_release(_hold_id(hold), actor=SERVICE, idempotency_key=idempotency_key)


def reverse(
    spend: SpendResult | HoldResult | int, *, reason: str, idempotency_key: str | None = None
) -> ReversalResult:
    """Give back the tokens of a spend or a settlement, named by its result or its `spend_id`."""
    named = spend.spend_id if isinstance(spend, SpendResult | HoldResult) else spend
    spend_id = whole_number(named, "spend", maximum=MAX_ID)
    return spend_reverse(spend_id, reason=reason, actor=SERVICE, idempotency_key=idempotency_key)


def set_rates(rates: Mapping[str, Mapping[str, Any]]) -> None:
    """Add or replace the rates of these features, as in `{"chat": {"input": "0.1"}}`."""
    rates_save([{"feature": feature, "prices": prices} for feature, prices in rates.items()])


def rates() -> dict[str, dict[str, str]]:
    return dict(Rate.objects.order_by("feature").values_list("feature", "prices"))


def set_member_limit(user: Any, member: str | int | UUID, limit: int, *, per: str) -> MemberLimit:
    """`per` is "day", "week" or "month"."""
    return member_limits.member_limit_set(_customer(user), member, limit, per)[0]


def get_member_limit(user: Any, member: str | int | UUID) -> MemberLimit:
    return member_limits.member_limit_get(_customer(user), member)


def remove_member_limit(user: Any, member: str | int | UUID) -> None:
    member_limits.member_limit_remove(_customer(user), member)


def grant(
    user: Any,
    amount: int | None = None,
    *,
    plan: Plan | None = None,
    reason: str,
    expires_at: datetime | None = None,
    days: int | None = None,
    tokens: int | None = None,
    idempotency_key: str | None = None,
) -> GrantResult:
    """Give a pack of `amount`, or a TokenPlan or FullPlan. It displaces no running plan.

    An amount may have `expires_at`. A FullPlan may have `days` and `tokens`, for a trial.
    """
    if not isinstance(plan, Plan | None) or (plan is None) == (amount is None):
        raise InvalidRequest(_("Give either an amount, or a TokenPlan or FullPlan."))
    what = {"amount": amount} if plan is None else {f"{plan.plan_type}_id": plan.pk}
    return tokens_grant(
        _customer(user),
        reason=reason,
        actor=SERVICE,
        expires_at=expires_at,
        days=days,
        tokens=tokens,
        idempotency_key=idempotency_key,
        **what,
    )


def revoke(
    gift: GrantResult | int, *, reason: str, idempotency_key: str | None = None
) -> RevokeResult:
    """Take back what is left of a gift, named by its grant or its subscription's id."""
    named = gift.subscription_id if isinstance(gift, GrantResult) else gift
    subscription_id = whole_number(named, "gift", maximum=MAX_ID)
    return gift_revoke(
        subscription_id, reason=reason, actor=SERVICE, idempotency_key=idempotency_key
    )


def end_plan(subscription_id: int, *, reason: str, idempotency_key: str | None = None) -> EndResult:
    """End a running or waiting full plan now. Its tokens expire, and no money moves."""
    checked = whole_number(subscription_id, "subscription_id", maximum=MAX_ID)
    return subscription_end(checked, reason=reason, actor=SERVICE, idempotency_key=idempotency_key)


def balance(user: Any) -> Balance:
    _customer_id, _user_id, available, held = balance_read(_customer(user))
    return Balance(available, held)


def ledger(user: Any) -> QuerySet[LedgerEntry]:
    """The entries, newest first, to filter and slice."""
    return ledger_get(_reader_pk(user))


def spends(user: Any) -> QuerySet[Spend]:
    """The records, newest first, to filter and slice."""
    return spends_get(_reader_pk(user))


def usage(
    user: Any,
    first_day: date | None = None,
    last_day: date | None = None,
    *,
    group_by: str | None = None,
    timezone: str | tzinfo | None = None,
) -> list[UsageDay]:
    """Tokens spent on each day that had a spend, oldest first; by default the last 30 UTC days.

    `group_by` is "feature" or "member". `timezone` is a name such as "America/Lima", or a ZoneInfo.
    """
    customer_pk = _reader_pk(user)
    days, next_day = usage_page(customer_pk, first_day, last_day, group_by, timezone)
    while next_day:
        more, next_day = usage_page(customer_pk, next_day, last_day, group_by, timezone)
        days += more
    return days


def _charge(*values: Any, inherits: bool = False) -> Charge:
    names = ("amount", "description", "feature", "quantities", "member", "metadata")
    return Charge.parse(dict(zip(names, values, strict=True)), inherits=inherits)


def _customer(user: Any) -> CustomerRef:
    if isinstance(user, CustomerId):
        return customer_id_parse(user.value)
    return user_id_parse(user.pk if isinstance(user, get_user_model()) else user)


def _reader_pk(user: Any) -> int:
    return customer_get_active(_customer(user)).pk


def _hold_id(hold: HoldResult | int) -> int:
    return whole_number(hold.id if isinstance(hold, HoldResult) else hold, "hold", maximum=MAX_ID)
