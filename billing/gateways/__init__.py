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


def renewal_gateway_names() -> list[str]:
    return [name.lower() for name in setting_list("BILLING_RENEWAL_GATEWAYS")]


def renewing_gateways() -> dict[str, Gateway]:
    """Those on offer that the seller lets renew automatically."""
    names = renewal_gateway_names()
    offered = offered_gateways() if names else {}
    return {name: found for name, found in offered.items() if name in names and found.renewals}
