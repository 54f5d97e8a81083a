"""Refusals made outside DRF: the API's error body on API routes, and plain pages elsewhere."""

import sys
from typing import Any

from django.conf import settings
from django.contrib import admin
from django.core.exceptions import RequestDataTooBig
from django.db import InterfaceError, OperationalError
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


def _refusal(request: HttpRequest, status: int, code: str, detail: str) -> HttpResponse:
    reply = _api_error(request, status, code, detail)
    return reply or HttpResponse(detail, "text/plain; charset=utf-8", status=status)


def body_too_large(request: HttpRequest) -> HttpResponse:
    detail = _("The request body may be at most %(limit)d bytes.")
    limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    return _refusal(request, 413, "request_too_large", detail % {"limit": limit})


def body_too_slow(request: HttpRequest) -> HttpResponse:
    detail = _("The request body did not arrive in time. Send the request again.")
    return _refusal(request, 408, "request_timeout", detail)


def body_incomplete(request: HttpRequest) -> HttpResponse:
    detail = _("The request body does not match its Content-Length.")
    return _refusal(request, 400, "bad_request", detail)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, RequestDataTooBig):
        return body_too_large(request)
    detail = _("The request is malformed, or names a host that this server does not serve.")
    reply = _api_error(request, 400, "bad_request", detail)
    return reply or defaults.bad_request(request, exception)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    reply = _api_error(request, 404, "not_found", _("Not found."))
    return reply or defaults.page_not_found(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    if isinstance(sys.exception(), OperationalError | InterfaceError):
        # The admin's forms are not all safe to repeat, so only a read is told to try again.
        if request.method in ("GET", "HEAD"):
            detail = _("The service is unavailable. Send the same request again shortly.")
            return _refusal(request, 503, "service_unavailable", detail)
        detail = _(
            "The database stopped answering. Check whether this was done before repeating it."
        )
        return _refusal(request, 503, "outcome_unknown", detail)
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
