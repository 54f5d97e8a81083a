"""Nobody hands out access that they lack. These are the permissions behind each kind of access."""

from collections.abc import Iterable

from django.http import HttpRequest

# A service key, or a customer's password, moves that customer's tokens and reads their account.
ACT_FOR_CUSTOMERS = ("billing.grant_tokens", "billing.view_payment", "billing.view_customer")
# An endpoint is sent every customer's payments, refunds and balances.
RECEIVE_EVENTS = ("billing.view_payment", "billing.view_refund", "billing.view_customer")


def permissions_lacking(request: HttpRequest, needed: Iterable[str]) -> list[str]:
    return [name for name in needed if not request.user.has_perm(name)]
