"""Wave's calls, signed when the API key asks for it."""

import time
from collections.abc import Mapping
from typing import Any

import phonenumbers
from django.core.exceptions import ImproperlyConfigured

from billing.conf import setting
from billing.gateways import http
from billing.gateways.notices import sign
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import GatewayError

NAME = "wave"
CURRENCY = "XOF"
SESSIONS = "checkout/sessions"


def base_url() -> str:
    return setting("WAVE_API_URL").rstrip("/")


def country() -> str:
    code: str = setting("WAVE_COUNTRY").upper()
    if code not in phonenumbers.SUPPORTED_REGIONS:
        raise ImproperlyConfigured(f"WAVE_COUNTRY must be a code like SN or CI, not {code!r}.")
    return code


def send(
    call: str,
    method: str,
    path: str,
    body: Mapping[str, Any] | None = None,
    *,
    query: Mapping[str, str] | None = None,
) -> Reply:
    content = None if body is None else http.encode(body)
    headers = {"Authorization": f"Bearer {setting('WAVE_API_KEY')}"}
    if secret := setting("WAVE_SIGNING_SECRET"):
        stamp = str(int(time.time()))
        headers["Wave-Signature"] = (
            f"t={stamp},v1={sign(secret, stamp.encode() + (content or b''))}"
        )
    url = f"{base_url()}/{path}"
    return http.call(NAME, call, method, url, body=content, headers=headers, query=query)


def error_code(reply: Reply) -> str:
    return reply.fields.text("code") or reply.fields.child("error").text("code")


def error(reply: Reply) -> GatewayError:
    is_refusal = reply.status in (400, 401, 403, 404, 422, 429) and reply.fields
    return reply.refused(error_code(reply)) if is_refusal else reply.unknown(error_code(reply))


def read(reply: Reply) -> Fields:
    """The reply to a status check. A check that fails says nothing about the payment."""
    if not reply.ok:
        raise reply.unknown(error_code(reply))
    return reply.fields


def get_session(session_id: str) -> Reply:
    return send("get", "GET", f"{SESSIONS}/{session_id}")


def is_paid(session: Fields) -> bool:
    return statuses(session) == ("complete", "succeeded")


def statuses(session: Fields) -> tuple[str, str]:
    checkout_status = session.required_identifier("checkout_status")
    return checkout_status.lower(), session.text("payment_status").lower()


def search(reference: str) -> Fields | None:
    """Our session. References need not be unique, so a paid one wins, then an open one."""
    reply = send("search", "GET", f"{SESSIONS}/search", query={"client_reference": reference})
    sessions = read(reply).required_children("result")
    return min(
        (session for session in sessions if session.text("client_reference") == reference),
        key=lambda session: (not is_paid(session), statuses(session)[0] == "expired"),
        default=None,
    )
