"""One call and its retries, without the sending, so that both clients share the rules."""

import json
import os
import random
import uuid
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any
from urllib.parse import quote

import httpx

from . import errors

MAX_WAIT_SECONDS = 10
_ERRORS = {
    400: errors.InvalidRequest,
    401: errors.Unauthorized,
    402: errors.InsufficientTokens,
    403: errors.Forbidden,
    404: errors.NotFound,
    409: errors.Conflict,
    413: errors.InvalidRequest,
}


def http_options(url: str | None, key: str | None, timeout_seconds: float) -> dict[str, Any]:
    url = (os.environ.get("TOKENTILL_URL", "") if url is None else url).strip()
    key = (os.environ.get("TOKENTILL_KEY", "") if key is None else key).strip()
    if not url.lower().startswith(("http://", "https://")):
        raise ValueError("Give Tokentill's http or https address, as `url` or TOKENTILL_URL.")
    if httpx.URL(url).userinfo:  # httpx would send it in place of the key.
        raise ValueError("Give Tokentill's address without a user name or password.")
    if not (key and key.isascii() and key.isprintable()):
        raise ValueError("Give a service key, as `key` or TOKENTILL_KEY.")
    headers = {"Authorization": f"Api-Key {key}", "Content-Type": "application/json"}
    return {"base_url": url, "headers": headers, "timeout": timeout_seconds}


def customer_path(customer_id: str | int) -> str:
    is_id = isinstance(customer_id, str | int | uuid.UUID) and not isinstance(customer_id, bool)
    text = str(customer_id) if is_id else ""
    # In a path, each of these would name another route.
    if text in ("", ".", "..") or "/" in text:
        message = "A customer's id is text or a number with no slash, and is not empty, . or .."
        raise errors.InvalidRequest(message, attr="customer_id")
    return f"/billing/customers/{quote(text, safe='')}/"


def to_json(value: Any) -> str:
    return json.dumps(value, default=_text, separators=(",", ":"), allow_nan=False)


def _text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal | uuid.UUID):
        return str(value)
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON.")


class Call:
    def __init__(
        self, method: str, path: str, fields: Mapping[str, Any] | None, retries: int
    ) -> None:
        if not path.startswith("/"):
            raise ValueError("A path starts with a slash.")
        self.method, self.retries, self.tries = method.upper(), retries, 0
        self.options: dict[str, Any] = {"method": self.method, "url": path}
        self.result: Any = None
        self.key: str | None = None
        body = dict(fields or {})
        if self.method == "POST":
            given = body.pop("idempotency_key", None)
            self.key = ("" if given is None else str(given)).strip() or str(uuid.uuid4())
            # A header cannot carry every key that the server takes, such as one in Persian.
            if self.key.isascii() and self.key.isprintable():
                self.options["headers"] = {"Idempotency-Key": self.key}
            else:
                body["idempotency_key"] = self.key
        if self.method in ("GET", "DELETE"):
            # httpx's own `params` would replace a query that the path has.
            if params := {k: v for k, v in body.items() if v is not None}:
                self.options["url"] = httpx.URL(path).copy_merge_params(params)
        else:
            self.options["content"] = to_json(body)

    def judge(self, reply: httpx.Response | httpx.RequestError) -> float | None:
        """None when `result` is set, or else the seconds to wait before the next try."""
        self.tries += 1
        wait = min(0.25 * 2**self.tries, MAX_WAIT_SECONDS) * random.uniform(0.5, 1)
        if isinstance(reply, httpx.RequestError):
            if self.tries <= self.retries:
                return wait
            detail = f"Tokentill did not answer: {reply!r}"
            raise errors.Unavailable(detail, "no_reply", idempotency_key=self.key) from reply

        status, body = reply.status_code, _json(reply)
        if reply.is_success and (body is not None or status == 204):
            self.result = body
            return None
        if status == 404 and self.method == "DELETE" and self.tries > 1:
            return None  # An earlier try did it, and its reply was lost.
        is_passing = status in (408, 429) or status >= 500
        if (asked := reply.headers.get("Retry-After", "")).isdecimal():
            wait = max(wait, int(asked))
        if is_passing and self.tries <= self.retries and wait <= MAX_WAIT_SECONDS:
            return wait
        try:
            first = body["errors"][0]
            detail, code, attr = first["detail"], first["code"], first["attr"]
        except (TypeError, LookupError):
            detail = f"The reply, with status {status}, is not Tokentill's. Check the address."
            code, attr = "unexpected_reply", None
        kind = errors.Unavailable if is_passing else _ERRORS.get(status, errors.TokentillError)
        raise kind(detail, code, status, attr, self.key)


def _json(reply: httpx.Response) -> Any:
    try:
        return reply.json()
    except ValueError:
        return None
