"""Money, counts and dates in the active language, for receipts and e-mails."""

from datetime import datetime

from babel import localedata
from babel.dates import format_date
from babel.numbers import format_decimal
from django import template
from django.utils import timezone
from django.utils.translation import get_language

from billing.money import Money

register = template.Library()


def _locale() -> str:
    language = (get_language() or "en").split("-")[0]
    return language if localedata.exists(language) else "en"


@register.filter
def money(amount: Money) -> str:
    return amount.format(get_language())


@register.filter
def quantity(number: int) -> str:
    return format_decimal(number, locale=_locale())


@register.filter
def day(moment: datetime) -> str:
    local = moment.astimezone(timezone.get_default_timezone())
    return format_date(local.date(), "long", locale=_locale())
