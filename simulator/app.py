"""The simulator as a whole: routing, faults around each call, and the call log."""

import threading
from collections import Counter, deque
from typing import Any, Self

from simulator import athmovil, control, mercadopago, wave, zarinpal
from simulator.faults import Faults
from simulator.gateway import Gateway, Route
from simulator.mercadopago import subscription_api
from simulator.mercadopago.subscriptions import Subscriptions
from simulator.records import Call, SimulatorError, check_choice
from simulator.server import Server
from simulator.webhooks import Webhooks
from simulator.wire import Refusal, Request, Response, is_loopback, reply
from simulator.zarinpal.payman import Payman

CALLS_KEPT = 20_000


class Simulator:
    CONTROLS = ("reset", "settings", "books", "calls", "count", "set_webhook_base_url")

    def __init__(self, port: int = 0, webhook_base_url: str | None = None) -> None:
        self._port = port
        self._server: Server | None = None
        self.webhooks = Webhooks()
        self.webhook_base_url = webhook_base_url
        self.zarinpal = zarinpal.Zarinpal(self.webhooks)
        self.mercadopago = mercadopago.MercadoPago(self.webhooks)
        self.wave = wave.Wave(self.webhooks)
        self.athmovil = athmovil.AthMovil(self.webhooks)
        self.payman = Payman(self.zarinpal)
        self.subscriptions = Subscriptions(self.mercadopago)
        routes: dict[Gateway, list[Route]] = {
            self.zarinpal: zarinpal.routes(self.zarinpal) + self.payman.routes(),
            self.mercadopago: mercadopago.routes(self.mercadopago)
            + subscription_api.routes(self.subscriptions),
            self.wave: wave.routes(self.wave),
            self.athmovil: athmovil.routes(self.athmovil),
        }
        self.gateways = {gateway.name: gateway for gateway in routes}
        self._routes = [(g, route) for g in routes for route in routes[g] + g.page_routes()]
        self.call_names = {
            gateway.name: list(dict.fromkeys(r.call for r in routes[gateway] if r.call))
            for gateway in routes
        }
        self.faults = Faults(self.call_names)
        self._log_lock = threading.Lock()
        self._calls: deque[Call] = deque(maxlen=CALLS_KEPT)
        self._received: Counter[tuple[str, str]] = Counter()
        self._worked: Counter[tuple[str, str]] = Counter()

    def start(self) -> Self:
        if self._server is None:
            self._server = Server(self._port, self._respond)
            self._port = self._server.server_address[1]
            for gateway in self.gateways.values():
                gateway.url = self.url
            self.webhooks.start()
        return self

    def stop(self) -> None:
        if self._server is not None:
            self._server.stop()
            self._server = None
            self.faults.clear()
            self.webhooks.stop()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def url(self) -> str:
        if not self._port:
            raise SimulatorError("The simulator has no port until it is started.")
        return f"http://127.0.0.1:{self._port}"

    @property
    def webhook_base_url(self) -> str | None:
        return self.webhooks.base_url

    @webhook_base_url.setter
    def webhook_base_url(self, url: str | None) -> None:
        self.webhooks.base_url = url

    def set_webhook_base_url(self, url: str | None) -> None:
        self.webhook_base_url = url

    def reset(self) -> None:
        """Forget everything but the port and `webhook_base_url`."""
        self.faults.clear()
        for gateway in self.gateways.values():
            with gateway.working():
                gateway.reset()
        self.payman.reset()
        self.subscriptions.reset()
        self.webhooks.reset()
        with self._log_lock:
            self._calls.clear()
            self._received.clear()
            self._worked.clear()

    def settings(self) -> dict[str, str]:
        """The environment that points a shop at this simulator."""
        settings: dict[str, str] = {}
        for gateway in self.gateways.values():
            gateway.url = self.url
            settings |= gateway.settings()
        return settings

    def books(self) -> list[dict[str, Any]]:
        """Every payment for which money was really taken, with its refunds."""
        return [entry for gateway in self.gateways.values() for entry in gateway.books()]

    def calls(self, gateway: str | None = None, call: str | None = None) -> list[Call]:
        wanted = self._select(gateway, call)
        with self._log_lock:
            return [entry for entry in self._calls if (entry.gateway, entry.call) in wanted]

    def count(
        self, gateway: str | None = None, call: str | None = None, did_work: bool = False
    ) -> int:
        """How many such calls arrived or, with `did_work`, how many changed something."""
        wanted = self._select(gateway, call)
        with self._log_lock:
            return sum((self._worked if did_work else self._received)[key] for key in wanted)

    def _select(self, gateway: str | None, call: str | None) -> set[tuple[str, str]]:
        # A misspelt name must fail, or "no refund was sent" would pass for the wrong reason.
        if gateway is not None:
            check_choice("gateway", gateway, self.gateways)
        pairs = {(g, c) for g in self.gateways if gateway in (None, g) for c in self.call_names[g]}
        if call is not None:
            check_choice("call", call, sorted({name for _, name in pairs}))
        return {pair for pair in pairs if call in (None, pair[1])}

    def _respond(self, request: Request) -> Response | None:
        if not is_loopback(f"http://{request.headers.get('host', '')}"):
            return reply({"error": "The simulator answers only to a loopback host name."}, 421)
        if request.path == "/" or request.path.startswith("/_sim/"):
            return control.respond(self, request)
        for gateway, route in self._routes:
            if (arguments := route.match(request)) is not None:
                if route.call is None:
                    return _run(gateway, route, request, arguments)
                return self._call(gateway, route, request, arguments)
        return reply({"error": f"No gateway has {request.method} {request.path}."}, 404)

    def _call(
        self, gateway: Gateway, route: Route, request: Request, arguments: tuple[str, ...]
    ) -> Response | None:
        key = (gateway.name, str(route.call))
        body = None if route.call == "card_token" else request.json()
        call = Call(*key, request.method, request.path, request.query, request.headers, body)
        fault, cleared = self.faults.draw(*key)
        call.fault = fault.kind if fault else None
        with self._log_lock:
            self._calls.append(call)
            self._received[key] += 1

        def work() -> Response:
            response = _run(gateway, route, request, arguments)
            with self._log_lock:
                call.did_work = response.did_work
                self._worked[key] += response.did_work
            return response

        response = work() if fault is None or fault.after_work else None
        if fault is not None:
            if fault.kind in ("slow", "hang"):
                cleared.wait(fault.seconds)
            match fault.kind:
                case "slow":
                    response = response or work()
                case "5xx":
                    response = _html(fault.status or 503, b"<h1>Service Unavailable</h1>")
                case "garbage":
                    response = _html(fault.status or 200, b'{"data": <html>\xff\xfe\x00')
                case "error":
                    response = gateway.error(call.call, fault.code, fault.status)
                case _:
                    response = None
        call.status = response.status if response else None
        return response


def _run(gateway: Gateway, route: Route, request: Request, arguments: tuple[str, ...]) -> Response:
    with gateway.working():
        try:
            return route.handler(request, *arguments)
        except Refusal as refusal:
            return refusal.response


def _html(status: int, body: bytes) -> Response:
    return Response(status, body, {"Content-Type": "text/html"})
