"""Tokens given or taken without a payment: trials, goodwill and corrections."""

from dataclasses import asdict, dataclass
from datetime import datetime

from django.utils.translation import gettext as _

from billing.errors import Conflict, InvalidRequest, NotFound
from billing.models import EntryKind, PlanType, Subscription
from billing.models.plans import MAX_DURATION_DAYS, MAX_TOKENS, plan_terms
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.inputs import MAX_ID, moment, short_text, whole_number
from billing.services.core.transaction import customer_transaction
from billing.services.customers.identity import (
    CustomerRef,
    customer_get,
    customer_require_active,
    customer_require_present,
)
from billing.services.tokens import periods
from billing.services.tokens.account import TokenAccount, require_tokens
from billing.services.tokens.plans import plans_get


@dataclass(frozen=True)
class GrantResult:
    subscription_id: int
    status: str
    amount: int
    tokens_available: int


@dataclass(frozen=True)
class RevokeResult:
    subscription_id: int
    status: str
    tokens_revoked: int
    tokens_available: int


def _loose_pack(tokens: int, name: str) -> Subscription:
    return Subscription(plan_type=PlanType.PACK, name=name, tokens_included=tokens)


def tokens_grant(
    customer: CustomerRef,
    *,
    reason: object,
    actor: Actor,
    amount: object = None,
    token_plan_id: object = None,
    full_plan_id: object = None,
    expires_at: object = None,
    days: object = None,
    tokens: object = None,
    idempotency_key: object = None,
) -> GrantResult:
    """Give a plan, even a retired one, or a pack of `amount`. It displaces no running plan."""
    choices = {"amount": amount, "token_plan_id": token_plan_id, "full_plan_id": full_plan_id}
    given = [attr for attr, value in choices.items() if value is not None]
    if len(given) != 1:
        raise InvalidRequest(_("Give exactly one of amount, token_plan_id and full_plan_id."))
    attr = given[0]
    number = whole_number(choices[attr], attr, maximum=MAX_TOKENS if attr == "amount" else MAX_ID)
    text = short_text(reason, "reason", required=True)
    expiry, trial_days, trial_tokens = _limits_parse(attr, expires_at, days, tokens)
    customer_pk = customer_get(customer).pk
    # Keys stored before these existed must still match.
    limits = [limit for limit in (expiry, trial_days, trial_tokens and [trial_tokens]) if limit]
    idempotent = IdempotentRequest.of(
        customer_pk, actor, idempotency_key, "grant", attr, number, text, *limits
    )
    with customer_transaction(customer_pk, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return GrantResult(**first)
        customer_require_active(tx.customer)
        if attr == "amount":
            subscription = _loose_pack(number, "Granted tokens")
            subscription.expires_at = expiry
            if expiry and expiry <= tx.now:
                raise InvalidRequest(_("This must be in the future."), attr="expires_at")
        else:
            [plan] = plans_get(PlanType(attr.removesuffix("_id")), [number], attr, retired=True)
            subscription = Subscription(**plan_terms(plan))
            if trial_days or trial_tokens:
                periods.make_trial(subscription, trial_days, trial_tokens)
        account.add(subscription, EntryKind.GRANT, text)
        result = GrantResult(
            subscription.pk,
            str(subscription.status),
            subscription.tokens_included,
            account.available,
        )
        idempotent.remember(asdict(result))
        return result


def _limits_parse(
    attr: str, expires_at: object, days: object, tokens: object
) -> tuple[datetime | None, int | None, int | None]:
    if expires_at is not None and attr != "amount":
        raise InvalidRequest(_("Only a grant of an amount takes expires_at."), attr="expires_at")
    if days is not None and attr != "full_plan_id":
        raise InvalidRequest(_("Only a grant of a full plan takes days."), attr="days")
    if tokens is not None and attr != "full_plan_id":
        raise InvalidRequest(_("Only a grant of a full plan takes tokens."), attr="tokens")
    return (
        None if expires_at is None else moment(expires_at, "expires_at"),
        None if days is None else whole_number(days, "days", maximum=MAX_DURATION_DAYS),
        None if tokens is None else whole_number(tokens, "tokens", maximum=MAX_TOKENS),
    )


def gift_revoke(
    subscription_id: int, *, reason: object, actor: Actor, idempotency_key: object = None
) -> RevokeResult:
    """Take back what is left of one gift. A repeat takes nothing more, and is answered alike."""
    text = short_text(reason, "reason", required=True)
    gift = Subscription.objects.filter(pk=subscription_id).first()
    if gift is None:
        raise NotFound(_("There is no such subscription."))
    if not gift.is_gift or gift.is_default:
        message = _("Only a gift can be taken back. To take back a purchase, refund its payment.")
        raise Conflict(message, code="not_a_gift")
    idempotent = IdempotentRequest.of(
        gift.customer_id, actor, idempotency_key, "revoke", gift.pk, text
    )
    with customer_transaction(gift.customer_id, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return RevokeResult(**first)
        gift = account.get(gift.pk)
        account.revoke_gift(gift, text)
        result = RevokeResult(gift.pk, str(gift.status), gift.tokens_revoked, account.available)
        idempotent.remember(asdict(result))
        return result


def tokens_adjust(
    customer: CustomerRef,
    change: int,
    *,
    reason: object,
    actor: Actor,
    idempotency_key: object = None,
) -> int:
    """Correct a balance up (a new pack) or down (in spending order); return what is available."""
    tokens = whole_number(abs(change), "amount")
    text = short_text(reason, "reason", required=True)
    customer_pk = customer_get(customer).pk
    idempotent = IdempotentRequest.of(customer_pk, actor, idempotency_key, "adjust", change, text)
    with customer_transaction(customer_pk, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return int(first["tokens_available"])
        customer_require_present(tx.customer)
        if change > 0:
            account.add(_loose_pack(tokens, "Adjustment"), EntryKind.ADJUSTMENT, text)
        else:
            require_tokens(tokens, account.available)
            account.take(tokens, EntryKind.ADJUSTMENT, text)
        idempotent.remember({"tokens_available": account.available})
        return account.available
