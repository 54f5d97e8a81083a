"""The Python control API over HTTP: /_sim/<method> and /_sim/<part>/<method>."""

import dataclasses
import inspect
import json
from collections.abc import Callable
from decimal import Decimal
from typing import Any, get_args

from simulator import index
from simulator.parts import Parts
from simulator.records import SimulatorError
from simulator.wire import Request, Response, matches, redirect, reply

JSON_SCALAR = r"true|false|(0|[1-9]\d{0,18})(\.\d+)?"
READ_ONLY = (
    "settings",
    "books",
    "calls",
    "count",
    "active",
    "captured",
    "contracts",
    "preapprovals",
    "payments",
    "payment",
    "return_url",
    "subscription",
)


def respond(simulator: Parts, request: Request) -> Response:
    if request.path == "/":
        return index.render(simulator)
    own_origin = f"http://{request.headers['host']}"
    if request.headers.get("origin", own_origin) != own_origin:
        return reply({"error": "Pages of other sites may not control the simulator."}, 403)
    part, _, name = request.path.removeprefix("/_sim/").rstrip("/").rpartition("/")
    method = _find(simulator, part, name)
    if method is None:
        return reply({"error": f"There is no control at {request.path}."}, 404)
    if request.method != "POST" and not (request.method == "GET" and name in READ_ONLY):
        return reply({"error": "Use POST."}, 405)
    try:
        result = method(**_arguments(request, inspect.signature(method)))
    except SimulatorError as error:
        if _from_browser(request):
            return index.render(simulator, problem=str(error))
        return reply({"error": str(error)}, 400)
    if _from_browser(request):
        return redirect("/")
    body = json.dumps({"ok": True} if result is None else result, default=_plain).encode()
    return Response(200, body, {"Content-Type": "application/json"})


def _from_browser(request: Request) -> bool:
    return request.method == "POST" and "text/html" in request.headers.get("accept", "")


def _find(simulator: Parts, part: str, name: str) -> Callable[..., Any] | None:
    if part in simulator.gateways:
        method = getattr(simulator.gateways[part], name, None)
        return method if hasattr(method, "is_action") else None
    parts: dict[str, Any] = {
        "": simulator,
        "payman": simulator.payman,
        "subscriptions": simulator.subscriptions,
        "faults": simulator.faults,
        "webhooks": simulator.webhooks,
    }
    return getattr(parts[part], name) if part in parts and name in parts[part].CONTROLS else None


def _arguments(request: Request, signature: inspect.Signature) -> dict[str, Any]:
    is_json = request.body.lstrip().startswith((b"{", b"["))
    if is_json and request.json() is None:
        raise SimulatorError("The body must be a JSON object.")
    arguments = json.loads(request.body) if is_json else request.query | request.form()
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise SimulatorError(f"Wrong arguments: {error}.") from None
    for name, value in arguments.items():
        parameter = signature.parameters.get(name)
        declared = parameter.annotation if parameter else object
        types = get_args(declared) or (declared,)
        # Forms and query strings carry numbers and booleans as text.
        if not is_json and str not in types and matches(JSON_SCALAR, value):
            value = arguments[name] = json.loads(value)
        if type(value) is int and name == "id":  # Mercado Pago's are numbers.
            value = arguments[name] = str(value)
        if not {Any, object, type(value)} & {*types, int if float in types else None}:
            raise SimulatorError(f"{name} cannot be {value!r}.")
    return arguments


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, Decimal):
        return str(value)
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
