"""Amounts as integers of minor units, always with their currency."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

from babel import Locale, localedata
from babel.numbers import format_decimal, get_currency_symbol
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
# Whole digits, in threes if they are grouped, then any decimals after a different separator.
_TYPED_NUMBER = re.compile(
    r"(?P<sign>-?)"
    r"(?P<whole>\d{0,30}|[1-9]\d{0,2}(?P<group>[., ])\d{3}(?:(?P=group)\d{3}){0,8})"
    r"(?:(?!(?P=group))[.,](?P<decimals>\d{0,30}))?",
    re.ASCII,
)
# The Persian decimal sign is often typed between thousands, so it is no surer than a point.
_SEPARATORS = str.maketrans("٫،٬'’", ".,   ")
_PERSIAN_DIGITS = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")
_LOCAL_SYMBOLS = {"PEN": "S/", "XOF": "F\xa0CFA"}
# Spain writes 1.234,50 and Peru 1,234.50, so Spanish follows the currency's own country.
_SPANISH_REGIONS = {
    "ARS": "es_AR",
    "CLP": "es_CL",
    "COP": "es_CO",
    "MXN": "es_MX",
    "PEN": "es_PE",
    "USD": "es_PR",
    "UYU": "es_UY",
}


class InvalidAmount(ValueError):
    """The message says what is wrong, in words fit for the person who typed it."""


def groups_with_comma(currency: str) -> bool:
    """Whether 50,000 can only be fifty thousand, as the currency has no decimal comma."""
    return CURRENCY_DECIMALS.get(currency) == 0 or currency in ("MXN", "PEN", "USD")


def typed_parse(typed: str, *, in_form: bool = False, comma_groups: bool = False) -> Decimal:
    """Read a number that a person may have typed, and refuse one that has two readings.

    A form takes any country's separators. The API takes only a point before decimals.
    """
    text = " ".join(ascii_digits(typed).translate(_SEPARATORS).split())
    if comma_groups and re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", text):
        text = text.replace(",", "")
    parts = _TYPED_NUMBER.fullmatch(text)
    if parts and (parts["whole"] or parts["decimals"]):
        whole, decimals = re.sub(r"\D", "", parts["whole"]) or "0", parts["decimals"] or ""
        number = Decimal(f"{parts['sign']}{whole}.{decimals}")
        # From a program, 50000.000 is a padded number. From a person it may be fifty million.
        if len(decimals) == 3 and int(whole) and (in_form or len(parts["whole"]) <= 3):
            readings = {"small": f"{number.normalize():f}", "large": f"{number.scaleb(3):f}"}
            message = _("This can mean %(small)s or %(large)s. Do not group the thousands.")
            raise InvalidAmount(message % readings)
        if in_form or not ("," in text or parts["group"] == "."):
            return decimal_parse(number)
    raise InvalidAmount(_("Write the amount in digits, with a point before any decimals."))


def decimal_parse(value: object) -> Decimal:
    """Read a number that a program wrote, in which a point always starts the decimals."""
    if isinstance(value, str):
        if not _PLAIN_NUMBER.fullmatch(text := ascii_digits(value).strip()):
            raise InvalidAmount(_("The amount must be a number."))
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
        """Read an amount in major units. Text counts as typed, and nothing is rounded."""
        if currency not in CURRENCY_DECIMALS:
            raise InvalidAmount(_("%(currency)s is not a known currency.") % {"currency": currency})
        decimals = CURRENCY_DECIMALS[currency]
        number = typed_parse(value) if isinstance(value, str) else decimal_parse(value)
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
        symbol = _symbol(self.currency, locale_of(language))
        locale = locale_of(language, self.currency)
        pattern = "#,##0." + "0" * CURRENCY_DECIMALS[self.currency]
        number = number_format(abs(self.amount), locale, pattern.rstrip("."))
        sign = "-" if self.amount_minor < 0 else ""
        layout = Locale.parse(locale).currency_formats["standard"].pattern
        is_word = self.currency == "IRT" or (self.currency, locale) == ("IRR", "fa")
        if is_word or layout.index("¤") > layout.index("0"):
            return f"{sign}{number}\xa0{symbol}"
        # The mark keeps a Latin symbol and its number together in right-to-left text.
        mark = "\u200e" if locale == "fa" else ""
        gap = "" if unicodedata.category(symbol[-1]) == "Sc" else "\xa0"
        return f"{mark}{sign}{symbol}{gap}{number}"

    def __str__(self) -> str:
        return f"{self.amount} {self.currency}"


def locale_of(language: str | None, currency: str = "") -> str:
    locale = (language or "en").split("-")[0]
    if locale == "es":
        return _SPANISH_REGIONS.get(currency, locale)
    return locale if localedata.exists(locale) else "en"


def local_digits(text: str, locale: str) -> str:
    """Babel knows Persian's separators but always writes Latin digits."""
    return text.translate(_PERSIAN_DIGITS) if locale == "fa" else text


def number_format(number: int | Decimal, locale: str, pattern: str | None = None) -> str:
    system = "default" if locale == "fa" else "latn"
    return local_digits(format_decimal(number, pattern, locale, numbering_system=system), locale)


def _symbol(currency: str, locale: str) -> str:
    if currency == "IRT":  # Not an ISO currency, so Babel has no name for it.
        return "تومان" if locale == "fa" else "toman"
    # By language and never by region, where a peso would be a bare $.
    return _LOCAL_SYMBOLS.get(currency) or get_currency_symbol(currency, locale)
