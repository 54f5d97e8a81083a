"""How values look on staff screens. Everything here escapes the text it is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.contrib import admin
from django.contrib.admin.utils import quote
from django.db.models import Model
from django.urls import reverse
from django.utils import dateformat, timezone, translation
from django.utils.html import format_html
from django.utils.text import capfirst

from billing.gateways import all_gateways
from billing.models import Customer
from billing.models.payments import NO_GATEWAY
from billing.money import Money

EMPTY = "–"

_TONES = {
    **dict.fromkeys(
        ("completed", "succeeded", "active", "processed", "resolved", "sent", "delivered"), "good"
    ),
    **dict.fromkeys(("pending", "processing", "unknown", "open", "past_due"), "warning"),
    **dict.fromkeys(("failed", "charged_back", "revoked"), "bad"),
    **dict.fromkeys(("refunded", "queued"), "info"),
    # Gateways and their credentials.
    **dict.fromkeys(("live", "works"), "good"),
    **dict.fromkeys(("test", "no clear answer"), "warning"),
    "refused": "bad",
}


@dataclass(frozen=True)
class Table:
    """A titled table on a row's page."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    empty: str = ""  # Said when there are no rows. Without it, the table is left out.
    more_url: str = ""
    note: str = ""  # What its figures mean.


def admin_url(model: type[Model] | Model, page: str, *ids: object) -> str:
    name = f"admin:{model._meta.app_label}_{model._meta.model_name}_{page}"
    return reverse(name, args=[quote(str(pk)) for pk in ids])


def link(model: type[Model], pk: object, text: object) -> str:
    if pk is None:
        return EMPTY
    url = admin_url(model, "change", pk)
    return format_html('<a class="tt-link" href="{}"><bdi>{}</bdi></a>', url, text)


def link_to(row: Model | None) -> str:
    return link(type(row), row.pk, row) if row else EMPTY


def customer_link(customer: Customer) -> str:
    return link(Customer, customer.pk, str(customer))


def badge(status: str, label: str = "") -> str:
    text = label or capfirst(status.replace("_", " "))
    return format_html('<span class="tt-badge tt-{}">{}</span>', _TONES.get(status, "plain"), text)


def money_text(amount: Money) -> str:
    """With the code and never a symbol: five of the currencies are written "$"."""
    return f"{amount.amount:,} {amount.currency}"


def unbroken(text: object) -> str:
    return format_html('<bdi class="tt-nowrap">{}</bdi>', text)


def money(amount: Money | None) -> str:
    return unbroken(money_text(amount)) if amount else EMPTY


def when(moment: datetime | None, *, seconds: bool = False) -> str:
    if moment is None:
        return EMPTY
    with translation.override("en"):
        pattern = "j M Y, H:i:s" if seconds else "j M Y, H:i"
        return unbroken(dateformat.format(timezone.localtime(moment), pattern))


def preformatted(text: str) -> str:
    return format_html('<pre class="tt-pre">{}</pre>', text)


def gateway_labels() -> dict[str, str]:
    return {name: gateway.label for name, gateway in all_gateways().items()}


def gateway_label(name: str) -> str:
    return "Free" if name == NO_GATEWAY else gateway_labels().get(name, name)


def actor_name(label: str) -> str:
    names = {"service": "Your server", "system": "Automatic", "webhook": "Gateway's webhook"}
    if label.startswith("service:"):
        return f"Key {label.removeprefix('service:')}"
    return names.get(label) or (label[6:] if label.startswith("staff:") else label.capitalize())


def column(title: str, value: Callable[[Any], object], sort: str | None = None) -> Any:
    """A method for `list_display` or `fields`, from a function of the row. `sort` is a field."""
    return admin.display(description=title, ordering=sort)(lambda _admin, row: value(row))
