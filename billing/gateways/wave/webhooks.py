"""Wave's two ways of proving a webhook: a signature over the raw body, or a shared secret."""

import re
import time

from billing.conf import setting_list
from billing.gateways.notices import notice_key, same_secret, sign, signature_values, storable_json
from billing.gateways.replies import Fields, parse_json
from billing.gateways.types import BadSignature, Notice, WebhookRequest
from billing.gateways.wave import wire

SIGNATURE_WINDOW_SECONDS = 300

_SESSION_EVENTS = (
    "checkout.session.completed",
    "checkout.session.payment_failed",
    "checkout.session.expired",
)


def read(request: WebhookRequest) -> Notice | None:
    proves = _is_signed if "wave-signature" in request.headers else _bears_secret
    if not any(proves(request, secret) for secret in setting_list("WAVE_WEBHOOK_SECRET")):
        raise BadSignature
    event = Fields(parse_json(request.body))
    if not event:
        return None
    event_type = event.text("type")
    session = event.child("data") if event_type in _SESSION_EVENTS else Fields({})
    session_id, reference = session.identifier("id"), session.text("client_reference")
    return Notice(
        key=notice_key(wire.NAME, event.identifier("id") or event.raw, event_type, session_id),
        event_type=event_type,
        payload=storable_json(event.raw),
        actionable=bool(session_id or reference),
        gateway_id=session_id,
        reference=reference,
    )


def _is_signed(request: WebhookRequest, secret: str) -> bool:
    header = request.headers["wave-signature"]
    stamps = signature_values(header, "t")
    if len(stamps) != 1 or not re.fullmatch(r"[0-9]{1,12}", stamps[0]):
        return False
    if abs(time.time() - int(stamps[0])) > SIGNATURE_WINDOW_SECONDS:
        return False
    expected = sign(secret, stamps[0].encode() + request.body)
    return any(same_secret(given.lower(), expected) for given in signature_values(header, "v1"))


def _bears_secret(request: WebhookRequest, secret: str) -> bool:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    return scheme.lower() == "bearer" and same_secret(given.strip(), secret)
