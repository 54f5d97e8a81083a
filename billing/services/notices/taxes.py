"""Tax that prices include. It changes no price, and only receipts show it."""

import re
from decimal import Decimal

from django.core.exceptions import ImproperlyConfigured

from billing.conf import setting
from billing.money import CURRENCY_DECIMALS, Money
from billing.text import ascii_digits

_RATE = re.compile(r"([A-Z]{3})\s*[=:]\s*(\d{1,2}(?:\.\d{1,3})?)\s*%?")


def tax_rates() -> dict[str, Decimal]:
    """Percents by currency."""
    rates: dict[str, Decimal] = {}
    for entry in re.split("[,;،]", ascii_digits(setting("BILLING_TAX_RATES")).upper()):
        if not entry.strip():
            continue
        found = _RATE.fullmatch(entry.strip())
        if not found or found[1] not in CURRENCY_DECIMALS or found[1] in rates:
            raise ImproperlyConfigured(
                "BILLING_TAX_RATES must give each known currency one percent below 100, "
                f"as in PEN=18,USD=11.5. It has {entry.strip()!r}."
            )
        rates[found[1]] = Decimal(found[2])
    return rates


def tax_within(total: Money, percent: Decimal) -> Money:
    """total × percent / (100 + percent), in whole numbers. Half a minor unit rounds up."""
    top, bottom = percent.as_integer_ratio()
    whole = 100 * bottom + top
    return Money((2 * total.amount_minor * top + whole) // (2 * whole), total.currency)
