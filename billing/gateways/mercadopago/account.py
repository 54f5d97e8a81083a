"""The seller's settings, and what follows from the country of their account."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from django.core.exceptions import ImproperlyConfigured

from billing.conf import setting
from billing.money import Money

PAYMENTS, ORDERS = "payments", "orders"
MAX_INSTALLMENTS = 48
MAX_DESCRIPTOR_LENGTH = 13


class Country(NamedTuple):
    locale: str
    card_minimum: Decimal


COUNTRIES = {
    "ARS": Country("es-AR", Decimal("0.01")),  # No minimum is known.
    "BRL": Country("pt-BR", Decimal("0.50")),
    "CLP": Country("es-CL", Decimal(1000)),
    "COP": Country("es-CO", Decimal(1000)),
    "MXN": Country("es-MX", Decimal(5)),  # Some cards want 10.
    "PEN": Country("es-PE", Decimal(1)),
    "UYU": Country("es-UY", Decimal(15)),
}


def currency() -> str:
    code = setting("MERCADOPAGO_CURRENCY").upper()
    if code not in COUNTRIES:
        raise ImproperlyConfigured(
            f"MERCADOPAGO_CURRENCY must be one of {', '.join(COUNTRIES)}, not {code!r}."
        )
    return code


def card_minimum() -> Money:
    return Money.parse(COUNTRIES[currency()].card_minimum, currency())


def locale() -> str:
    return COUNTRIES[currency()].locale


def api() -> str:
    """The API on which new payments begin."""
    name = setting("MERCADOPAGO_API").lower()
    if name not in (PAYMENTS, ORDERS):
        raise ImproperlyConfigured(f"MERCADOPAGO_API must be payments or orders, not {name!r}.")
    return name


def may_have_orders() -> bool:
    return api() == ORDERS or bool(setting("MERCADOPAGO_ORDERS_ACCESS_TOKEN"))


def payments_token() -> str:
    return setting("MERCADOPAGO_ACCESS_TOKEN")


def orders_token(*, hosted: bool = False) -> str:
    """An application is registered for one product and one API, so each may have its own."""
    own = setting("MERCADOPAGO_HOSTED_ACCESS_TOKEN") if hosted else ""
    return own or setting("MERCADOPAGO_ORDERS_ACCESS_TOKEN") or payments_token()


def orders_tokens() -> list[str]:
    return list(dict.fromkeys([orders_token(), orders_token(hosted=True)]))


def installments_cap() -> int | None:
    cap = setting("MERCADOPAGO_MAX_INSTALLMENTS")
    if not 0 <= cap <= 36:
        raise ImproperlyConfigured(f"MERCADOPAGO_MAX_INSTALLMENTS must be 1 to 36, not {cap}.")
    return cap or None


def descriptor() -> str:
    """In the few plain characters that a card statement shows.

    It has no default, which would replace the name that the seller chose at Mercado Pago.
    """
    name = setting("MERCADOPAGO_STATEMENT_DESCRIPTOR")
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[A-Z0-9]+", plain.upper()))[:MAX_DESCRIPTOR_LENGTH].strip()
