"""Reads that show whether Mercado Pago accepts the access tokens."""

from functools import partial

from billing.conf import setting
from billing.gateways.mercadopago import account, orders, wire
from billing.gateways.types import Credential, GatewayError

_PAYER_EMAIL_REFUSED = "4390"
_TOKENS = (
    "MERCADOPAGO_ACCESS_TOKEN",
    "MERCADOPAGO_ORDERS_ACCESS_TOKEN",
    "MERCADOPAGO_HOSTED_ACCESS_TOKEN",
)


def tests() -> list[Credential]:
    advice = "Copy the access token from your application's credentials at Mercado Pago."
    for_orders = f"{advice} The Orders API refuses a TEST- token: use a test seller's."
    main, *others = _TOKENS
    main_is_for_orders = account.api() == account.ORDERS and not setting(others[0])
    return [
        *([] if main_is_for_orders else [Credential(main, advice, _search)]),
        *(
            Credential(name, for_orders, partial(orders.try_token, setting(name)))
            for name in (_TOKENS if main_is_for_orders else others)
            if setting(name)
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
