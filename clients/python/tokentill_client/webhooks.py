from collections.abc import Mapping

from standardwebhooks import Webhook, WebhookVerificationError

from .errors import InvalidWebhook
from .types import WebhookEvent


def verify_webhook(body: bytes | str, headers: Mapping[str, str], secret: str) -> WebhookEvent:
    """Pass the body exactly as it came, before any parsing."""
    try:
        return Webhook(secret.strip()).verify(body, dict(headers.items()))
    except WebhookVerificationError as error:
        raise InvalidWebhook(str(error), "bad_signature") from None
