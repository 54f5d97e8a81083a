"""What the server writes into the shop's pages, from the same strings that the scripts use."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from django import template
from django.conf import settings
from django.urls import get_script_prefix
from django.utils.translation import get_language, get_language_info

from billing.branding import brand, seal
from billing.conf import setting
from billing.gateways import offered_gateways
from storefront import policy

TEXT_FOLDER = Path(__file__).parents[1] / "static" / "storefront" / "text"

register = template.Library()


@cache
def _strings() -> dict[str, dict[str, Any]]:
    return {path.stem: json.loads(path.read_bytes()) for path in TEXT_FOLDER.glob("*.json")}


def _language() -> str:
    tag = get_language() or ""
    return next(code for code in (tag, tag.partition("-")[0], "en") if code in _strings())


@register.simple_tag
def shop_text(key: str) -> str:
    return _strings()[_language()][key]


@register.simple_tag
def shop_facts() -> dict[str, Any]:
    tests = [gateway.in_test_mode() for gateway in offered_gateways().values()]
    return {
        "prefix": get_script_prefix().rstrip("/"),
        "seller": setting("BILLING_SELLER_NAME"),
        "seller_email": setting("BILLING_SELLER_EMAIL"),
        "brand": brand(),
        "seal": seal(),
        "language": get_language_info(_language()),
        "languages": [
            get_language_info(code) | {"label": name}
            for code, name in settings.LANGUAGES
            if code in _strings()
        ],
        "test_strip": any(tests) and ("test.strip" if all(tests) else "test.strip_some"),
        "policy": policy.for_shop(),
    }
