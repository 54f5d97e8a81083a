"""Reads that show whether Zarinpal accepts the merchant id and the access token."""

import re

from billing.gateways.types import CREDENTIALS_REFUSED, Credential, GatewayError, GatewayRefused
from billing.gateways.zarinpal import graphql, panel, wire

# A wrong id or server address; a terminal that is inactive, suspended, of too low a tier or barred.
REFUSALS = ("-10", "-11", "-15", "-16", "-17", "-19")
_INVALID_INPUT = "-9"


def tests() -> list[Credential]:
    merchant = Credential(
        "ZARINPAL_MERCHANT_ID",
        "Copy the merchant id from Zarinpal's panel. See there that the terminal is active, and "
        "that this server's IP address is registered.",
        _list_unverified,
    )
    name = "ZP_ACCESS_TOKEN and ZP_TERMINAL_ID"
    if not graphql.is_available():
        advice = "They are not in use, so only a whole payment can go back, within 30 minutes."
        return [merchant, Credential(name, advice)]
    advice = "Make a new token in the panel. The terminal's id is a number, not the merchant id."
    return [merchant, Credential(name, advice, panel.read_one_row)]


def is_refusal(error: GatewayError) -> bool:
    # The payment API's codes come under any status, even 401 for a payment that is just unpaid.
    if re.fullmatch(r"-[0-9]+", error.code):
        return error.code in REFUSALS
    return error.code == graphql.UNAUTHENTICATED or error.http_status == 401


def _list_unverified() -> None:
    answer = wire.post("unVerified")
    if answer.code == _INVALID_INPUT:  # The merchant id is this call's only input.
        raise GatewayRefused("zarinpal: the merchant id is malformed", code=CREDENTIALS_REFUSED)
    if answer.code != wire.SUCCESS:
        raise answer.reply.unknown(answer.code)
