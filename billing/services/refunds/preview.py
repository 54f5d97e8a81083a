"""What a refund would do, for staff to see before they confirm it."""

from dataclasses import dataclass

from django.db.models import Sum

from billing.models import EntryKind, LedgerEntry, Payment, Subscription
from billing.money import Money
from billing.services.refunds.effects import counted_refunds, refundable_minor, total_minor
from billing.services.refunds.token_rule import token_share
from billing.services.tokens import periods
from billing.services.tokens.subscriptions import summary_get


@dataclass(frozen=True)
class RefundPreview:
    refundable: Money
    amount: Money
    suggested: Money  # The most that unused tokens fully cover.
    is_cart: bool
    tokens_granted: int
    tokens_spent: int
    tokens_remaining: int
    tokens_to_take: int
    tokens_shortfall: int  # Part of the share, but spent, held or expired.
    plans_left: list[Subscription]  # The full plans that would go on after a partial refund.
    is_spent_ahead: bool  # Tokens have gone from a plan that has yet to run.


def refund_preview(payment: Payment, amount_minor: int | None = None) -> RefundPreview:
    summary_get(payment.customer_id)  # Lets a plan that has run out expire first.
    refunds = counted_refunds(payment)
    left_minor = refundable_minor(payment, refunds)
    amount_minor = left_minor if amount_minor is None else min(amount_minor, left_minor)
    purchases = list(payment.subscriptions.select_related("successor"))
    to_take = shortfall = 0
    for purchase in purchases if amount_minor else ():
        share = token_share(purchase.tokens_included, total_minor(refunds) + amount_minor, payment)
        owed = share - purchase.tokens_to_revoke
        to_take += min(owed, _unused(purchase))
        shortfall += max(owed - _unused(purchase), 0)
    plans = [purchase for purchase in purchases if purchase.is_live and not purchase.is_pack]
    kinds = EntryKind.SPEND, EntryKind.REVERSAL
    spends = LedgerEntry.objects.filter(subscription__in=purchases, kind__in=kinds)
    return RefundPreview(
        refundable=Money(left_minor, payment.currency),
        amount=Money(amount_minor, payment.currency),
        suggested=Money(min(_unused_minor(payment, purchases), left_minor), payment.currency),
        is_cart=len(purchases) > 1,
        tokens_granted=sum(purchase.tokens_included for purchase in purchases),
        tokens_spent=-spends.aggregate(tokens=Sum("amount", default=0))["tokens"],
        tokens_remaining=sum(_unused(purchase) for purchase in purchases),
        tokens_to_take=to_take,
        tokens_shortfall=shortfall,
        plans_left=plans if amount_minor < left_minor else [],
        is_spent_ahead=any(
            not plan.has_run and _unused(plan) < plan.tokens_included - plan.tokens_revoked
            for plan in plans
        ),
    )


def _unused(purchase: Subscription) -> int:
    """With its tokens that have rolled over, and without those that came from an earlier plan."""
    unused = purchase.tokens_remaining + purchase.tokens_to_come
    if purchase.successor:
        unused += periods.tokens_rolled_and_unspent(purchase, purchase.successor)
    return min(unused, purchase.tokens_included - purchase.tokens_revoked)


def _unused_minor(payment: Payment, purchases: list[Subscription]) -> int:
    """A refund takes the same share of every line of a cart, so the most used line sets it."""
    return min(
        (payment.amount_minor * _unused(p) // p.tokens_included for p in purchases),
        default=payment.amount_minor,
    )
