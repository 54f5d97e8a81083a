"""GATEWAY_PROXIES, for gateways that answer only addresses in their own country."""

from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from billing.conf import setting_list

SCHEMES = ("http", "https", "socks5", "socks5h", "socks4", "socks4a")


def gateway_proxies() -> dict[str, str]:
    """Each proxy's URL by its gateway's name. Errors quote nothing: a URL may hold a password."""
    proxies = {}
    for number, entry in enumerate(setting_list("GATEWAY_PROXIES"), 1):
        name, _equals, url = (part.strip() for part in entry.partition("="))
        if not name or not _is_proxy_url(url):
            raise ImproperlyConfigured(
                f"Entry {number} of GATEWAY_PROXIES must be like zarinpal=socks5h://host:1080, "
                f"with a port and one of the schemes {', '.join(SCHEMES)}."
            )
        if name.lower() in proxies:
            raise ImproperlyConfigured(f"Entry {number} of GATEWAY_PROXIES repeats a gateway.")
        proxies[name.lower()] = url
    return proxies


def _is_proxy_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in SCHEMES and bool(parts.hostname and parts.port)
    except ValueError:
        return False
