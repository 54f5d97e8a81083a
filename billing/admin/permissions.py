"""Nobody hands out access that they lack. These are the permissions behind each kind of access."""

from collections.abc import Iterable

from django.http import HttpRequest

from billing.models import Scope

# A customer's password moves that customer's tokens and reads their account.
ACT_FOR_CUSTOMERS = ("billing.grant_tokens", "billing.view_payment", "billing.view_customer")
# An endpoint is sent every customer's payments, refunds and balances.
RECEIVE_EVENTS = ("billing.view_payment", "billing.view_refund", "billing.view_customer")
# What a service key with each scope can do.
SCOPE_PERMISSIONS = {
    Scope.READ: ("billing.view_payment", "billing.view_customer"),
    Scope.SPEND: ("billing.grant_tokens",),
    Scope.GRANT: ("billing.grant_tokens",),
    Scope.CUSTOMERS: (
        "billing.view_customer",
        "billing.change_customer",
        "billing.delete_customer",
    ),
    Scope.CHECKOUT: ACT_FOR_CUSTOMERS,
    Scope.RATES: ("billing.change_rate",),
}


def permissions_lacking(request: HttpRequest, needed: Iterable[str]) -> list[str]:
    return [name for name in needed if not request.user.has_perm(name)]
