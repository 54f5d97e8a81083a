"""The URLs of the database, the mail server and Redis, as people and hosting companies write them.

No error here quotes a URL, since URLs carry passwords.
"""

import ssl
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from config import env

POSTGRESQL_SCHEMES = ("postgres", "postgresql")
# Hosting companies add these for other languages' drivers, and they mean nothing to ours.
_IGNORED_OPTIONS = ("pgbouncer", "connection_limit", "pool_timeout", "statement_cache_size", "supa")
_DJANGO_OPTIONS = (
    "assume_role",
    "isolation_level",
    "pool",
    "prepare_threshold",
    "server_side_binding",
)
_SSL_MODES = ("disable", "allow", "prefer", "require", "verify-ca", "verify-full")

_SMTP_SCHEMES = ("smtp", "smtp+tls", "smtp+ssl", "smtps")
_TLS_PORT, _STARTTLS_PORT = 465, 587

# Celery takes any other spelling for `none`.
_CERTIFICATE_RULES = {
    spelling: rule
    for rule in ("required", "optional", "none")
    for spelling in (rule, f"CERT_{rule.upper()}")
}


def sqlite_path(url: str) -> str:
    parts = urlsplit(url)
    if parts.netloc or not parts.path.strip("/"):
        raise ImproperlyConfigured(
            "DATABASE_URL names no SQLite file. Write sqlite:///data.db (three slashes) for a "
            "file in the current folder, or sqlite:////var/lib/data.db (four) for a full path."
        )
    path = Path(environ.Env.db_url_config(url)["NAME"]).expanduser()
    if path.is_dir():
        raise ImproperlyConfigured(f"DATABASE_URL names the folder {path}. Add a file name.")
    if not path.parent.is_dir():
        raise ImproperlyConfigured(
            f"DATABASE_URL names a file in {path.parent.absolute()}, and there is no such folder. "
            "A full path takes four slashes, as in sqlite:////var/lib/data.db"
        )
    return str(path)


def postgresql(url: str, name: str = "DATABASE_URL") -> dict[str, Any]:
    """As an entry of DATABASES, with only options that the driver knows."""
    from psycopg import pq  # Slow to import, and SQLite does without it.

    parsed = environ.Env.db_url_config(url)
    options = {k: v for k, v in parsed.get("OPTIONS", {}).items() if k not in _IGNORED_OPTIONS}
    if not parsed["NAME"] and "service" not in options:
        raise ImproperlyConfigured(f"{name} needs the database's name, as in postgres://host/name")
    if options.pop("schema", "public") != "public":
        raise ImproperlyConfigured(
            f"{name} cannot choose a schema with `schema`. Use options=-csearch_path%3DNAME"
        )
    if "ssl" in options:
        wanted = str(options.pop("ssl")).lower()
        if wanted not in _SSL_MODES:
            wanted = "require" if env.as_switch(f"`ssl` in {name}", wanted) else "disable"
        options.setdefault("sslmode", wanted)
    if options.get("sslmode", "prefer") not in _SSL_MODES:
        raise ImproperlyConfigured(f"`sslmode` in {name} must be one of {', '.join(_SSL_MODES)}.")
    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}
    if unknown := sorted(options.keys() - {*known, *_DJANGO_OPTIONS}):
        raise ImproperlyConfigured(
            f"{name} has options that PostgreSQL does not know. Remove {', '.join(unknown)}."
        )
    return {**parsed, "OPTIONS": options}


def email_settings() -> dict[str, Any]:
    url = env.url("EMAIL_URL", *_SMTP_SCHEMES, "consolemail", "filemail", "dummymail")
    values, parts = environ.Env.email_url_config(url), urlsplit(url)
    if parts.scheme not in _SMTP_SCHEMES:
        return values
    if not parts.hostname:
        raise ImproperlyConfigured("EMAIL_URL needs a host, as in smtp+tls://mail.example.com:587")
    query = {key.lower().removeprefix("email_use_"): value for key, value in parse_qsl(parts.query)}
    asked = {
        key: env.as_switch(f"`{key}` in EMAIL_URL", query.get(key, "no")) for key in ("ssl", "tls")
    }
    tls_first = asked["ssl"] or parts.scheme == "smtp+ssl"
    tls_first |= parts.scheme == "smtps" and not parts.port
    port = parts.port or (_TLS_PORT if tls_first else 25)
    is_encrypted = tls_first or asked["tls"] or parts.scheme != "smtp"
    # The words for the two kinds of TLS are used both ways round, but these ports are not.
    tls_first = port == _TLS_PORT or (tls_first and port != _STARTTLS_PORT)
    return values | {
        "EMAIL_PORT": port,
        "EMAIL_USE_SSL": tls_first,
        "EMAIL_USE_TLS": is_encrypted and not tls_first,
    }


def redis(name: str, url: str) -> str:
    """The URL as redis-py spells it. It verifies certificates unless the URL says otherwise."""
    address, _mark, query = url.partition("?")
    options = dict(parse_qsl(query))
    if "ssl_cert_reqs" in options:
        if options["ssl_cert_reqs"] not in _CERTIFICATE_RULES:
            raise ImproperlyConfigured(f"`ssl_cert_reqs` in {name} must be required or none.")
        options["ssl_cert_reqs"] = _CERTIFICATE_RULES[options["ssl_cert_reqs"]]
    for key in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if key in options and not Path(options[key]).is_file():
            raise ImproperlyConfigured(f"`{key}` in {name} names no file: {options[key]}")
    scheme, separator, rest = address.partition("://")
    return f"{scheme.lower()}{separator}{rest}?{urlencode(options)}".removesuffix("?")


def require_usable_redis() -> None:
    """Refuse what waiting would not mend. A Redis that is only down stops nothing."""
    if url := env.text("REDIS_URL"):
        _try_redis("REDIS_URL", url)
    for url in env.text("CELERY_BROKER_URL").split(";"):  # Celery's way to list stand-bys.
        if url.lower().startswith("rediss://"):
            # Its other options are Celery's own.
            address, _mark, query = url.partition("?")
            tls_options = [pair for pair in parse_qsl(query) if pair[0].startswith("ssl_")]
            _try_redis("CELERY_BROKER_URL", f"{address}?{urlencode(tls_options)}")


def _try_redis(name: str, url: str) -> None:
    from redis import ConnectionPool, RedisError

    url = redis(name, url)
    try:
        pool = ConnectionPool.from_url(url, socket_connect_timeout=2, socket_timeout=2)
        connection = pool.make_connection()
    except (TypeError, ValueError, RedisError) as error:
        raise ImproperlyConfigured(f"{name} has an option that Redis refuses: {error}") from None
    if not url.startswith("rediss://"):
        return
    try:
        connection.connect()
    except RedisError as error:
        if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
            raise ImproperlyConfigured(
                f"The certificate of the Redis in {name} is not trusted: {cause.verify_message}. "
                "If your own authority signed it, add ?ssl_ca_certs=/path/to/ca.pem to the URL."
            ) from None
    finally:
        connection.disconnect()
