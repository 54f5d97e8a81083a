"""Which addresses an outgoing webhook may go to."""

import ipaddress
import socket
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from billing.conf import setting
from billing.text import ascii_host

_Address = ipaddress.IPv4Address | ipaddress.IPv6Address

# Public IPv6 lies in the first network. That leaves out the mapped and NAT64 forms of IPv4; the
# tunnels (6to4, Teredo) wrap an IPv4 address too.
_GLOBAL_UNICAST = ipaddress.ip_network("2000::/3")
_NOT_PUBLIC = [ipaddress.ip_network(net) for net in ("2002::/16", "2001::/32", "192.0.0.0/24")]


class EndpointRefused(Exception):
    """The message is for staff, and never quotes the URL, which may hold a token."""


@dataclass(frozen=True)
class Target:
    is_tls: bool
    host: str
    port: int
    path: str


def target_parse(url: str) -> Target:
    """Checks all that can be checked without a look-up."""
    try:
        parts = urlsplit(url)
        host = ascii_host(parts.hostname or "")
        host.encode("idna")  # Refuses an empty or overlong part, as the look-up would.
        is_valid = url.isprintable() and " " not in url and parts.port != 0
    except ValueError:
        is_valid = False
    if not (is_valid and host and parts.scheme in ("http", "https")):
        raise EndpointRefused("Give a full URL, such as https://example.com/webhooks/billing.")
    if parts.username is not None:
        raise EndpointRefused("Leave the user and password out: every message is signed.")
    if literal := _literal_address(host):
        _require_allowed(literal)
    is_tls = parts.scheme == "https"
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    port = parts.port or (443 if is_tls else 80)
    return Target(is_tls, host, port, quote(path, safe="%/?:@!$&'()*+,;=[]"))


def target_addresses(target: Target) -> list[str]:
    """Resolves once and checks every answer. Connect to these, and never to the name: a second
    look-up could answer differently."""
    answers = socket.getaddrinfo(target.host, target.port, type=socket.SOCK_STREAM)
    addresses = list(dict.fromkeys(str(answer[4][0]) for answer in answers))
    for address in addresses:
        _require_allowed(ipaddress.ip_address(address))
    return addresses


def _literal_address(host: str) -> _Address | None:
    if host.rstrip(".").rpartition(".")[2] == "localhost":
        return ipaddress.ip_address("127.0.0.1")
    try:
        # inet_aton also reads the short, octal and hexadecimal spellings.
        return ipaddress.ip_address(host if ":" in host else socket.inet_aton(host))
    except (OSError, ValueError):
        return None


def _require_allowed(address: _Address) -> None:
    is_public = (
        address.is_global
        and not address.is_multicast
        and (address.version == 4 or address in _GLOBAL_UNICAST)
        and not any(address in network for network in _NOT_PUBLIC)
    )
    if not (is_public or setting("BILLING_ALLOW_PRIVATE_ENDPOINTS")):
        raise EndpointRefused(
            f"{address} is not a public address. Set BILLING_ALLOW_PRIVATE_ENDPOINTS to allow it."
        )
