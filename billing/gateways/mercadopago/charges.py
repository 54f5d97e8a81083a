"""What a charge says on either API. All of it comes from the attempt, so a resend is the same."""

from typing import Any

from billing.gateways.types import Attempt, Item

MAX_TITLE_LENGTH = 150


def is_hosted(attempt: Attempt) -> bool:
    return bool(attempt.private.get("hosted"))


def description(attempt: Attempt) -> str:
    return attempt.description.strip()[:250] or attempt.reference


def payer(attempt: Attempt) -> dict[str, Any]:
    return {"email": attempt.email, **(attempt.private.get("payer") or {})}


def items(attempt: Attempt) -> list[Item]:
    """Lines that add up to the total: after a coupon, one line for the whole order."""
    lines = [item for item in attempt.items if item.price.amount_minor]
    if sum(item.price.amount_minor for item in lines) != attempt.total.amount_minor:
        lines = [Item(description(attempt), attempt.total)]
    return [Item(i.name.strip()[:MAX_TITLE_LENGTH] or attempt.reference, i.price) for i in lines]


def descriptor(attempt: Attempt, length: int | None = None) -> dict[str, str]:
    text = attempt.private.get("descriptor", "")[:length].strip()
    return {"statement_descriptor": text} if text else {}


def headers(attempt: Attempt) -> dict[str, str]:
    device_id = attempt.private.get("device_id")
    return {"X-Meli-Session-Id": device_id} if device_id else {}
