"""Guards the whole admin site: a limit on guesses, and a second factor after the password."""

import unicodedata
from typing import Any

from django.apps import apps
from django.contrib.admin import AdminSite
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, HttpResponseForbidden
from django.views.decorators.cache import never_cache
from rest_framework.exceptions import Throttled

from billing.api.ratelimits import enforce
from billing.conf import setting
from billing.text import ascii_digits

HAS_TOTP = apps.is_installed("django_otp.plugins.otp_totp")

if HAS_TOTP:
    from billing.admin import two_step

_PLAIN_TEXT = "text/plain; charset=utf-8"


def protect(site: AdminSite) -> None:
    """Wraps the project's own site, so there is no middleware that it could forget to add.

    Every admin view asks `has_permission`, and sends those it refuses to `login`.
    """
    is_staff, password_login = site.has_permission, site.login

    def has_permission(request: HttpRequest) -> bool:
        return is_staff(request) and _second_step_is_done(request)

    def login(request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        owes_code = is_staff(request) and not _second_step_is_done(request)
        if request.method not in ("GET", "HEAD", "OPTIONS") and (refusal := _limit(request)):
            return refusal
        if not owes_code:
            return password_login(request, extra_context)
        if HAS_TOTP:
            return two_step.gate(site, request)
        return HttpResponseForbidden(
            "BILLING_STAFF_REQUIRE_TOTP needs django_otp and django_otp.plugins.otp_totp"
            " in INSTALLED_APPS.",
            content_type=_PLAIN_TEXT,
        )

    site.has_permission = has_permission  # type: ignore[method-assign]
    site.login = login_not_required(never_cache(login))  # type: ignore[method-assign]


def _second_step_is_done(request: HttpRequest) -> bool:
    required = setting("BILLING_STAFF_REQUIRE_TOTP")
    if not HAS_TOTP:
        return not required
    return two_step.is_verified(request) or not (required or two_step.device_of(request.user))


def _limit(request: HttpRequest) -> HttpResponse | None:
    typed = request.POST.get("username", "")[:300] or request.user.get_username()
    account = ascii_digits(unicodedata.normalize("NFKC", typed)).strip().casefold()
    try:
        enforce(request, "staff-sign-in", "10/m")
        # More than one address can send in this time, so one stranger cannot lock an account.
        enforce(request, "staff-sign-in-account", "100/5m", key=account)
    except Throttled as refusal:
        wait = refusal.wait  # type: ignore[attr-defined]
        text = f"Too many attempts to sign in. Try again in {wait} seconds."
        return HttpResponse(text, _PLAIN_TEXT, status=429, headers={"Retry-After": str(wait)})
    return None
