"""Billing's settings: a Django setting wins, then the environment, then the default here."""

import os
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.urls import get_script_prefix

DEFAULTS: dict[str, str | int | float | bool] = {
    "PUBLIC_URL": "http://127.0.0.1:8000",
    "CELERY_BROKER_URL": "",
    "BILLING_CELERY_QUEUE": "",
    "TRUSTED_PROXY_COUNT": 0,
    "GATEWAY_TIMEOUT_SECONDS": 10.0,
    "GATEWAY_MAX_CONCURRENT_CALLS": 16,
    "GATEWAY_PROXIES": "",
    "BILLING_GATEWAYS": (
        "billing.gateways.zarinpal.Zarinpal,billing.gateways.mercadopago.MercadoPago,"
        "billing.gateways.wave.Wave,billing.gateways.athmovil.AthMovil"
    ),
    "BILLING_ALLOW_TEST_GATEWAYS": False,
    "BILLING_SUCCESS_URL": "",
    "BILLING_FAILURE_URL": "",
    "BILLING_LOW_BALANCE_TOKENS": 100,
    "BILLING_LOCK_TIMEOUT_SECONDS": 1.0,
    "BILLING_WEBHOOK_RETENTION_DAYS": 90,
    "BILLING_STAFF_REQUIRE_TOTP": False,
    "BILLING_SELLER_NAME": "Tokentill",
    "BILLING_SELLER_ADDRESS": "",
    "BILLING_SELLER_TAX_ID": "",
    "BILLING_SELLER_EMAIL": "",
    "BILLING_SELLER_LOGO_URL": "",
    "BILLING_SELLER_COLOR": "",
    "BILLING_SELLER_TERMS_URL": "",
    "BILLING_SELLER_PRIVACY_URL": "",
    "BILLING_SELLER_SUPPORT_URL": "",
    "BILLING_SELLER_SEAL_URL": "",
    "BILLING_SELLER_SEAL_IMAGE_URL": "",
    "BILLING_TAX_RATES": "",
    "BILLING_SEND_EMAILS": True,
    "BILLING_RENEWAL_GATEWAYS": "",
    "BILLING_RENEWAL_URL": "",
    "BILLING_RENEWAL_NOTICE_DAYS": 3,
    "BILLING_ALLOW_PRIVATE_ENDPOINTS": False,
    "ZARINPAL_MERCHANT_ID": "",
    "ZARRINPAL_MERCHANT_ID": "",
    "ZP_API_URL": "",
    "ZP_API_REQUEST": "",
    "ZP_API_VERIFY": "",
    "ZP_API_STARTPAY": "",
    "ZARIN_CALL_BACK": "",
    "ZP_PAYMAN_URL": "",
    "ZP_GRAPHQL_URL": "",
    "ZP_ACCESS_TOKEN": "",
    "ZP_TERMINAL_ID": "",
    "ZP_REFRESH_TOKEN": "",
    "ZP_CLIENT_ID": "",
    "ZP_CLIENT_SECRET": "",
    "MERCADOPAGO_ACCESS_TOKEN": "",
    "MERCADOPAGO_PUBLIC_KEY": "",
    "MERCADOPAGO_WEBHOOK_SECRET": "",
    "MERCADOPAGO_CURRENCY": "PEN",
    "MERCADOPAGO_API": "payments",
    "MERCADOPAGO_ORDERS_ACCESS_TOKEN": "",
    "MERCADOPAGO_HOSTED_ACCESS_TOKEN": "",
    "MERCADOPAGO_STATEMENT_DESCRIPTOR": "",
    "MERCADOPAGO_MAX_INSTALLMENTS": 0,
    "MERCADOPAGO_API_URL": "https://api.mercadopago.com",
    "WAVE_API_KEY": "",
    "WAVE_WEBHOOK_SECRET": "",
    "WAVE_SIGNING_SECRET": "",
    "WAVE_COUNTRY": "SN",
    "WAVE_API_URL": "https://api.wave.com/v1",
    "DJANGO_ATHM_PUBLIC_TOKEN": "",
    "DJANGO_ATHM_PRIVATE_TOKEN": "",
    "DJANGO_ATHM_WEBHOOK_URL": "",
    "ATHM_API_URL": "https://payments.athmovil.com",
    "ATHM_REPORT_URL": "https://www.athmovil.com",
    "ATHM_TIME_ZONE": "America/Puerto_Rico",
}

_SWITCH_WORDS = {
    **dict.fromkeys(("1", "true", "yes", "on"), True),
    **dict.fromkeys(("0", "false", "no", "off"), False),
}


def setting(name: str) -> Any:
    """The value, of its default's type. An empty value means the default."""
    default = DEFAULTS[name]
    value = getattr(settings, name, None)
    if value is None:
        value = os.environ.get(name, "")
    if isinstance(value, list | tuple):
        value = ",".join(value)
    text = str(value).strip()
    if not text:
        return default
    try:
        return _SWITCH_WORDS[text.lower()] if isinstance(default, bool) else type(default)(text)
    except (KeyError, ValueError):
        raise ImproperlyConfigured(f"{name} must be like {default!r}, not {text!r}.") from None


def setting_list(name: str) -> list[str]:
    return [part.strip() for part in setting(name).split(",") if part.strip()]


def public_url(path: str) -> str:
    """`path` starts at the site's root, which may be under a sub-path."""
    root = setting("PUBLIC_URL").rstrip("/")
    if not urlsplit(root).path:  # A project may state its sub-path in Django's way alone.
        root += (settings.FORCE_SCRIPT_NAME or get_script_prefix()).rstrip("/")
    return f"{root}{path}"
