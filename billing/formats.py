"""Money, counts and dates in the active language, for receipts and e-mails."""

from datetime import datetime

from babel.dates import format_date
from django.utils import timezone
from django.utils.translation import get_language

from billing.money import Money, local_digits, locale_of, number_format


def money(amount: Money) -> str:
    return amount.format(get_language())


def quantity(number: int) -> str:
    return number_format(number, locale_of(get_language()))


def day(moment: datetime) -> str:
    local = moment.astimezone(timezone.get_default_timezone())
    locale = locale_of(get_language())
    return local_digits(format_date(local.date(), "long", locale=locale), locale)
