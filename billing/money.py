"""Amounts as integers of minor units, always with their currency."""

import re
from dataclasses import dataclass
from decimal import Decimal

from babel import localedata
from babel.numbers import format_currency
from django.utils.translation import gettext as _

from billing.text import ascii_digits

# Stored amounts are scaled by these numbers, so a released entry must never change.
# COP is whole because Mercado Pago refuses its fractions; IRT is the toman.
CURRENCY_DECIMALS = {
    "ARS": 2,
    "BRL": 2,
    "CLP": 0,
    "COP": 0,
    "EUR": 2,
    "IRR": 0,
    "IRT": 0,
    "MXN": 2,
    "PEN": 2,
    "USD": 2,
    "UYU": 2,
    "XOF": 0,
}
MAX_AMOUNT = Decimal(10) ** 12

_PLAIN_NUMBER = re.compile(r"-?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})", re.ASCII)
_TOMAN_NAMES = {"fa": "تومان"}


class InvalidAmount(ValueError):
    """The message says what is wrong, in words fit for the person who typed it."""


def decimal_parse(value: object) -> Decimal:
    """Read a number or its text. Commas are refused: 1,500 means different things by country."""
    if isinstance(value, str):
        text = "".join(ascii_digits(value).split()).replace("٫", ".").replace("٬", "")
        if not _PLAIN_NUMBER.fullmatch(text):
            raise InvalidAmount(_("Write the amount in digits, with a point before any decimals."))
        number = Decimal(text)
    elif isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        number = Decimal(repr(value) if isinstance(value, float) else value)
    else:
        raise InvalidAmount(_("The amount must be a number."))
    if not number.is_finite() or number.copy_abs() > MAX_AMOUNT:
        raise InvalidAmount(_("The amount is too large."))
    return number


@dataclass(frozen=True, slots=True)
class Money:
    amount_minor: int
    currency: str

    @classmethod
    def parse(cls, value: object, currency: str) -> "Money":
        """Read an amount in major units. Nothing is rounded: extra decimals are refused."""
        if currency not in CURRENCY_DECIMALS:
            raise InvalidAmount(_("%(currency)s is not a known currency.") % {"currency": currency})
        decimals = CURRENCY_DECIMALS[currency]
        number = decimal_parse(value)
        exact = number.quantize(Decimal(1).scaleb(-decimals))
        if exact != number:
            raise InvalidAmount(
                _("Amounts in %(currency)s have at most %(decimals)d decimals.")
                % {"currency": currency, "decimals": decimals}
            )
        return cls(int(exact.scaleb(decimals)), currency)

    @property
    def amount(self) -> Decimal:
        """Major units, with exactly the currency's decimals."""
        return Decimal(self.amount_minor).scaleb(-CURRENCY_DECIMALS[self.currency])

    def as_number(self) -> int | float:
        """For JSON fields that must be numbers. Up to 15 digits print back exactly."""
        return float(self.amount) if CURRENCY_DECIMALS[self.currency] else self.amount_minor

    def format(self, language: str | None) -> str:
        """For people, by the conventions of a language such as "fa" or "es-pe"."""
        locale = (language or "en").split("-")[0]
        if not localedata.exists(locale):
            locale = "en"
        if self.currency == "IRT":
            # The toman is not an ISO currency, so Babel has no name for it.
            digits = format_currency(self.amount, "IRR", format="#,##0", locale=locale)
            return f"{digits} {_TOMAN_NAMES.get(locale, 'toman')}"
        return format_currency(self.amount, self.currency, locale=locale)

    def __str__(self) -> str:
        return f"{self.amount} {self.currency}"
