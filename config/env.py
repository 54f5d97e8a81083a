"""The server's own settings, as the environment gives them. Billing's are in billing.conf."""

import difflib
import os
import zoneinfo
from pathlib import Path
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from billing import conf
from config.envfile import read_env_file

ROOT = Path(__file__).resolve().parent.parent
IN_CHECKOUT = (ROOT / "manage.py").exists() and (ROOT / "pyproject.toml").exists()

DEFAULTS = {
    "SECRET_KEY": "",
    "SECRET_KEY_FALLBACKS": "",
    "DEBUG": "false",
    "TIME_ZONE": "UTC",
    "ALLOWED_HOSTS": "",
    "CORS_ALLOWED_ORIGINS": "",
    "DATA_DIR": "",
    "DATABASE_URL": "",
    "DATABASE_POOL_SIZE": "20",
    "REDIS_URL": "",
    "EMAIL_URL": "smtp://localhost:25",
    "DEFAULT_FROM_EMAIL": "",
    "PASSWORD_RESET_URL": "",
    "EMAIL_VERIFY_URL": "",
    "RATELIMIT_ENABLE": "true",
    "STOREFRONT_ENABLED": "true",
    "METRICS_TOKEN": "",
    "LOG_LEVEL": "INFO",
}
NAMES = (*DEFAULTS, *conf.DEFAULTS)


def load() -> None:
    """Add the `.env` file to the environment. A variable that is already set wins."""
    if "ENV_FILE" in os.environ:
        path = Path(os.environ["ENV_FILE"]) if os.environ["ENV_FILE"] else None
    else:
        usual = (ROOT if IN_CHECKOUT else Path.cwd()) / ".env"
        path = usual if usual.is_file() else None
    if path:
        for name, value in read_env_file(path).items():
            try:
                os.environ.setdefault(name, value)
            except UnicodeEncodeError:
                detail = f"{path}: this system's locale cannot hold {name}; set PYTHONUTF8=1."
                raise ImproperlyConfigured(detail) from None


def text(name: str) -> str:
    return os.environ.get(name, "").strip() or str({**DEFAULTS, **conf.DEFAULTS}[name])


def items(name: str) -> list[str]:
    return [part.strip() for part in text(name).split(",") if part.strip()]


def switch(name: str) -> bool:
    return as_switch(name, text(name))


def as_switch(name: str, value: str) -> bool:
    word = value.lower()
    if word not in ("1", "true", "yes", "on", "0", "false", "no", "off"):
        raise ImproperlyConfigured(f"{name} must be true or false, not {word!r}.")
    return word in ("1", "true", "yes", "on")


def count(name: str) -> int:
    if not text(name).isdecimal() or int(text(name)) < 1:
        raise ImproperlyConfigured(f"{name} must be a whole number above 0, not {text(name)!r}.")
    return int(text(name))


def time_zone(name: str) -> str:
    """Its name in the IANA database, which may be typed in any case and with spaces."""
    typed = text(name)
    if typed == "UTC":  # Listing the zones reads hundreds of files.
        return typed
    zones = {zone.lower(): zone for zone in zoneinfo.available_timezones() - {"localtime"}}
    wanted = typed.lower().replace(" ", "_")
    if wanted in zones:
        return zones[wanted]
    near = [key for key in sorted(zones) if key.endswith(f"/{wanted}")]
    near += difflib.get_close_matches(wanted, zones, 1, cutoff=0.85)
    example = zones[near[0]] if near else "Asia/Tehran or America/Lima"
    raise ImproperlyConfigured(f"{name} must name a time zone, such as {example}, not {typed!r}.")


def url(name: str, *schemes: str) -> str:
    return as_url(name, text(name), *schemes)


def as_url(name: str, value: str, *schemes: str) -> str:
    """The value, or "" if there is none. The error leaves it out: URLs carry passwords."""
    try:
        parts = urlsplit(value)
        parts.port  # noqa: B018 (raises when it is not a number)
    except ValueError:
        raise ImproperlyConfigured(
            f"{name} is not a valid URL. Percent-encode any / ? # [ ] in its password."
        ) from None
    if value and (parts.scheme not in schemes or "://" not in value):
        starts = ", ".join(f"{scheme}://" for scheme in schemes)
        raise ImproperlyConfigured(f"{name} must start with one of {starts}")
    return value


def data_dir() -> Path:
    if text("DATA_DIR"):
        return Path(text("DATA_DIR")).expanduser().resolve()
    if IN_CHECKOUT:
        return ROOT / ".data"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "tokentill"
