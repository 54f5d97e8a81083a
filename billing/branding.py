"""The seller's logo, colour and links, for the shop, receipts and e-mails."""

import base64
import hashlib
import re
from dataclasses import dataclass
from urllib.parse import urljoin, urlsplit

from django.core.exceptions import ImproperlyConfigured
from django.utils.translation import gettext as _

from billing.conf import setting
from billing.text import ascii_host

# The host goes into a Content-Security-Policy, so it is held to plain characters.
_HOST = re.compile(r"[a-z0-9.-]+")
_MAILBOX = re.compile(r"(mailto:)?([^\s@:/]+@[^\s@:/]+)")
_READABLE_CONTRAST = 5.5  # WCAG's 4.5, with room for a tinted background.


@dataclass(frozen=True)
class Brand:
    """Receipts store these fields, so one may be added but never renamed."""

    logo_url: str = ""
    color: str = ""
    terms_url: str = ""
    privacy_url: str = ""
    support_url: str = ""

    @property
    def links(self) -> list[tuple[str, str, str]]:
        """The name, label and address of each link that is set."""
        links = [
            ("terms", _("Terms"), self.terms_url),
            ("privacy", _("Privacy"), self.privacy_url),
            ("support", _("Support"), self.support_url),
        ]
        return [link for link in links if link[2]]

    @property
    def color_on_light(self) -> str:
        return self.color and _readable(self.color, on="#ffffff", towards="#000000")

    @property
    def css(self) -> str:
        """Variables for a <style> element, which `style_source` allows."""
        if not self.color:
            return ""
        on_dark = _readable(self.color, on="#1d2a26", towards="#ffffff")
        return f":root{{--brand:{self.color_on_light};--brand-on-dark:{on_dark}}}"

    @property
    def style_source(self) -> str:
        digest = base64.b64encode(hashlib.sha256(self.css.encode()).digest()).decode()
        return self.css and f"'sha256-{digest}'"


@dataclass(frozen=True)
class Seal:
    url: str
    image_url: str


def brand() -> Brand:
    mailbox = _MAILBOX.fullmatch(setting("BILLING_SELLER_SUPPORT_URL"))
    return Brand(
        logo_url=_web_address("BILLING_SELLER_LOGO_URL"),
        color=_color("BILLING_SELLER_COLOR"),
        terms_url=_web_address("BILLING_SELLER_TERMS_URL"),
        privacy_url=_web_address("BILLING_SELLER_PRIVACY_URL"),
        support_url=(
            f"mailto:{mailbox[2]}" if mailbox else _web_address("BILLING_SELLER_SUPPORT_URL")
        ),
    )


def seal() -> Seal | None:
    names = ("BILLING_SELLER_SEAL_URL", "BILLING_SELLER_SEAL_IMAGE_URL")
    url, image_url = map(_web_address, names)
    if bool(url) != bool(image_url):
        raise ImproperlyConfigured(f"A trust seal needs both {' and '.join(names)}.")
    return Seal(url, image_url) if url else None


def origin_of(url: str) -> str:
    """For a Content-Security-Policy. No address gives no origin."""
    parts = urlsplit(url)
    port = f":{parts.port}" if parts.port else ""
    return url and f"{parts.scheme}://{ascii_host(parts.hostname or '')}{port}"


def _web_address(name: str) -> str:
    url = setting(name).replace("&amp;", "&")  # It may have been copied out of HTML.
    if not url:
        return ""
    try:
        if url.startswith("/"):
            url = urljoin(setting("PUBLIC_URL"), url)
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and parts.port != 0
        if is_web and url.isprintable() and _HOST.fullmatch(ascii_host(parts.hostname or "")):
            return str(url)
    except ValueError:
        pass
    raise ImproperlyConfigured(f"{name} must be a web address, such as https://example.com/page.")


def _color(name: str) -> str:
    digits = setting(name).lower().removeprefix("#")
    if not re.fullmatch("([0-9a-f]{3}){0,2}", digits):
        raise ImproperlyConfigured(f"{name} must be a colour such as 7c3aed, not {digits!r}.")
    return digits and "#" + "".join(digit * (6 // len(digits)) for digit in digits)


def _readable(color: str, *, on: str, towards: str) -> str:
    """The nearest shade in which text can be read on that background."""
    pairs = list(zip(bytes.fromhex(color[1:]), bytes.fromhex(towards[1:]), strict=True))
    for step in range(21):
        shade = "#" + bytes(start + (end - start) * step // 20 for start, end in pairs).hex()
        darker, lighter = sorted(map(_luminance, (shade, on)))
        if (lighter + 0.05) / (darker + 0.05) >= _READABLE_CONTRAST:
            break
    return shade


def _luminance(color: str) -> float:
    shares = [channel / 255 for channel in bytes.fromhex(color[1:])]
    red, green, blue = (s / 12.92 if s <= 0.04045 else ((s + 0.055) / 1.055) ** 2.4 for s in shares)
    return float(0.2126 * red + 0.7152 * green + 0.0722 * blue)
