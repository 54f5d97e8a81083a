"""Zarinpal's GraphQL API, as far as refunds need it: `Session` and `AddRefund`."""

import re
from typing import Any

from simulator.gateway import Gateway
from simulator.records import Payment, Refund
from simulator.wire import Refusal, Request, Response, is_text, matches, reply, to_amount
from simulator.zarinpal.api import local_time
from simulator.zarinpal.oauth import OAuth

PATH = "/api/v4/graphql/"
TERMINAL_ID = "349555"
MIN_REFUND_RIALS = 20_000
LARGEST_PAGE = 15

ARGUMENT_TYPES = {
    "Session": {
        "terminal_id": "ID!",
        "id": "ID",
        "authority": "String",
        "reference_id": "String",
        "filter": "FilterEnum",
        "limit": "Int",
        "offset": "Int",
    },
    "AddRefund": {
        "session_id": "ID!",
        "amount": "BigInteger!",
        "description": "String",
        "method": "InstantPayoutActionTypeEnum",
        "reason": "RefundReasonEnum",
    },
}
REASONS = ("CUSTOMER_REQUEST", "DUPLICATE_TRANSACTION", "SUSPICIOUS_TRANSACTION", "OTHER")
USUAL_STATUSES = {"approved": "PAID", "pending": "PENDING", "rejected": "BANK_REJECTED"}
# Where each status leaves the money.
OUTCOMES = {
    **dict.fromkeys(("PENDING", "IN_PROGRESS"), "pending"),
    "PAID": "approved",
    **dict.fromkeys(("REJECTED", "BANK_REJECTED", "REVERSED"), "rejected"),
}
FA_MESSAGES = {
    "UNAUTHENTICATED": "احراز هویت انجام نشده است.",
    "ALREADY_REFUNDED": "این تراکنش قبلاً مسترد شده است.",
    "INSUFFICIENT_BALANCE": "موجودی کافی نیست.",
}

# One operation with one root field is all that refunds use.
OPERATION = re.compile(
    r"\s*(?:(?P<kind>query|mutation)\s*+\w*+\s*+(?:\((?P<declared>[^)]*+)\))?)?\s*+\{"
    r"\s*+(?:(?P<alias>\w++)\s*+:)?\s*+(?P<field>\w++)\s*+\((?P<arguments>[^)]*+)\)"
    r"\s*+\{(?P<selection>[\w\s,{}]*)\}\s*+\}\s*+"
)


def error(message: str, status: int = 200, code: str = "") -> Response:
    fa_message = FA_MESSAGES.get(code, "درخواست انجام نشد.")
    entry: dict[str, Any] = {"message": message, "fa_message": fa_message}
    if code:
        entry["readable_code"] = code
    else:
        entry["validation"] = [{"message": message}]
    return reply({"errors": [entry], "data": None}, status)


def _require(valid: object, message: str, code: str = "") -> None:
    if not valid:
        raise Refusal(error(message, code=code))


def run(gateway: Gateway, oauth: OAuth, request: Request) -> Response:
    _require(oauth.accepts(request.bearer), "Unauthenticated.", "UNAUTHENTICATED")
    body = (request.json() if request.sends_json else None) or {}
    query, variables = body.get("query", ""), body.get("variables") or {}
    operation = OPERATION.fullmatch(query) if is_text(query, 4000) else None
    if operation is None or not isinstance(variables, dict):
        return error("Syntax Error: expected one operation with one field.", 400)
    field = operation["field"]
    expected = "AddRefund" if operation["kind"] == "mutation" else "Session"
    _require(field == expected, f'Cannot query field "{field}".')
    arguments = _arguments(operation, variables)
    selection = re.findall(r"\w+|[{}]", operation["selection"])
    result: Any
    if field == "Session":
        result = [_select(session, selection) for session in _sessions(gateway, arguments)]
    else:
        # A bad selection must be refused before any money moves.
        payment = _session_named(gateway, arguments)
        _select(_session(payment), selection)
        _add_refund(gateway, payment, arguments)
        result = _select(_session(payment), selection)
    return reply({"data": {operation["alias"] or field: result}}, did_work=field == "AddRefund")


def _arguments(operation: re.Match[str], variables: dict[str, Any]) -> dict[str, Any]:
    types = ARGUMENT_TYPES[operation["field"]]
    declared = dict(re.findall(r"\$(\w+)\s*:\s*(\w+!?)", operation["declared"] or ""))
    arguments = {}
    for name, text in re.findall(r'(\w+)\s*:\s*("[^"]*"|\$?\w+)', operation["arguments"]):
        _require(name in types, f'Unknown argument "{name}".')
        if text.startswith("$"):
            fits = declared.get(text[1:]) in (types[name], types[name] + "!")
            _require(fits, f'Variable "{text}" must be declared as {types[name]}.')
            arguments[name] = variables.get(text[1:])
        else:
            arguments[name] = text.strip('"')
    for name, type_name in types.items():
        given = arguments.get(name) is not None
        _require(given or not type_name.endswith("!"), f'Argument "{name}" is required.')
    return arguments


def _select(source: dict[str, Any], selection: list[str]) -> dict[str, Any]:
    """Keep the asked-for fields. Objects here nest one level at most."""
    result: dict[str, Any] = {}
    tokens = iter(selection)
    for name in tokens:
        _require(name in source, f'Cannot query field "{name}".')
        result[name] = source[name]
        if isinstance(source[name], dict):
            _require(next(tokens, "") == "{", f'Field "{name}" must have a selection.')
            result[name] = _select(source[name], list(iter(lambda: next(tokens, "}"), "}")))
    return result


def refund_of(payment: Payment) -> Refund | None:
    """A transaction shows one refund. A reverse is not one."""
    refunds = [refund for refund in payment.refunds if refund.source in ("api", "dashboard")]
    return refunds[-1] if refunds else None


def _timeline(payment: Payment) -> dict[str, Any]:
    refund = refund_of(payment)
    chosen = payment.private.get("refund_statuses", {})
    return {
        "refund_id": refund and int(refund.id),
        "refund_amount": refund and refund.amount,
        "refund_time": refund and local_time(refund.created_at).isoformat(),
        "refund_status": refund
        and chosen.get(refund.id + refund.status, USUAL_STATUSES[refund.status]),
    }


def _session(payment: Payment) -> dict[str, Any]:
    return {
        "id": payment.private["session_id"],
        "terminal_id": TERMINAL_ID,
        "authority": payment.id,
        "reference_id": payment.receipt,
        "status": payment.status,
        "amount": payment.shown_amount,
        "description": payment.request["description"],
        "created_at": local_time(payment.created_at).isoformat(),
        "timeline": _timeline(payment),
    }


def _paid(gateway: Gateway) -> list[Payment]:
    return [payment for payment in gateway.payments() if payment.paid_at is not None]


def _sessions(gateway: Gateway, arguments: dict[str, Any]) -> list[dict[str, Any]]:
    _require(str(arguments["terminal_id"]) == TERMINAL_ID, "This terminal is not yours.")
    _require(isinstance(arguments.get("reference_id") or "", str), "reference_id is a String.")
    _require(arguments.get("filter") in (None, "REFUNDED"), "filter is invalid.")
    limit, offset = str(arguments.get("limit") or LARGEST_PAGE), str(arguments.get("offset") or 0)
    _require(matches(r"\d{1,9}", limit) and matches(r"\d{1,9}", offset), "Int expected.")
    found = [
        payment
        for payment in reversed(_paid(gateway))
        if arguments.get("reference_id") in (None, payment.receipt)
        and arguments.get("authority") in (None, payment.id)
        and str(arguments.get("id")) in ("None", payment.private["session_id"])
        and (refund_of(payment) or not arguments.get("filter"))
    ]
    return [_session(payment) for payment in found[int(offset) :][: min(int(limit), LARGEST_PAGE)]]


def _session_named(gateway: Gateway, arguments: dict[str, Any]) -> Payment:
    for payment in _paid(gateway):
        if payment.private["session_id"] == str(arguments["session_id"]):
            return payment
    raise Refusal(error("Session not found.", code="NOT_FOUND"))


def _add_refund(gateway: Gateway, payment: Payment, arguments: dict[str, Any]) -> None:
    _require(is_text(arguments.get("description"), 500), "description is required.")
    _require(arguments.get("method") in ("PAYA", "CARD"), "method is invalid.")
    _require(arguments.get("reason") in REASONS, "reason is invalid.")
    amount = to_amount(arguments["amount"], 0)
    if amount is None or amount < MIN_REFUND_RIALS:
        raise Refusal(error(f"amount must be at least {MIN_REFUND_RIALS}."))
    _require(payment.status == "VERIFIED", "The session is not verified.", "NOT_VERIFIED")
    _require(payment.refundable == payment.amount, "Already refunded.", "ALREADY_REFUNDED")
    _require(amount <= payment.amount, "amount is above what was paid.")
    outcome = gateway.refund_outcome()
    _require(outcome != "rejected", "The balance is too low.", "INSUFFICIENT_BALANCE")
    gateway.give_back(payment, amount, outcome, "api")
