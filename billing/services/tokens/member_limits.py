"""Setting, reading and removing a member's limit."""

from dataclasses import dataclass
from datetime import datetime

from django.utils.translation import gettext as _

from billing.errors import InvalidRequest, NotFound
from billing.models import LimitPeriod, Member
from billing.services.core.actors import SYSTEM
from billing.services.core.inputs import whole_number
from billing.services.core.transaction import customer_transaction
from billing.services.customers.identity import CustomerRef, customer_get, customer_require_present
from billing.services.tokens.account import TokenAccount
from billing.services.tokens.members import member_parse


@dataclass(frozen=True)
class MemberLimit:
    member: str
    limit: int | None
    per: str
    tokens_spent: int
    tokens_held: int
    resets_at: datetime


def member_limit_set(
    customer: CustomerRef, member: object, limit: object, per: object
) -> tuple[MemberLimit, bool]:
    """Return the limit, and whether it is new. What was already spent in the period counts."""
    name, tokens = member_parse(member), whole_number(limit, "limit", minimum=0)
    period = per.strip().lower() if isinstance(per, str) else ""
    if period not in LimitPeriod.values:
        raise InvalidRequest(_("This must be day, week or month."), attr="per")
    with customer_transaction(customer_get(customer).pk, SYSTEM) as tx:
        customer_require_present(tx.customer)
        members = tx.load(TokenAccount).members
        is_new = members.get(name).token_limit is None
        members.set_limit(name, tokens, period)
        return _describe(members.get(name)), is_new


def member_limit_get(customer: CustomerRef, member: object) -> MemberLimit:
    name = member_parse(member)
    with customer_transaction(customer_get(customer).pk, SYSTEM) as tx:
        row = tx.load(TokenAccount).members.get(name)
    if row.token_limit is None:
        raise NotFound(_("This member has no limit."), attr="member")
    return _describe(row)


def member_limit_remove(customer: CustomerRef, member: object) -> None:
    name = member_parse(member)
    with customer_transaction(customer_get(customer).pk, SYSTEM) as tx:
        tx.load(TokenAccount).members.get(name).token_limit = None


def _describe(row: Member) -> MemberLimit:
    return MemberLimit(
        row.name, row.token_limit, str(row.per), row.tokens_spent, row.tokens_held, row.period_end
    )
