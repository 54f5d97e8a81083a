"""Refusals made outside DRF: the API's error body on API routes, and plain pages elsewhere."""

from typing import Any

from django.contrib import admin
from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.translation import gettext as _
from django.views import defaults
from rest_framework.exceptions import Throttled

from accounts.limits import limit_sign_in
from billing.api.errors import error_body

API_PREFIXES = ("/accounts/", "/billing/", "/api/", "/athm/")


def _api_error(request: HttpRequest, status: int, code: str, detail: str) -> HttpResponse | None:
    if not request.path_info.startswith(API_PREFIXES):
        return None
    return JsonResponse(error_body(status, code, detail), status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, RequestDataTooBig):
        reply = _api_error(request, 413, "request_too_large", _("The request body is too large."))
    else:
        detail = _("The request is malformed, or names a host that this server does not serve.")
        reply = _api_error(request, 400, "bad_request", detail)
    return reply or defaults.bad_request(request, exception)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    reply = _api_error(request, 404, "not_found", _("Not found."))
    return reply or defaults.page_not_found(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    reply = _api_error(request, 500, "error", _("A server error occurred."))
    return reply or defaults.server_error(request)


def admin_login(request: HttpRequest, **kwargs: Any) -> HttpResponse:
    """The admin's own form, under the same limits as the API's sign-in."""
    if request.method == "POST":
        try:
            limit_sign_in(request, request.POST.get("username", ""))
        except Throttled as refusal:
            headers = {"Retry-After": str(refusal.wait)}  # type: ignore[attr-defined]
            plain = "text/plain; charset=utf-8"
            return HttpResponse(str(refusal.detail), plain, status=429, headers=headers)
    return admin.site.login(request, **kwargs)
