from typing import Any


class TokentillError(Exception):
    """Match on the class or on `code`. `status` is 0 if no reply came."""

    def __init__(
        self,
        detail: str,
        code: str = "invalid",
        status: int = 0,
        attr: str | None = None,
        idempotency_key: str | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail, self.code, self.status, self.attr = detail, code, status, attr
        self.idempotency_key = idempotency_key

    def __str__(self) -> str:
        return f"{self.detail} ({self.code}{f': {self.attr}' if self.attr else ''})"


class InvalidRequest(TokentillError):
    pass


class Unauthorized(TokentillError):
    pass


class InsufficientTokens(TokentillError):
    """The customer has too few tokens, or the member has reached their limit."""


class Forbidden(TokentillError):
    pass


class NotFound(TokentillError):
    pass


class Conflict(TokentillError):
    pass


class Unavailable(TokentillError):
    """Every try failed. The call may have been done: repeat it with this `idempotency_key`."""


class Unsettled(TokentillError):
    """The work was done and may not have been charged. `meter.close()` tries again safely."""

    meter: Any


class InvalidWebhook(TokentillError):
    pass
