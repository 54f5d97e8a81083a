"""Where Zarinpal is. One sandbox or loopback host in the settings puts every call there."""

import re

from billing.conf import public_url, setting
from billing.gateways import http

LIVE_URL = "https://payment.zarinpal.com"
LIVE_PAYMAN_URL = "https://api.zarinpal.com"
LIVE_PAYMAN_PAGE_URL = "https://www.zarinpal.com"
LIVE_GRAPHQL_URL = "https://next.zarinpal.com/api/v4/graphql/"

_OVERRIDES = {"request": "ZP_API_REQUEST", "verify": "ZP_API_VERIFY"}
_URL_SETTINGS = (
    "ZP_API_URL",
    *_OVERRIDES.values(),
    "ZP_API_STARTPAY",
    "ZP_GRAPHQL_URL",
    "ZP_PAYMAN_URL",
)
_PAYMENT_ID = re.compile(r"\{(payment_id|id)\}")


def _is_test(url: str) -> bool:
    return http.is_loopback(url) or http.hostname(url).startswith("sandbox.")


def _test_url() -> str:
    return next(filter(_is_test, map(setting, _URL_SETTINGS)), "")


def _configured(name: str) -> str:
    """The setting, unless it names a live host beside a test one."""
    url = setting(name)
    return url if _is_test(url) or not _test_url() else ""


def base_url() -> str:
    if url := _configured("ZP_API_URL"):
        return url.rstrip("/")
    url = _configured("ZP_API_REQUEST") or _configured("ZP_API_VERIFY") or _test_url()
    return http.origin(url) if url else LIVE_URL


def api_url(call: str) -> str:
    override = _configured(_OVERRIDES[call]) if call in _OVERRIDES else ""
    return override or f"{base_url()}/pg/v4/payment/{call}.json"


def pay_url(authority: str) -> str:
    prefix = _configured("ZP_API_STARTPAY") or f"{base_url()}/pg/StartPay"
    return f"{prefix.partition('{')[0].rstrip('/')}/{authority}"


def graphql_url() -> str:
    """Empty in the sandbox, which has no refund API."""
    if url := _configured("ZP_GRAPHQL_URL"):
        return url
    base = base_url()
    if not f".{http.hostname(base)}".endswith(".zarinpal.com"):
        return f"{base}/api/v4/graphql/"
    return "" if _test_url() else LIVE_GRAPHQL_URL


def payman_base_url() -> str:
    """Payman has no sandbox, and a test set-up must never reach the live one."""
    default = base_url() if _test_url() else LIVE_PAYMAN_URL
    return _configured("ZP_PAYMAN_URL").rstrip("/") or default


def payman_url(call: str) -> str:
    return f"{payman_base_url()}/pg/v4/payman/{call}.json"


def payman_page_url(authority: str, bank_code: str) -> str:
    base = payman_base_url()
    host = LIVE_PAYMAN_PAGE_URL if base == LIVE_PAYMAN_URL else base
    return f"{host}/pg/StartPayman/{authority}/{bank_code}"


def callback_url(payment_id: int) -> str:
    base = setting("ZARIN_CALL_BACK") or public_url("/billing/zp-verify/")
    if not _PAYMENT_ID.search(base):
        path, mark, query = base.partition("?")
        base = f"{path.rstrip('/')}/{{id}}/{mark}{query}"
    return _PAYMENT_ID.sub(str(payment_id), base)
