"""Mercado Pago signs the id in the query string, and nothing in the body."""

from dataclasses import replace

from billing.conf import setting_list
from billing.gateways.mercadopago import orders, wire
from billing.gateways.notices import (
    as_bytes,
    notice_key,
    same_secret,
    sign,
    signature_values,
    storable_json,
)
from billing.gateways.replies import Fields, as_identifier, as_text, parse_json
from billing.gateways.types import BadSignature, GatewayUnknown, Notice, WebhookRequest

# Deliveries say `order`, and some of the vendor's pages `orders`.
ABOUT_THEIR_ID = ("payment", "order", "orders")
CHARGEBACK = "topic_chargebacks_wh"
SUBSCRIPTION, INVOICE = "subscription_preapproval", "subscription_authorized_payment"


def read(request: WebhookRequest) -> Notice:
    manifest = _authenticate(request)
    signed_id = as_identifier(request.query.get("data.id"))
    body = Fields(parse_json(request.body))
    event_type = as_text(request.query.get("type")) or body.text("type")
    # Every change to a payment shares its id. The body's own id tells events apart and survives a
    # re-signed retry; without one, each delivery counts as an event.
    event = body.raw if body.text("id") else manifest
    return Notice(
        key=notice_key(wire.NAME, signed_id, event_type, event),
        event_type=event_type,
        payload={**storable_json(body.raw), "signed_id": signed_id},
        actionable=bool(signed_id)
        and event_type in (*ABOUT_THEIR_ID, CHARGEBACK, SUBSCRIPTION, INVOICE),
        gateway_id=signed_id if event_type in ABOUT_THEIR_ID else "",
    )


def _authenticate(request: WebhookRequest) -> str:
    """The text that was signed. Its age is not limited: retries may keep their first signature."""
    secrets = setting_list("MERCADOPAGO_WEBHOOK_SECRET")  # One for each application.
    header = request.headers.get("x-signature", "")
    stamps, signatures = signature_values(header, "ts"), signature_values(header, "v1")
    if len(stamps) != 1 or not stamps[0]:
        raise BadSignature
    data_id = request.query.get("data.id", "")
    request_id = request.headers.get("x-request-id", "")
    # The documentation lower-cases the id and the vendor's libraries do not.
    for spelling in (data_id, data_id.lower()):
        pairs = (("id", spelling), ("request-id", request_id), ("ts", stamps[0]))
        manifest = "".join(f"{name}:{value};" for name, value in pairs if value)
        expected = [sign(secret, as_bytes(manifest)) for secret in secrets]
        if any(same_secret(given.lower(), right) for given in signatures for right in expected):
            return manifest
    raise BadSignature


def identify(notice: Notice) -> Notice:
    gateway_id = notice.gateway_id
    if notice.event_type == CHARGEBACK and not gateway_id:
        gateway_id = _disputed_payment_id(Fields(dict(notice.payload)))
    if not gateway_id:
        return replace(notice, actionable=False)
    is_order = orders.is_order_id(gateway_id)
    reply = orders.get(gateway_id)[0] if is_order else wire.get_payment(gateway_id)
    if reply.status == 404:
        return replace(notice, actionable=False)
    payment = wire.read(reply)
    return replace(
        notice,
        gateway_id=payment.required_identifier("id"),
        reference=payment.text("external_reference"),
    )


def _disputed_payment_id(payload: Fields) -> str:
    """The case's own word, or else the unsigned body's: it only says which payment to ask about."""
    hinted = payload.child("data").identifier("payment_id")
    try:
        ids = _payments_of_case(payload)
    except GatewayUnknown:
        if not hinted:
            raise
        ids = []
    return hinted if hinted in ids else next(iter(ids), hinted)


def _payments_of_case(payload: Fields) -> list[str]:
    case_id = payload.identifier("signed_id")
    if not case_id:
        return []
    reply = wire.get_chargeback(case_id, payload.text("user_id"))
    if reply.status == 404:
        return []
    case = wire.read(reply)
    listed = case.raw.get("payments")
    items = [*(listed if isinstance(listed, list) else []), case.raw.get("payment_id")]
    ids = [as_identifier(item) or Fields(item).identifier("id") for item in items]
    if not any(ids):
        raise case.unreadable("payments")
    return list(filter(None, ids))
