"""Every refusal as HTTP, in one body: `{type, errors: [{code, detail, attr}]}`."""

import logging
from collections import deque
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import BadRequest, RequestDataTooBig, SuspiciousOperation
from django.db import InterfaceError, OperationalError
from django.http import UnreadablePostError
from django.utils.translation import gettext as _
from drf_standardized_errors.handler import ExceptionHandler
from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.settings import api_settings
from rest_framework.views import set_rollback

from billing import errors
from billing.api.parsers import TooLarge

logger = logging.getLogger(__name__)

_STATUSES: dict[type[errors.BillingError], int] = {
    errors.InsufficientTokens: 402,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.GatewayTrouble: 502,
    errors.CustomerBusy: 503,
}


def error_body(status: int, code: str, detail: str, attr: str | None = None) -> dict[str, Any]:
    kind = "server_error" if status >= 500 else "client_error"
    return {
        "type": "validation_error" if status == 400 else kind,
        "errors": [{"code": code, "detail": detail, "attr": attr}],
    }


def exception_handler(exc: Exception, context: Any) -> Response | None:
    if isinstance(exc, errors.BillingError):
        set_rollback()
        status = next((code for kind, code in _STATUSES.items() if isinstance(exc, kind)), 400)
        headers = {"Retry-After": "1"} if status == 503 else None
        return Response(error_body(status, exc.code, exc.detail, exc.attr), status, headers=headers)
    if isinstance(exc, OperationalError | InterfaceError):
        set_rollback()
        logger.error("The database is unavailable", exc_info=exc)
        if getattr(context.get("request"), "is_unsafe_to_repeat", False):
            # The commit may have been made and its answer lost, and no key would catch a repeat.
            detail = _(
                "The database stopped answering. Check whether this was done before repeating it."
            )
            return Response(error_body(503, "outcome_unknown", detail), status=503)
        detail = _("The service is unavailable. Send the same request again shortly.")
        body = error_body(503, "service_unavailable", detail)
        return Response(body, status=503, headers={"Retry-After": "2"})
    return _Handler(_as_api_exception(exc), context).run()


class _Handler(ExceptionHandler):
    def format_exception(self, exc: exceptions.APIException) -> dict[str, Any]:
        """The library's own formatter follows the project's settings."""
        kind = "server_error" if exc.status_code >= 500 else "client_error"
        if isinstance(exc, exceptions.ValidationError):
            kind = "validation_error"
        return {"type": kind, "errors": list(_flatten(exc.detail))}


def _flatten(detail: Any) -> Iterator[dict[str, Any]]:
    """One error for each message, outermost first, with an `attr` such as "items.0.amount"."""
    waiting: deque[tuple[list[str], Any]] = deque([([], detail)])
    while waiting:
        path, found = waiting.popleft()
        if isinstance(found, dict):
            for key, child in found.items():
                is_general = key == api_settings.NON_FIELD_ERRORS_KEY
                waiting.append(([*path, "non_field_errors" if is_general else str(key)], child))
        elif isinstance(found, list):
            for index, child in enumerate(found):
                waiting.append((path if isinstance(child, str) else [*path, str(index)], child))
        elif found is not None:
            yield {"code": found.code, "detail": str(found), "attr": ".".join(path) or None}


def _as_api_exception(exc: Exception) -> Exception:
    if isinstance(exc, RequestDataTooBig):
        return TooLarge(_("The request body is too large."))
    if isinstance(exc, exceptions.UnsupportedMediaType):
        detail = _("Send the body as JSON, with the header Content-Type: application/json.")
        return exceptions.UnsupportedMediaType("", detail)
    if isinstance(exc, SuspiciousOperation | BadRequest | UnreadablePostError):
        return exceptions.ParseError()
    if isinstance(exc, exceptions.AuthenticationFailed) and isinstance(exc.detail, dict):
        # simplejwt's detail is a dict, which would come out as one error for each of its keys.
        code = str(exc.detail.get("code", exc.default_code))
        exc.detail = exceptions.ErrorDetail(str(exc.detail.get("detail", "")), code)
    return exc
