"""Rates: the price of a feature, in tokens for each of its units."""

import math
import re
import time
from collections.abc import Mapping
from decimal import Context, Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from billing.errors import InvalidRequest
from billing.models import Rate
from billing.models.metering import MAX_NAME_LENGTH
from billing.models.plans import MAX_TOKENS
from billing.services.core.inputs import refuse_unknown
from billing.text import ascii_digits

# How long a process trusts a rate that it has read, and so how long an old price may still apply.
RATE_CACHE_SECONDS = 3
MAX_RATES_AT_ONCE = 5000
MAX_UNITS = 50
MAX_DECIMALS = 24

Prices = dict[str, str]
Quantities = dict[str, int | Decimal]

_MAX_CACHED = 10_000
_cached: dict[str, tuple[Prices, float]] = {}
# Wide enough that no product or sum of the numbers that we accept is ever rounded.
_EXACT = Context(prec=100)
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


def name_parse(value: object, attr: str) -> str:
    """A feature or a unit. It is compared exactly, but for spaces around it."""
    name = value.strip() if isinstance(value, str) else ""
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        message = _("A name is 1 to %(limit)d printable characters.")
        raise InvalidRequest(message % {"limit": MAX_NAME_LENGTH}, attr=attr)
    return name


def number_parse(value: object, attr: str) -> int | Decimal:
    """A price or a quantity, with one spelling for each value. A float counts as it prints."""
    if type(value) is int and 0 <= value <= MAX_TOKENS:
        return value
    text = str(value) if isinstance(value, str | float | Decimal) else ""
    if len(text) <= 60 and _NUMBER.fullmatch(text := ascii_digits(text).strip()):
        number = Decimal(text).normalize(_EXACT)
        if number <= MAX_TOKENS and int(number.as_tuple().exponent) >= -MAX_DECIMALS:
            return int(number) if number == int(number) else number
    message = _("This must be a number from 0 to %(maximum)d, with at most %(decimals)d decimals.")
    raise InvalidRequest(message % {"maximum": MAX_TOKENS, "decimals": MAX_DECIMALS}, attr=attr)


def units_parse(value: object, attr: str) -> Quantities:
    if isinstance(value, dict | Mapping) and 0 < len(value) <= MAX_UNITS:
        numbers = {}
        for given, number in value.items():
            unit = name_parse(given, attr)
            numbers[unit] = number_parse(number, f"{attr}.{unit}")
        if len(numbers) == len(value):
            return numbers
    message = _("This must be an object of 1 to %(limit)d different units, each with a number.")
    raise InvalidRequest(message % {"limit": MAX_UNITS}, attr=attr)


def prices_parse(value: object, attr: str = "prices") -> Prices:
    return {unit: f"{Decimal(price):f}" for unit, price in units_parse(value, attr).items()}


def rates_save(rates: object) -> list[Rate]:
    """Add or replace each `{feature, prices}` of a list. One bad rate refuses them all."""
    if not isinstance(rates, list | tuple) or not 1 <= len(rates) <= MAX_RATES_AT_ONCE:
        message = _("Send a list of 1 to %(limit)d items.")
        raise InvalidRequest(message % {"limit": MAX_RATES_AT_ONCE}, attr="rates")
    parsed: dict[str, Rate] = {}
    for place, fields in enumerate(rates):
        attr = f"rates.{place}"
        if not isinstance(fields, Mapping):
            raise InvalidRequest(_("A rate is an object with feature and prices."), attr=attr)
        refuse_unknown(fields, ("feature", "prices"))
        feature = name_parse(fields.get("feature"), f"{attr}.feature")
        if feature in parsed:
            raise InvalidRequest(_("This feature is in the list twice."), attr=f"{attr}.feature")
        prices = prices_parse(fields.get("prices"), f"{attr}.prices")
        parsed[feature] = Rate(feature=feature, prices=prices)
    Rate.objects.bulk_create(
        [parsed[feature] for feature in sorted(parsed)],  # In one order, so two never deadlock.
        update_conflicts=True,
        unique_fields=["feature"],
        update_fields=["prices", "updated_at"],
    )
    rates_forget()
    transaction.on_commit(rates_forget)
    return list(parsed.values())


def rates_forget() -> None:
    """Make this process see a change at once."""
    _cached.clear()


def prices_find(feature: str, *, expected: bool = True) -> Prices:
    """Empty if the feature has no rate. An `expected` rate is never missed for being new."""
    prices, trusted_until = _cached.get(feature, ({}, 0))
    now = time.monotonic()
    if trusted_until <= now or (expected and not prices):
        found = Rate.objects.filter(feature=feature).values_list("prices", flat=True)
        prices = next(iter(found), {})
        if len(_cached) >= _MAX_CACHED:
            _cached.clear()
        _cached[feature] = prices, now + RATE_CACHE_SECONDS
    return prices


def cost_of(quantities: Quantities, prices: Prices) -> int:
    """The exact sum, rounded up once."""
    if not prices:
        raise InvalidRequest(_("This feature has no rate."), code="unknown_feature", attr="feature")
    total = Decimal(0)
    for unit, quantity in quantities.items():
        if unit not in prices:
            message = _("This feature has no price for that unit. Its units are: %(known)s.")
            known = {"known": ", ".join(sorted(prices))}
            raise InvalidRequest(message % known, code="unknown_unit", attr=f"quantities.{unit}")
        total = _EXACT.fma(Decimal(prices[unit]), quantity, total)
    if total > MAX_TOKENS:
        message = _("These quantities cost more than %(maximum)d tokens.")
        raise InvalidRequest(message % {"maximum": MAX_TOKENS}, attr="quantities")
    return math.ceil(total)
