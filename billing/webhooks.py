"""Public: for sellers who put their own view in front of a gateway's webhook."""

import logging

from django.core.exceptions import RequestDataTooBig
from django.db import DatabaseError, InterfaceError, transaction
from django.http import HttpRequest, HttpResponse, JsonResponse

from billing.api.errors import error_body
from billing.background import webhook_hand_over
from billing.gateways import all_gateways
from billing.gateways.types import BadSignature, WebhookRequest
from billing.services.inbox.receiving import MAX_BODY_BYTES, webhook_receive

__all__ = ["process_webhook_request"]

logger = logging.getLogger(__name__)


def process_webhook_request(request: HttpRequest, gateway: str = "athmovil") -> HttpResponse:
    """Authenticate and store a webhook, and return the response that the gateway should get.

    The work follows in the background. Connect to `billing.signals` to act on its outcome.
    """
    adapter = all_gateways().get(gateway)
    if adapter is None:
        return _refusal(404, "not_found", "There is no such gateway.")
    body = _body(request)
    if body is None:
        return _refusal(413, "request_too_large", f"The limit is {MAX_BODY_BYTES} bytes.")
    headers = {name.lower(): value for name, value in request.headers.items()}
    try:
        event = webhook_receive(adapter, WebhookRequest(body, headers, request.GET.dict()))
    except BadSignature:
        return _refusal(401, "bad_signature", "The signature is missing or wrong.")
    except (DatabaseError, InterfaceError):
        logger.exception("A webhook from %s could not be stored.", gateway)
        return _refusal(503, "service_unavailable", "The webhook was not stored. Send it again.")
    if event:
        transaction.on_commit(lambda: webhook_hand_over(event))
    return JsonResponse({"received": True})


def _body(request: HttpRequest) -> bytes | None:
    declared = str(request.META.get("CONTENT_LENGTH") or "0")
    if declared.isdecimal() and int(declared[:20]) > MAX_BODY_BYTES:
        return None
    try:
        return request.body if len(request.body) <= MAX_BODY_BYTES else None
    except RequestDataTooBig:
        return None


def _refusal(status: int, code: str, detail: str) -> JsonResponse:
    return JsonResponse(error_body(status, code, detail), status=status)
