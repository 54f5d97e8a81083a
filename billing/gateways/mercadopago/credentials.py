"""A read that shows whether Mercado Pago accepts the access token."""

from billing.gateways.mercadopago import wire
from billing.gateways.types import Credential, GatewayError

_PAYER_EMAIL_REFUSED = "4390"


def tests() -> list[Credential]:
    return [
        Credential(
            "MERCADOPAGO_ACCESS_TOKEN",
            "Copy the access token from your application's credentials at Mercado Pago.",
            _search,
        ),
        Credential("MERCADOPAGO_PUBLIC_KEY", "Only the card form uses it. Open a checkout."),
        Credential(
            "MERCADOPAGO_WEBHOOK_SECRET",
            "Simulate a notification in Mercado Pago's dashboard, and look for it.",
        ),
    ]


def is_refusal(error: GatewayError) -> bool:
    return error.http_status in (401, 403) and error.code != _PAYER_EMAIL_REFUSED


def _search() -> None:
    query = {"external_reference": "credentials-check"}
    reply = wire.send("search", "GET", "payments/search", query=query)
    wire.read(reply).required_children("results")
