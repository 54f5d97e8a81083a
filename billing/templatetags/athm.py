"""Public: `{% athm_button config %}`. Its figures come from the database, or are signed here."""

import json
import logging
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from django import template
from django.conf import settings
from django.middleware.csrf import get_token
from django.utils import timezone
from django.utils.translation import get_language

from billing.api.athmovil import GATEWAY, AthmInitiateInput
from billing.errors import BillingError, Conflict, InvalidRequest
from billing.links import route_href
from billing.models import Customer, IntentStatus, PaymentIntent, PaymentStatus, Plan, PlanType
from billing.models.intents import line_label
from billing.money import Money
from billing.services.gateway_calls.access import gateway_get
from billing.services.orders.catalogue import currency_choose
from billing.services.orders.intents import intent_get
from billing.services.orders.quotes import Quote, quote_sign
from billing.services.tokens.plans import plans_get
from billing.templatetags.athm_figures import (
    CURRENCY,
    FIGURES,
    ButtonConfigError,
    quote_from_config,
)
from billing.templatetags.athm_words import LANGUAGES, words_in

register = template.Library()
logger = logging.getLogger(__name__)

THEMES = ("btn", "btn-dark", "btn-light")
_SENT = ("token_plan_id", "full_plan_id", "payment_intent_id", "metadata_1", "metadata_2")
_OPTIONS = ("plan", "intent", "own_price", "theme", "lang", "success_url", "failure_url")
_KNOWN = {*_SENT, *FIGURES, *_OPTIONS}


@dataclass(frozen=True)
class _Order:
    items: list[tuple[str, Money]]
    total: Money
    open_ecommerce_id: str = ""
    tax_minor: int = 0
    quote: Quote | None = None


@register.inclusion_tag("billing/athm_button.html", takes_context=True)
def athm_button(context: template.Context, config: Any = None, **options: Any) -> dict[str, Any]:
    """A button that cannot work is shown disabled: it must not take its page down with it."""
    on_page = (get_language() or "").partition("-")[0]
    language = on_page if on_page in LANGUAGES else "en"
    theme, checkout = THEMES[0], {}
    try:
        if not isinstance(config or {}, Mapping):
            raise ButtonConfigError("the config must be a dict.")
        given = {k: v for k, v in {**(config or {}), **options}.items() if v not in (None, "")}
        language = _choice(given, "lang", LANGUAGES, language)
        theme = _choice(given, "theme", THEMES, theme)
        checkout = _checkout(context, given, language)
    except ButtonConfigError as error:
        if settings.DEBUG:
            raise
        logger.error("athm_button is disabled: %s", error)
    except BillingError as error:
        logger.warning("athm_button is disabled: %s", error)
    return {
        "id": f"athm-{secrets.token_hex(4)}",
        "lang": language,
        "theme": theme,
        "labels": words_in(language)["labels"],
        **checkout,
    }


def _checkout(context: template.Context, given: dict[str, Any], language: str) -> dict[str, Any]:
    if unknown := given.keys() - _KNOWN:
        raise ButtonConfigError(f"unknown keys: {', '.join(sorted(map(str, unknown)))}.")
    addresses = {name: _address(given, name) for name in ("success_url", "failure_url")}
    fields = _fields(given)
    request = getattr(context, "request", None) or context.get("request")
    user_id = getattr(getattr(request, "user", None), "pk", None)
    order = _order(fields, user_id, _figures(given))
    if order.quote:
        fields["quote"] = quote_sign(order.quote, user_id, fields)
    script_config = {
        # With the amount, a price that changes while the page is open is refused, not charged.
        "order": {**fields, "amount": str(order.total.amount), "language": language},
        "open_ecommerce_id": order.open_ecommerce_id,
        "csrf_token": get_token(request) if request else "",
        "routes": {
            n: route_href(f"athm-{n}") for n in ("initiate", "status", "authorize", "cancel")
        },
        "messages": words_in(language)["messages"],
        **addresses,
    }
    subtotal_minor = sum(price.amount_minor for _name, price in order.items)
    discount_minor = subtotal_minor + order.tax_minor - order.total.amount_minor

    def shown(amount_minor: int) -> str:
        # Puerto Rico writes $1,500.00 in both languages.
        return Money(amount_minor, order.total.currency).format("en")

    return {
        "config": json.dumps(script_config),
        "items": [(name, shown(price.amount_minor)) for name, price in order.items],
        "subtotal": shown(subtotal_minor),
        "discount": shown(-discount_minor) if discount_minor else "",
        "tax": shown(order.tax_minor),
        "total": shown(order.total.amount_minor),
    }


def _choice(given: dict[str, Any], name: str, allowed: tuple[str, ...], default: str) -> str:
    value = str(given.get(name, default)).strip().lower()
    if value not in allowed:
        raise ButtonConfigError(f"{name} must be one of {', '.join(allowed)}.")
    return value


def _figures(given: dict[str, Any]) -> dict[str, Any]:
    """Only on request: the first release ignored these keys, so a page may hold anything there."""
    figures = {name: given[name] for name in FIGURES if name in given}
    if figures and "own_price" not in given:
        logger.warning("athm_button ignores %s without own_price=True.", ", ".join(figures))
    is_wanted = _choice(given, "own_price", ("true", "false"), "false") == "true"
    return figures if is_wanted else {}


def _address(given: dict[str, Any], name: str) -> str:
    url = str(given.get(name, "")).strip()
    try:
        parts = urlsplit(url)
        is_absolute = parts.scheme in ("http", "https") and bool(parts.hostname)
        # A browser reads //host and /\host as another site.
        is_relative = not parts.scheme and not url.replace("\\", "/").startswith("//")
        if url.isprintable() and (is_absolute or is_relative):
            return url
    except ValueError:
        pass
    raise ButtonConfigError(f"{name} must be an http(s) or a relative address.")


def _fields(given: dict[str, Any]) -> dict[str, Any]:
    """What the button will send, checked as the API will check it."""
    fields = {name: str(given[name]) for name in _SENT if name in given}
    if plan := given.get("plan"):
        if not isinstance(plan, Plan):
            raise ButtonConfigError("plan must be a TokenPlan or a FullPlan.")
        fields[f"{plan.plan_type}_id"] = str(plan.pk)
    if intent := given.get("intent"):
        fields["payment_intent_id"] = intent.pk if isinstance(intent, PaymentIntent) else intent
    checked = AthmInitiateInput(data=fields)
    if not checked.is_valid():
        problems = (f"{name}: {errors[0]}" for name, errors in checked.errors.items())
        raise ButtonConfigError(" ".join(problems))
    return dict(checked.validated_data)


def _customer_pk(user_id: Any) -> int:
    """0, which owns nothing, for a visitor who has no customer."""
    found = Customer.objects.filter(user__isnull=False, user_id=user_id)
    return found.values_list("pk", flat=True).first() or 0


def _order(fields: dict[str, Any], user_id: Any, figures: dict[str, Any]) -> _Order:
    limits = gateway_get(GATEWAY).limits()
    if "payment_intent_id" in fields:
        order = _intent_order(intent_get(_customer_pk(user_id), fields["payment_intent_id"]))
    else:
        plan_type = PlanType.PACK if "token_plan_id" in fields else PlanType.FULL
        (plan,) = plans_get(plan_type, [fields[f"{plan_type}_id"]], "plan")
        if figures:
            order = _quoted_order(plan, quote_from_config(figures, plan.prices().get(CURRENCY)))
        else:
            price = plan.prices()[currency_choose([plan], limits)]
            order = _Order([(plan.name, price)], price)
    limit, total_minor = limits.get(order.total.currency), order.total.amount_minor
    too_large = limit and limit.maximum and total_minor > limit.maximum.amount_minor
    if limit is None or too_large or 0 < total_minor < limit.minimum.amount_minor:
        raise InvalidRequest(f"ATH Móvil does not take {order.total}.")
    return order


def _quoted_order(plan: Plan, quote: Quote) -> _Order:
    items = [
        (line_label(line), Money(line["price_minor"] * line["quantity"], CURRENCY))
        for line in quote.lines
    ]
    items = items or [(plan.name, Money(quote.subtotal_minor, CURRENCY))]
    total = Money(quote.subtotal_minor + quote.tax_minor, CURRENCY)
    return _Order(items, total, tax_minor=quote.tax_minor, quote=quote)


def _intent_order(intent: PaymentIntent) -> _Order:
    # After a reload, the button goes on with the payment that is already on the buyer's phone.
    payment = intent.payments.filter(gateway=GATEWAY, status=PaymentStatus.PENDING).first()
    is_payable = intent.status == IntentStatus.PENDING and intent.expires_at > timezone.now()
    if not (payment or is_payable):
        raise Conflict(f"The order {intent} cannot be paid now.")
    items = [(item.name, item.price) for item in intent.items.all()]
    return _Order(items, intent.total, payment.gateway_id if payment else "", intent.tax_minor)
