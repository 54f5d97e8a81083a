"""Reads that show whether Wave accepts the key. A key reaches only the APIs granted to it."""

from billing.gateways.types import Credential
from billing.gateways.wave import wire


def tests() -> list[Credential]:
    return [
        Credential(
            "WAVE_API_KEY, for checkouts",
            "Copy a key with the Checkout API from Wave's portal. If it has request signing, set "
            "WAVE_SIGNING_SECRET; if it has a list of IP addresses, add this server's.",
            lambda: wire.search("credentials-check"),
        ),
        Credential(
            "WAVE_API_KEY, for the statement",
            "Give the key the Balance API too, or refunds made in Wave's portal go unnoticed.",
            _read_transactions,
        ),
        Credential("WAVE_WEBHOOK_SECRET", "Send a test event from Wave's portal, and look for it."),
    ]


def _read_transactions() -> None:
    reply = wire.send("transactions", "GET", "transactions", query={"first": "1"})
    wire.read(reply).required_children("items")
