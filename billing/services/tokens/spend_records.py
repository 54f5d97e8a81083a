"""Reading spend records, and reversing a spend."""

from dataclasses import asdict, dataclass

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from billing.errors import NotFound
from billing.models import Spend
from billing.services.core.actors import Actor
from billing.services.core.idempotency import IdempotentRequest
from billing.services.core.inputs import short_text
from billing.services.core.transaction import customer_transaction
from billing.services.customers.identity import customer_require_present
from billing.services.tokens.account import TokenAccount


@dataclass(frozen=True)
class ReversalResult:
    spend_id: int
    amount: int
    tokens_returned: int
    tokens_available: int


def spends_get(customer_pk: int) -> QuerySet[Spend]:
    """Newest first. The range keeps PostgreSQL on the customer's index, as in `ledger_get`."""
    own = Spend.objects.filter(customer_id__gte=customer_pk, customer_id__lte=customer_pk)
    return own.order_by("customer_id", "-pk")


def spend_reverse(
    spend_id: int, *, reason: object, actor: Actor, idempotency_key: object = None
) -> ReversalResult:
    """Give a spend's tokens back. A repeat gives nothing more, and is answered alike."""
    text = short_text(reason, "reason", required=True)
    spend = Spend.objects.filter(pk=spend_id).first()
    if spend is None:
        raise NotFound(_("There is no such spend."))
    idempotent = IdempotentRequest.of(
        spend.customer_id, actor, idempotency_key, "reverse", spend.pk, text
    )
    with customer_transaction(spend.customer_id, actor) as tx:
        account = tx.load(TokenAccount)
        if first := idempotent.first_result():
            return ReversalResult(**first)
        customer_require_present(tx.customer)
        spend.refresh_from_db()
        if spend.reversed_at is None:
            account.reverse(spend, text)
        result = ReversalResult(spend.pk, spend.amount, spend.tokens_returned, account.available)
        idempotent.remember(asdict(result))
        return result
