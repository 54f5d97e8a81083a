"""A read that shows whether ATH Móvil accepts the tokens."""

from datetime import timedelta

from django.utils import timezone

from billing.conf import setting
from billing.gateways.athmovil import transactions, wire
from billing.gateways.types import Credential

# Not the codes for an expired token: only a single payment's token expires.
REFUSALS = {"token.invalid.header", *wire.codes(17, 401, 403)}


def tests() -> list[Credential]:
    if not setting("DJANGO_ATHM_PRIVATE_TOKEN"):
        advice = "The only call that reads the account also needs DJANGO_ATHM_PRIVATE_TOKEN."
        return [Credential("DJANGO_ATHM_PUBLIC_TOKEN", advice)]
    return [
        Credential(
            "DJANGO_ATHM_PUBLIC_TOKEN and DJANGO_ATHM_PRIVATE_TOKEN",
            "Copy both tokens from the settings of the ATH Business app.",
            _read_report,
        )
    ]


def _read_report() -> None:
    end = timezone.now() - timedelta(days=1)  # In the past in any time zone.
    transactions.statement(end - timedelta(minutes=1), end)
