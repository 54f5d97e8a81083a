"""A client for your server's calls to Tokentill."""

from .async_client import AsyncTokentill
from .client import Tokentill
from .errors import (
    Conflict,
    Forbidden,
    InsufficientTokens,
    InvalidRequest,
    InvalidWebhook,
    NotFound,
    TokentillError,
    Unauthorized,
    Unavailable,
    Unsettled,
)
from .meter import AsyncMeter, Meter
from .usage import quantities_of
from .webhooks import verify_webhook

__all__ = [
    "AsyncMeter",
    "AsyncTokentill",
    "Conflict",
    "Forbidden",
    "InsufficientTokens",
    "InvalidRequest",
    "InvalidWebhook",
    "Meter",
    "NotFound",
    "Tokentill",
    "TokentillError",
    "Unauthorized",
    "Unavailable",
    "Unsettled",
    "quantities_of",
    "verify_webhook",
]
