"""Request ids, the request log, whole bodies, and browser middleware kept off the API's path."""

import logging
import random
import re
import time
from collections.abc import Callable
from typing import Any

from corsheaders.middleware import CorsMiddleware
from django.conf import settings
from django.contrib.auth.middleware import AuthenticationMiddleware
from django.contrib.messages.middleware import MessageMiddleware
from django.contrib.sessions.middleware import SessionMiddleware
from django.http import HttpRequest, HttpResponse, UnreadablePostError
from django.middleware.common import CommonMiddleware
from django.middleware.locale import LocaleMiddleware
from django.utils.cache import patch_vary_headers
from django.utils.translation import activate, get_language, get_language_from_request
from django_otp.middleware import OTPMiddleware
from whitenoise.middleware import WhiteNoiseMiddleware

from config.logs import REQUEST_ID_KEY, request_id
from config.server import views

logger = logging.getLogger("tokentill.request")

PROBES = ("/healthz", "/readyz", "/metrics")
# Routes that never use a session. /athm/api/ is not among them: its template tag does.
SESSIONLESS = ("/billing/", "/accounts/", "/api/v1/", "/api/payments/", "/athm/webhook", *PROBES)

_REQUEST_ID = re.compile(r"[A-Za-z0-9._:=+/-]{1,128}")


class RequestLog:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        offered = request.META.get("HTTP_X_REQUEST_ID", "")
        # An id is no secret, and uuid4's system call would hand the GIL to another thread.
        current = offered if _REQUEST_ID.fullmatch(offered) else f"{random.getrandbits(128):032x}"
        request.META[REQUEST_ID_KEY] = current
        token = request_id.set(current)
        started = time.perf_counter()
        try:
            response = self.get_response(request)
            response["X-Request-ID"] = current
            quiet = response.status_code < 400 and request.path_info.startswith(PROBES)
            if not quiet and logger.isEnabledFor(logging.INFO):
                facts = {
                    "method": request.method,
                    "path": request.path[:200],
                    "status": response.status_code,
                    "duration_ms": round((time.perf_counter() - started) * 1000, 1),
                }
                # Not logger.info, which walks the stack to find its caller.
                record = logger.makeRecord(logger.name, logging.INFO, "", 0, "request", (), None)
                vars(record).update(facts)
                logger.handle(record)
            return response
        finally:
            request_id.reset(token)


class Cors(CorsMiddleware):
    """The library copies every header to look for an origin, which a server never sends."""

    async_capable = False

    def __call__(self, request: HttpRequest) -> Any:
        if "HTTP_ORIGIN" in request.META or request.method == "OPTIONS":
            return super().__call__(request)
        response: Any = self.get_response(request)
        patch_vary_headers(response, ("origin",))
        return response


class Locale(LocaleMiddleware):
    """Django's, without its costly search for a language in the path: none of ours has one."""

    def process_request(self, request: HttpRequest) -> None:
        stated = "HTTP_ACCEPT_LANGUAGE" in request.META or "HTTP_COOKIE" in request.META
        language = get_language_from_request(request) if stated else settings.LANGUAGE_CODE
        if request.path_info.startswith("/admin/"):
            language = "en"  # Our screens are English, and Django's parts must match them.
        activate(language)
        request.LANGUAGE_CODE = language

    def process_response(self, request: HttpRequest, response: Any) -> Any:
        patch_vary_headers(response, ("Accept-Language",))
        response.headers.setdefault("Content-Language", get_language())
        return response


class WholeBody:
    """Reads the body before anything takes a database connection, and limits it on every route.

    Django's own limit leaves out uploaded files.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        declared = str(request.META.get("CONTENT_LENGTH") or 0).strip()
        if declared != "0":
            if not (declared.isascii() and declared.isdecimal() and len(declared) < 30):
                return views.body_incomplete(request)
            if int(declared) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE:
                return views.body_too_large(request)
            try:
                if len(request.body) < int(declared):
                    return views.body_incomplete(request)
            except UnreadablePostError as error:
                is_late = _is_timeout(error)
                return views.body_too_slow(request) if is_late else views.body_incomplete(request)
        return self.get_response(request)


def _is_timeout(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, TimeoutError) or _is_timeout(error.__cause__))


class _Skippable:
    skipped: tuple[str, ...] = SESSIONLESS
    get_response: Any
    async_capable: Any = False

    def __call__(self, request: HttpRequest) -> Any:
        if request.path_info.startswith(self.skipped):
            return self.get_response(request)
        return super().__call__(request)  # type: ignore[misc]


class Common(_Skippable, CommonMiddleware):
    """Probes come by an internal address, which ALLOWED_HOSTS need not list."""

    skipped = PROBES


class StaticFiles(_Skippable, WhiteNoiseMiddleware):
    pass


class Sessions(_Skippable, SessionMiddleware):
    pass


class Authentication(_Skippable, AuthenticationMiddleware):
    pass


class OneTimePasswords(_Skippable, OTPMiddleware):
    pass


class Messages(_Skippable, MessageMiddleware):
    pass
