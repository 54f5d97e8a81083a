"""A refund takes the same share of each line's tokens, and never those of another purchase."""

from collections.abc import Sequence

from billing.models import Payment, PaymentStatus, Refund
from billing.services.core.transaction import CustomerTransaction
from billing.services.tokens.account import TokenAccount


def token_share(tokens: int, returned_minor: int, payment: Payment) -> int:
    """Rounded down, in the customer's favour. Totals are rounded, so parts still add up."""
    # An overpayment goes back first, and takes no tokens with it.
    if returned_minor <= payment.overpaid_minor:
        return 0
    if returned_minor >= payment.amount_minor:
        return tokens
    price_minor = payment.amount_minor - payment.overpaid_minor
    return tokens * (returned_minor - payment.overpaid_minor) // price_minor


def tokens_take_back(
    tx: CustomerTransaction,
    payment: Payment,
    returned_minor: int,
    description: str,
    undone: Sequence[Refund],
) -> tuple[int, int]:
    """Return how many more tokens are now owed back, and how many of those were taken."""
    account = tx.load(TokenAccount)
    purchases = [account.get(pk) for pk in payment.subscriptions.values_list("pk", flat=True)]
    ends = payment.status != PaymentStatus.COMPLETED
    shares = {s: token_share(s.tokens_included, returned_minor, payment) for s in purchases}
    owed = sum(share - s.tokens_to_revoke for s, share in shares.items())
    taken_before = sum(s.tokens_revoked for s in purchases)
    account.revoke(shares, description, ends=ends, undone=undone)
    return owed, sum(s.tokens_revoked for s in purchases) - taken_before


def plans_end(tx: CustomerTransaction, payment: Payment, description: str) -> None:
    account = tx.load(TokenAccount)
    plans = [s for s in account.live if s.payment_id == payment.pk and not s.is_pack]
    # The running one goes last, or another of them would start only to be ended.
    for plan in sorted(plans, key=lambda plan: plan is account.running):
        account.end_early(plan, description)
