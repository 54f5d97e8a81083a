"""Reading the seller's own total, tax and items from the button's config."""

from collections.abc import Mapping
from typing import Any

from billing.money import InvalidAmount, Money
from billing.services.orders.quotes import MAX_LINES, Quote
from billing.text import storable

CURRENCY = "USD"
FIGURES = ("total", "subtotal", "tax", "items")
# An item's own tax and metadata are accepted, as django-athm's configs have them, and not used.
_ITEM_KEYS = {"name", "description", "quantity", "price", "tax", "metadata"}


class ButtonConfigError(ValueError):
    """A mistake in the page, as opposed to something that is no longer on sale."""


def quote_from_config(given: Mapping[str, Any], list_price: Money | None) -> Quote:
    """A figure that is left out follows from the others. Those that are given must add up."""
    total, subtotal, tax = (
        _cents(given[name], name) if name in given else None for name in FIGURES[:3]
    )
    lines = _lines(given.get("items", []))
    if lines:
        items_minor = sum(line["price_minor"] * line["quantity"] for line in lines)
        if subtotal not in (None, items_minor):
            raise ButtonConfigError(f"items add up to {_shown(items_minor)}, not to subtotal.")
        subtotal = items_minor
    if subtotal is None and total is not None:
        subtotal = total - (tax or 0)
    elif subtotal is None:
        if list_price is None:
            raise ButtonConfigError("total is needed, since the plan has no price in USD.")
        subtotal = list_price.amount_minor
    if tax is None:
        tax = total - subtotal if total is not None and "subtotal" in given else 0
    if subtotal <= 0 or tax < 0 or total not in (None, subtotal + tax):
        raise ButtonConfigError(
            f"total must be a subtotal above zero plus tax, and those are {_shown(subtotal)}"
            f" and {_shown(tax)}."
        )
    return Quote(CURRENCY, subtotal, tax, lines)


def _lines(items: object) -> list[dict[str, Any]]:
    if not isinstance(items, list | tuple) or len(items) > MAX_LINES:
        raise ButtonConfigError(f"items must be a list of at most {MAX_LINES} dicts.")
    return [_line(item) for item in items]


def _line(item: object) -> dict[str, Any]:
    if not isinstance(item, Mapping) or item.keys() - _ITEM_KEYS:
        raise ButtonConfigError(f"items must be dicts of {', '.join(sorted(_ITEM_KEYS))}.")
    name, description = (
        storable(str(item.get(key) or ""), 100).strip() for key in ("name", "description")
    )
    quantity = str(item.get("quantity", 1)).strip()
    if not (name and quantity.isdecimal() and len(quantity) <= 4 and int(quantity)):
        raise ButtonConfigError("items need a name, and a whole quantity from 1 to 9999.")
    price_minor = _cents(item.get("price"), "the price in items")
    return {
        "name": name,
        "description": description,
        "quantity": int(quantity),
        "price_minor": price_minor,
    }


def _cents(value: object, name: str) -> int:
    try:
        amount_minor = Money.parse(value, CURRENCY).amount_minor
    except InvalidAmount as error:
        raise ButtonConfigError(f"{name}: {error}") from None
    if amount_minor < 0:
        raise ButtonConfigError(f"{name} cannot be negative.")
    return amount_minor


def _shown(amount_minor: int) -> str:
    return str(Money(amount_minor, CURRENCY))
