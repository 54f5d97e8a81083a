"""Tokens given or taken without a payment: trials, goodwill and corrections."""

from dataclasses import asdict, dataclass

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import EntryKind, PlanType, Subscription
from billing.models.plans import MAX_TOKENS, plan_terms
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.inputs import MAX_ID, short_text, whole_number
from billing.services.core.transaction import customer_transaction
from billing.services.customers.identity import (
    CustomerRef,
    customer_get,
    customer_require_active,
    customer_require_present,
)
from billing.services.tokens.account import TokenAccount, require_tokens
from billing.services.tokens.plans import plans_get


@dataclass(frozen=True)
class GrantResult:
    subscription_id: int
    status: str
    amount: int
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
    idempotency_key: object = None,
) -> GrantResult:
    """Give a plan, even a retired one, or a pack of `amount`. It joins the queue as if bought."""
    choices = {"amount": amount, "token_plan_id": token_plan_id, "full_plan_id": full_plan_id}
    given = [attr for attr, value in choices.items() if value is not None]
    if len(given) != 1:
        raise InvalidRequest(_("Give exactly one of amount, token_plan_id and full_plan_id."))
    attr = given[0]
    number = whole_number(choices[attr], attr, maximum=MAX_TOKENS if attr == "amount" else MAX_ID)
    text = short_text(reason, "reason", required=True)
    customer_pk = customer_get(customer).pk
    idempotent = IdempotentRequest.of(
        customer_pk, actor, idempotency_key, "grant", attr, number, text
    )
    with customer_transaction(customer_pk, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return GrantResult(**first)
        customer_require_active(tx.customer)
        if attr == "amount":
            subscription = _loose_pack(number, "Granted tokens")
        else:
            [plan] = plans_get(PlanType(attr.removesuffix("_id")), [number], attr, retired=True)
            subscription = Subscription(**plan_terms(plan))
        account.add(subscription, EntryKind.GRANT, text)
        result = GrantResult(
            subscription.pk,
            str(subscription.status),
            subscription.tokens_included,
            account.available,
        )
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
