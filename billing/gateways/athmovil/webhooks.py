"""ATH Móvil's webhooks. Anyone can send one, so each only says which payment to look at."""

from billing.gateways import http
from billing.gateways.athmovil import transactions, wire
from billing.gateways.notices import notice_key, storable_json
from billing.gateways.replies import Fields, parse_json
from billing.gateways.types import Notice, WebhookRequest

_ACTED_ON = ("ecommerce.completed", "ecommerce.cancelled", "ecommerce.expired", "refund.completed")


def read(request: WebhookRequest) -> Notice | None:
    event = Fields(parse_json(request.body))
    kind, status = (event.text(key, 30).lower()[:30] for key in ("transactionType", "status"))
    if not kind:
        return None
    event_type = f"{kind}.{'cancelled' if status == 'cancel' else status}"
    gateway_id = event.identifier("ecommerceId")
    reference, ref_id = wire.reference_in(event), event.text("referenceNumber")
    return Notice(
        # The whole payload: expiry events have no id, and a forgery that differs from the real
        # event in any way must not take its key.
        key=notice_key(wire.NAME, event.raw),
        event_type=event_type,
        payload=storable_json(event.raw),
        actionable=event_type in _ACTED_ON and bool(gateway_id or reference or ref_id),
        gateway_id=gateway_id,
        reference=reference,
        ref_id=ref_id,
    )


def install(url: str) -> None:
    body = {
        **wire.both_tokens(),
        "listenerURL": url,
        "ecommercePaymentReceivedEvent": True,
        "ecommercePaymentCancelledEvent": True,
        "ecommercePaymentExpiredEvent": True,
        "refundSentEvent": True,
        "paymentReceivedEvent": False,
        "donationReceivedEvent": False,
    }
    address = f"{transactions.base_url()}/transactions/webhook/post"
    reply = http.call(wire.NAME, "install_webhook", "POST", address, body=http.encode(body))
    # The reply is undocumented: take an empty one, or any JSON that is not an error.
    is_readable = reply.json is not None or not reply.content.strip()
    is_error = wire.error_code(reply) or reply.fields.text("status").lower() == "error"
    if not reply.ok or is_error or not is_readable:
        raise wire.error(reply)
