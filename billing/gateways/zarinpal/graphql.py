"""Zarinpal's GraphQL API: its token, and its errors, which come under HTTP 200 too."""

import re
from typing import Any

from billing.conf import setting
from billing.gateways import http, oauth
from billing.gateways.oauth import Tokens
from billing.gateways.replies import Fields, Reply
from billing.gateways.types import GatewayUnknown
from billing.gateways.zarinpal import wire
from billing.gateways.zarinpal.addresses import graphql_url

SETTINGS = ("ZP_ACCESS_TOKEN", "ZP_TERMINAL_ID")
RENEWAL_SETTINGS = ("ZP_REFRESH_TOKEN", "ZP_CLIENT_ID", "ZP_CLIENT_SECRET")
UNAUTHENTICATED = "unauthenticated"

_TOKEN = re.compile(r"[!-~]{1,8000}")
_TOKEN_REFUSED = re.compile(r"unauthenticated|unauthorized|token.{0,20}expired", re.IGNORECASE)
# Zarinpal's words may quote what we sent. Anything as long as a token is left out.
_LONG_WORD = re.compile(r"[!-~]{41,}")


def is_available() -> bool:
    return bool(graphql_url() and all(map(setting, SETTINGS)))


def query(call: str, text: str, field: str, **variables: Any) -> list[Fields]:
    """The rows of a query. It moves no money, so it is sent again with a renewed token."""
    tokens = _tokens()
    reply = _send(call, text, variables, tokens)
    if _is_token_refused(reply) and _can_renew():
        tokens = oauth.store.renew(wire.NAME, _configured_tokens(), tokens, _fetch_tokens)
        reply = _send(call, text, variables, tokens)
    if _is_token_refused(reply):
        message = f"{reply.label}: the token is refused; set a new ZP_ACCESS_TOKEN. {reason(reply)}"
        raise GatewayUnknown(message.strip(), code=UNAUTHENTICATED)
    if any(reply.fields.children("errors")):
        raise GatewayUnknown(f"{reply.label}: {reason(reply)}", code=error_code(reply))
    if not reply.ok:
        raise reply.unknown()
    data = reply.fields.child("data")
    return [data.child(field)] if data.child(field) else data.required_children(field)


def mutate(call: str, text: str, **variables: Any) -> Reply:
    """Sent once. A query just before it has renewed the token if that was needed."""
    return _send(call, text, variables, _tokens())


def error_code(reply: Reply) -> str:
    codes = (error.identifier("readable_code") for error in reply.fields.children("errors"))
    return next(filter(None, codes), "")[:40]


def reason(reply: Reply) -> str:
    """For staff: the first error's code, and what Zarinpal says of it in Persian and English."""
    error = next(iter(reply.fields.children("errors")), reply.fields)
    parts = [error, *error.children("validation")[:3]]
    said = (part.text(key, 8000) for part in parts for key in ("fa_message", "message"))
    text = " ".join(filter(None, dict.fromkeys((error_code(reply), *said))))
    for secret in filter(None, map(setting, ("ZP_ACCESS_TOKEN", "ZP_CLIENT_SECRET"))):
        text = text.replace(secret, "…")
    return " ".join(_LONG_WORD.sub("…", text).split())[:300]


def _is_token_refused(reply: Reply) -> bool:
    return reply.status == 401 or bool(_TOKEN_REFUSED.search(reason(reply)))


def _can_renew() -> bool:
    return all(map(setting, RENEWAL_SETTINGS))


def _configured_tokens() -> Tokens:
    return Tokens(setting("ZP_ACCESS_TOKEN"), setting("ZP_REFRESH_TOKEN"))


def _tokens() -> Tokens:
    configured = _configured_tokens()
    return oauth.store.current(wire.NAME, configured) if _can_renew() else configured


def _fetch_tokens(old: Tokens) -> Tokens:
    body = {
        "grant_type": "refresh_token",
        "refresh_token": old.refresh,
        "client_id": setting("ZP_CLIENT_ID"),
        "client_secret": setting("ZP_CLIENT_SECRET"),
    }
    url = f"{http.origin(graphql_url())}/api/oauth/token"
    reply = http.call(wire.NAME, "token", "POST", url, body=http.encode(body))
    if reply.status in (400, 401, 403):
        raise GatewayUnknown(
            f"{reply.label}: renewal is refused (HTTP {reply.status}); check ZP_CLIENT_ID and"
            " ZP_CLIENT_SECRET, or set a new ZP_ACCESS_TOKEN and ZP_REFRESH_TOKEN",
            code=UNAUTHENTICATED,
        )
    access = reply.fields.text("access_token", 9000)
    if not (reply.ok and _TOKEN.fullmatch(access)):
        raise reply.unknown()
    return Tokens(access, reply.fields.text("refresh_token", 9000) or old.refresh)


def _send(call: str, text: str, variables: dict[str, Any], tokens: Tokens) -> Reply:
    return http.call(
        wire.NAME,
        call,
        "POST",
        graphql_url(),
        body=http.encode({"query": text, "variables": variables}),
        headers={"Authorization": f"Bearer {tokens.access}"},
    )
