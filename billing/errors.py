"""Refusals, by name. billing.api.errors maps them to HTTP."""


class BillingError(Exception):
    """`code` is stable and meant for programs; `attr` names the input at fault, if one is."""

    code = "error"

    def __init__(self, detail: str, *, code: str | None = None, attr: str | None = None) -> None:
        super().__init__(detail)
        self.detail = str(detail)
        self.code = code or self.code
        self.attr = attr


class InvalidRequest(BillingError):
    code = "invalid"


class Forbidden(BillingError):
    code = "permission_denied"


class NotFound(BillingError):
    code = "not_found"


class Conflict(BillingError):
    code = "conflict"


class InsufficientTokens(BillingError):
    code = "insufficient_tokens"


class MemberLimitReached(InsufficientTokens):
    code = "member_limit_reached"


class GatewayTrouble(BillingError):
    code = "gateway_error"


class CustomerBusy(BillingError):
    """Another transaction has held the customer's lock for too long.

    Try again with the same idempotency key: an earlier try with that key may have succeeded.
    """

    code = "customer_busy"
