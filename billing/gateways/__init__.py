"""The gateways named in BILLING_GATEWAYS."""

from django.utils.module_loading import import_string

from billing.conf import setting, setting_list
from billing.gateways.base import Gateway


def all_gateways() -> dict[str, Gateway]:
    gateways = (import_string(path)() for path in setting_list("BILLING_GATEWAYS"))
    return {gateway.name: gateway for gateway in gateways}


def configured_gateways() -> dict[str, Gateway]:
    return {name: gateway for name, gateway in all_gateways().items() if gateway.is_configured()}


def offered_gateways() -> dict[str, Gateway]:
    """Those that may start a payment. Beside live money, test money would buy real tokens."""
    gateways = configured_gateways()
    live = {name: gateway for name, gateway in gateways.items() if not gateway.in_test_mode()}
    return live if live and not setting("BILLING_ALLOW_TEST_GATEWAYS") else gateways
