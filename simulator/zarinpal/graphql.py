"""Zarinpal's GraphQL API, as far as refunds need it: `Session` and `AddRefund`."""

import re
from decimal import Decimal
from typing import Any

from simulator.gateway import Gateway
from simulator.records import Payment, Refund
from simulator.wire import Refusal, Request, Response, is_text, reply, to_amount
from simulator.zarinpal.api import local_time

PATH = "/api/v4/graphql/"
ACCESS_TOKEN = "simulator-zarinpal-access-token"
TERMINAL_ID = "349555"
MIN_REFUND_RIALS = 20_000

ARGUMENT_TYPES = {
    "Session": {"terminal_id": "ID!", "reference_id": "String", "id": "ID", "limit": "Int"},
    "AddRefund": {
        "session_id": "ID!",
        "amount": "BigInteger!",
        "description": "String",
        "method": "InstantPayoutActionTypeEnum",
        "reason": "RefundReasonEnum",
    },
}
REASONS = ("CUSTOMER_REQUEST", "DUPLICATE_TRANSACTION", "SUSPICIOUS_TRANSACTION", "OTHER")
# Only PENDING is documented.
REFUND_STATUSES = {"approved": "SUCCESS", "pending": "PENDING", "rejected": "FAILED"}

# One operation with one root field is all that refunds use.
OPERATION = re.compile(
    r"\s*(?:(?P<kind>query|mutation)\s*+\w*+\s*+(?:\((?P<declared>[^)]*+)\))?)?\s*+\{"
    r"\s*+(?:(?P<alias>\w++)\s*+:)?\s*+(?P<field>\w++)\s*+\((?P<arguments>[^)]*+)\)"
    r"\s*+\{(?P<selection>[\w\s,{}]*)\}\s*+\}\s*+"
)


def error(message: str, status: int = 200) -> Response:
    return reply({"errors": [{"message": message}], "data": None}, status)


def _require(valid: object, message: str) -> None:
    if not valid:
        raise Refusal(error(message))


def run(gateway: Gateway, request: Request) -> Response:
    if request.bearer != ACCESS_TOKEN:
        return error("Unauthenticated.", 401)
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
        _select(_refund_result(Refund(Decimal(0), "pending", "api")), selection)
        result = _select(_refund_result(_add_refund(gateway, arguments)), selection)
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


def _timeline(refund: Refund | None) -> dict[str, Any]:
    return {
        "refund_amount": refund and refund.amount,
        "refund_time": refund and local_time(refund.created_at).isoformat(),
        "refund_status": refund and REFUND_STATUSES[refund.status],
    }


def _refund_result(refund: Refund) -> dict[str, Any]:
    return {
        "id": refund.id,
        "terminal_id": TERMINAL_ID,
        "amount": refund.amount,
        "timeline": _timeline(refund),
    }


def _paid(gateway: Gateway) -> list[Payment]:
    return [payment for payment in gateway.payments() if payment.paid_at is not None]


def _sessions(gateway: Gateway, arguments: dict[str, Any]) -> list[dict[str, Any]]:
    _require(str(arguments["terminal_id"]) == TERMINAL_ID, "This terminal is not yours.")
    _require(isinstance(arguments.get("reference_id") or "", str), "reference_id is a String.")
    return [
        {
            "id": payment.private["session_id"],
            "reference_id": payment.receipt,
            "status": payment.status,
            "amount": payment.shown_amount,
            "description": payment.request["description"],
            "created_at": local_time(payment.created_at).isoformat(),
            "timeline": _timeline(payment.refunds[-1] if payment.refunds else None),
        }
        for payment in _paid(gateway)
        if arguments.get("reference_id") in (None, payment.receipt)
        and str(arguments.get("id")) in ("None", payment.private["session_id"])
    ]


def _add_refund(gateway: Gateway, arguments: dict[str, Any]) -> Refund:
    _require(is_text(arguments.get("description"), 500), "description is required.")
    _require(arguments.get("method") in ("PAYA", "CARD"), "method is invalid.")
    _require(arguments.get("reason") in REASONS, "reason is invalid.")
    amount = to_amount(arguments["amount"], 0)
    if amount is None or amount < MIN_REFUND_RIALS:
        raise Refusal(error(f"amount must be at least {MIN_REFUND_RIALS}."))
    for payment in _paid(gateway):
        if payment.private["session_id"] == str(arguments["session_id"]):
            _require(payment.status == "VERIFIED", "The session is not verified.")
            _require(amount <= payment.refundable, "amount is above what is left to refund.")
            outcome = gateway.refund_outcome()
            _require(outcome != "rejected", "The refund was refused.")
            return gateway.give_back(payment, amount, outcome, "api")
    raise Refusal(error("Session not found."))
