"""What a statement that moves tokens is given, and what its answer means."""

import json
from collections.abc import Sequence
from typing import Any

from django.utils import timezone

from billing.conf import setting
from billing.services.core.actors import Actor
from billing.services.core.idempotency import key_reused
from billing.services.tokens.account import require_tokens
from billing.services.tokens.charges import Charge
from billing.services.tokens.members import require_room


def actor_values(actor: Actor) -> dict[str, Any]:
    return {
        "now": timezone.now(),
        "low_balance": setting("BILLING_LOW_BALANCE_TOKENS"),
        "caller": actor.caller,
        "actor": actor.label,
    }


def request_values(
    actor: Actor, key: str, fingerprint: str, charge: Charge, cost: int | None
) -> dict[str, Any]:
    # By hand, since `json` cannot write a Decimal as a number.
    quantities = ",".join(f"{json.dumps(unit)}:{n}" for unit, n in charge.quantities.items())
    return actor_values(actor) | {
        "key": key,
        "fingerprint": fingerprint,
        "amount": cost,
        "description": charge.description,
        "feature": charge.feature,
        "quantities": f"{{{quantities}}}",
        "member": charge.member,
        "metadata": json.dumps(charge.metadata) if charge.metadata else "{}",
    }


def result_of(row: Sequence[Any], fingerprint: str, cost: int = 0) -> Any:
    """The new or the first result, or None if the statement declined. Raises a refusal."""
    first_fingerprint, result, available, room = row[:4]
    if first_fingerprint not in (None, fingerprint):
        raise key_reused()
    if result:
        return json.loads(result)
    require_tokens(cost, available)
    if room is not None:
        require_room(cost, room)
    return None
