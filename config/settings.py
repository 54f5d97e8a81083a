"""Settings from the environment or `.env`. docs/settings.md explains each."""

import logging
import os
import secrets
from datetime import timedelta
from typing import Any

from corsheaders.defaults import default_headers
from django.core.exceptions import ImproperlyConfigured

from billing import conf
from billing.api import headers
from billing.text import ascii_mailbox
from config import admin_site, database, env, logs, openapi, public_address, service_urls

env.load()
globals().update({name: os.environ[name] for name in conf.DEFAULTS if name in os.environ})

# Without a key, commands such as `migrate` run on a throwaway one, and servers refuse to start.
SECRET_KEY = env.text("SECRET_KEY") or f"django-insecure-{secrets.token_urlsafe(40)}"
SECRET_KEY_FALLBACKS = env.items("SECRET_KEY_FALLBACKS")
DEBUG = env.switch("DEBUG")
STOREFRONT_ENABLED = env.switch("STOREFRONT_ENABLED")
RATELIMIT_ENABLE = env.switch("RATELIMIT_ENABLE")
METRICS_TOKEN = env.text("METRICS_TOKEN")
PASSWORD_RESET_URL = env.text("PASSWORD_RESET_URL")
EMAIL_VERIFY_URL = env.text("EMAIL_VERIFY_URL")

_public = public_address.from_environment()
PUBLIC_URL = _public.geturl()
_host = f"[{_public.hostname}]" if "[" in _public.netloc else _public.hostname
ALLOWED_HOSTS = [_host, *(env.items("ALLOWED_HOSTS") or ["localhost", "127.0.0.1", "[::1]"])]
CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"]
if _public.path:
    FORCE_SCRIPT_NAME = _public.path
    # Another Django site on this host has cookies with the usual names.
    SESSION_COOKIE_NAME, CSRF_COOKIE_NAME = "tokentill_session", "tokentill_csrf"
    SESSION_COOKIE_PATH = CSRF_COOKIE_PATH = f"{_public.path}/"

SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _public.scheme == "https"
if SECURE_SSL_REDIRECT:
    # TLS ends at a proxy. A client that forges this header only skips its own redirect.
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_HOST = _public.netloc
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
SECURE_REDIRECT_EXEMPT = [""]  # Every path: RequireHttps does the redirecting.
# Zarinpal compares the buyer's Referer with the merchant's domain; Django's default sends none.
SECURE_REFERRER_POLICY = "strict-origin-when-cross-origin"
# HSTS for subdomains and preloading bind a whole domain, which is not ours to decide.
SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]

CORS_ALLOWED_ORIGINS = [origin.rstrip("/").lower() for origin in env.items("CORS_ALLOWED_ORIGINS")]
CORS_ALLOW_HEADERS = sorted({*default_headers, *map(str.lower, headers.ALL), "x-request-id"})
CORS_EXPOSE_HEADERS = ["X-Request-ID", "Retry-After"]

INSTALLED_APPS = [
    "config",
    "accounts",
    *(["storefront"] if STOREFRONT_ENABLED else []),
    "billing",
    "unfold",
    "unfold.contrib.filters",
    "unfold.contrib.forms",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django_otp",
    "django_otp.plugins.otp_totp",
    "corsheaders",
    "django_filters",
    "rest_framework",
    "rest_framework_simplejwt",
    "rest_framework_simplejwt.token_blacklist",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "drf_standardized_errors",
]
MIDDLEWARE = [
    "config.public_address.SubPath",
    "config.middleware.RequestLog",
    "django.middleware.security.SecurityMiddleware",
    "config.public_address.RequireHttps",
    "config.middleware.Cors",
    "config.middleware.StaticFiles",
    "config.middleware.Sessions",
    "config.middleware.Locale",
    "config.middleware.WholeBody",
    "config.middleware.Common",
    "django.middleware.csrf.CsrfViewMiddleware",
    "config.middleware.Authentication",
    "config.middleware.OneTimePasswords",
    "config.middleware.Messages",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "config.urls"
WSGI_APPLICATION = "config.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.template.context_processors.i18n",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
STATIC_URL = f"{_public.path}/static/"
WHITENOISE_USE_FINDERS = True  # Straight from the apps: there is no collectstatic step.
DATA_UPLOAD_MAX_MEMORY_SIZE = 1024 * 1024

DATABASES = {"default": database.from_environment()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

CACHES: dict[str, dict[str, Any]] = {
    "default": {
        "BACKEND": "django.core.cache.backends.locmem.LocMemCache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}
if REDIS_URL := env.url("REDIS_URL", "redis", "rediss", "unix"):
    CACHES["default"] = {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": service_urls.redis("REDIS_URL", REDIS_URL),
        "KEY_PREFIX": "tokentill",
        "OPTIONS": {"socket_connect_timeout": 0.5, "socket_timeout": 0.5},
    }

globals().update(service_urls.email_settings())
EMAIL_TIMEOUT = 10
try:
    DEFAULT_FROM_EMAIL = ascii_mailbox(
        env.text("DEFAULT_FROM_EMAIL") or f"no-reply@{_public.hostname}"
    )
except ValueError as error:
    raise ImproperlyConfigured(f"DEFAULT_FROM_EMAIL has no valid domain: {error}") from None

LANGUAGE_CODE = "en"
LANGUAGES = [
    ("en", "English"),
    ("fa", "فارسی"),
    ("es", "Español"),
    ("fr", "Français"),
    ("pt-br", "Português"),
]
TIME_ZONE = env.time_zone("TIME_ZONE")

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
PASSWORD_RESET_TIMEOUT = 3600
LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"
SIMPLE_JWT = {
    "ACCESS_TOKEN_LIFETIME": timedelta(minutes=15),
    "REFRESH_TOKEN_LIFETIME": timedelta(days=14),
    # Tokens carry a digest of the password's hash, so a new password ends them all.
    "CHECK_REVOKE_TOKEN": True,
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework_simplejwt.authentication.JWTAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["billing.api.parsers.BoundedJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "billing.api.schema.BillingSchema",
    "EXCEPTION_HANDLER": "billing.api.errors.exception_handler",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}
SPECTACULAR_SETTINGS = openapi.SETTINGS | {
    "SERVERS": [{"url": _public.path}] if _public.path else []
}

UNFOLD = admin_site.UNFOLD | {"SITE_URL": f"{_public.path}/"}
OTP_TOTP_ISSUER = "Tokentill"

if (LOG_LEVEL := env.text("LOG_LEVEL").upper()) not in logging.getLevelNamesMapping():
    raise ImproperlyConfigured(f"LOG_LEVEL must be DEBUG, INFO, WARNING or ERROR, not {LOG_LEVEL}.")
LOGGING = logs.configuration(LOG_LEVEL)
