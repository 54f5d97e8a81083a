"""Money, counts and dates in the active language, for receipts and e-mails."""

from datetime import datetime
from decimal import Decimal

from babel.dates import format_date
from django.utils import timezone
from django.utils.translation import get_language
from persiantools.jdatetime import JalaliDate

from billing.money import Money, local_digits, locale_of, number_format


def money(amount: Money) -> str:
    return amount.format(get_language())


def quantity(number: int | Decimal, currency: str = "") -> str:
    """Beside amounts, give their currency, so that both have the same separators."""
    return number_format(number, locale_of(get_language(), currency))


def digits(number: int | str) -> str:
    """A receipt's or a payment's number, which is never grouped."""
    return local_digits(str(number), locale_of(get_language()))


def day(moment: datetime) -> str:
    date = moment.astimezone(timezone.get_default_timezone()).date()
    locale = locale_of(get_language())
    if locale == "fa":
        # Iran keeps the Solar Hijri calendar, and Babel knows only the Gregorian.
        solar = JalaliDate.to_jalali(date)
        return local_digits(f"{solar.day} {solar.strftime('%B', 'fa')} {solar.year}", locale)
    return format_date(date, "long", locale=locale)
