"""System checks for mistakes in the settings that would lose money or give tokens away."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.db import DEFAULT_DB_ALIAS, connections, router

from billing.branding import brand, seal
from billing.conf import DEFAULTS, setting
from billing.gateways import all_gateways, renewal_gateway_names
from billing.gateways.base import Gateway
from billing.gateways.http import is_this_machine
from billing.gateways.proxies import gateway_proxies
from billing.models import Customer
from billing.services.core.encryption import can_encrypt
from billing.services.gateway_calls.overview import mode_warnings
from billing.services.notices.taxes import tax_rates

DATABASE_VENDORS = ("postgresql", "sqlite")


@checks.register("billing")
def check_settings(**kwargs: Any) -> list[checks.CheckMessage]:
    try:
        for name in DEFAULTS:
            setting(name)
        for read in (brand, seal, tax_rates):
            read()
        _require_known_proxies()
        _require_usable_renewals()
        if not 0.1 <= setting("BILLING_LOCK_TIMEOUT_SECONDS") <= 3600:
            raise ImproperlyConfigured("BILLING_LOCK_TIMEOUT_SECONDS must be from 0.1 to 3600.")
        return [found for gateway in all_gateways().values() for found in _check_gateway(gateway)]
    except (ImproperlyConfigured, ImportError, ValueError) as error:
        return [checks.Error(f"A billing setting is unusable: {error}", id="billing.E001")]


@checks.register("billing")
def check_databases(
    databases: Sequence[str] | None = None, **kwargs: Any
) -> list[checks.CheckMessage]:
    """`databases` are those about to be migrated. It connects to none of them."""
    found: list[checks.CheckMessage] = []
    migrated = [alias for alias in databases or () if router.allow_migrate(alias, "billing")]
    for alias in dict.fromkeys([DEFAULT_DB_ALIAS, *migrated]):
        database = connections[alias]
        is_absent = database.settings_dict["ENGINE"] == "django.db.backends.dummy"
        if database.vendor not in DATABASE_VENDORS and not is_absent:
            message = (
                f"Billing works on PostgreSQL and SQLite only, and the database {alias!r} uses "
                f"{database.settings_dict['ENGINE']}."
            )
            hint = (
                "Move to PostgreSQL, or run Tokentill as a service with a database of its own."
                if alias == DEFAULT_DB_ALIAS
                else "Keep billing out of it with a database router's allow_migrate."
            )
            found.append(checks.Error(message, hint=hint, id="billing.E010"))
    if router.db_for_write(Customer) != DEFAULT_DB_ALIAS:
        message = "A router sends billing to another database, where its locks would not hold."
        hint = "Keep billing in the 'default' database."
        found.append(checks.Error(message, hint=hint, id="billing.E011"))
    return found


@checks.register("billing", deploy=True)
def check_rate_limit_cache(**kwargs: Any) -> list[checks.CheckMessage]:
    backend = settings.CACHES[getattr(settings, "RATELIMIT_USE_CACHE", "default")]["BACKEND"]
    per_process = str(backend).endswith(("LocMemCache", "DummyCache"))
    if not per_process or not getattr(settings, "RATELIMIT_ENABLE", True):
        return []
    message = "Rate limits are counted in each process alone, and start again when it does."
    return [checks.Warning(message, hint="Set REDIS_URL.", id="billing.W002")]


@checks.register("billing", deploy=True)
def check_test_gateways(**kwargs: Any) -> list[checks.CheckMessage]:
    try:
        warnings = mode_warnings()
    except (ImproperlyConfigured, ImportError, ValueError):
        return []  # `check_settings` reports it.
    hint = "Give it live settings or clear them. On a staging site this is as it should be."
    return [checks.Warning(warning, hint=hint, id="billing.W003") for warning in warnings]


def _require_known_proxies() -> None:
    names = [name.lower() for name in all_gateways()]
    if not gateway_proxies().keys() <= set(names):
        raise ImproperlyConfigured(f"GATEWAY_PROXIES may name only {', '.join(names)}.")


def _require_usable_renewals() -> None:
    able = [name for name, gateway in all_gateways().items() if gateway.renewals]
    if not set(renewal_gateway_names()) <= set(able):
        raise ImproperlyConfigured(f"BILLING_RENEWAL_GATEWAYS may name only {', '.join(able)}.")
    if renewal_gateway_names() and not can_encrypt():
        message = "BILLING_RENEWAL_GATEWAYS needs encryption: install django-tokentill[renewals]."
        raise ImproperlyConfigured(message)


def _check_gateway(gateway: Gateway) -> Iterator[checks.CheckMessage]:
    if missing := gateway.missing_settings():
        yield checks.Warning(
            f"{gateway.label} is only half configured.",
            hint=f"Set {', '.join(missing)}, or clear its other settings.",
            id="billing.W001",
        )
    if not gateway.is_configured() or is_this_machine(setting("PUBLIC_URL")):
        return
    if any(is_this_machine(url) for url in gateway.urls()):
        yield checks.Error(
            f"{gateway.label} points at this machine while PUBLIC_URL does not: "
            "a simulator there would let anyone pay with nothing.",
            hint="Clear the gateway's URL settings.",
            id="billing.E002",
        )
