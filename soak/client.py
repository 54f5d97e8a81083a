"""HTTP as a careful client speaks it: to either server, and again until there is an answer."""

import itertools
import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import requests

from soak.clock import Clock, Stopped
from soak.plan import PASSWORD
from soak.records import Records

# Long, so that a request is given up only when its server has died and cannot still act on it.
TIMEOUT_SECONDS = 120
CRASHES_TOLERATED = 10
Result = TypeVar("Result")


@dataclass(frozen=True)
class Reply:
    status: int  # 0 when there was none.
    body: dict[str, Any] = field(default_factory=dict)
    location: str = ""

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 400

    @property
    def code(self) -> str:
        return self.body.get("errors", [{}])[0].get("code", "")

    @property
    def is_final(self) -> bool:
        return 0 < self.status < 500 and self.status != 429


@dataclass
class Caller:
    address: str  # Only ever a header, which gives each caller rate limits of its own.
    authorization: str = ""
    email: str = ""
    user_id: int = 0


def _request(method: str, url: str, body: Any = None, headers: Any = None) -> Reply:
    with requests.Session() as session:
        session.trust_env = False  # A proxy from the environment would lead off loopback.
        try:
            response = session.request(
                method,
                url,
                json=body,
                headers=headers,
                timeout=TIMEOUT_SECONDS,
                allow_redirects=False,
            )
            is_json = response.headers.get("Content-Type", "").startswith("application/json")
            document = response.json() if is_json else {}
        except requests.RequestException:
            return Reply(0)
    document = document if isinstance(document, dict) else {"value": document}
    return Reply(response.status_code, document, response.headers.get("Location", ""))


def twice_at_once(action: Callable[[], Result]) -> tuple[Result, Result]:
    with ThreadPoolExecutor(1) as thread:
        other = thread.submit(action)
        return action(), other.result()


class Client:
    def __init__(self, servers: list[str], simulator: str, clock: Clock, records: Records) -> None:
        self._servers, self._simulator = servers, simulator
        self.clock, self.records = clock, records

    def send(
        self,
        caller: Caller,
        method: str,
        path: str,
        body: Any = None,
        key: str = "",
        tries: int | None = None,
        server: int | None = None,
    ) -> Reply:
        """With no limit on `tries`, it stops for a final answer, or a 500 that persists."""
        for attempt in itertools.count(1):
            self.clock.check()
            headers = {"X-Forwarded-For": caller.address, "Authorization": caller.authorization}
            if key:
                headers["Idempotency-Key"] = key
            url = random.choice(self._servers) if server is None else self._servers[server]
            reply = _request(method, url + path, body, headers)
            if reply.status == 401 and caller.email:
                self.sign_in(caller)  # Access tokens are shorter than a slow trial.
            elif reply.is_final:
                break
            self.records.count(f"retries: {reply.status or 'no reply'}")
            if reply.status == 500 and attempt >= CRASHES_TOLERATED:
                self.records.complaints.append(f"Server error: {method} {path} {key}")
                break
            if attempt == tries:
                break
            self.clock.sleep(min(0.1 * attempt, 1))
        return reply

    def require(self, reply: Reply, *codes: str) -> bool:
        """Whether it succeeded. A refusal with any other code than these is a discrepancy."""
        if reply.is_final and not reply.ok and reply.code not in codes:
            self.records.complaints.append(f"Unexpected refusal: {reply.status} {reply.body}")
        return reply.ok

    def register(self, number: int) -> Caller:
        caller = Caller(f"198.51.100.{number}", email=f"customer{number}@example.com")
        account = {"email": caller.email, "password": PASSWORD}
        reply = self.send(Caller(caller.address), "POST", "/accounts/register/", account)
        caller.user_id = _needed(reply, "id")
        return self.sign_in(caller)

    def sign_in(self, caller: Caller) -> Caller:
        account = {"email": caller.email, "password": PASSWORD}
        reply = self.send(Caller(caller.address), "POST", "/accounts/token/", account)
        caller.authorization = f"Bearer {_needed(reply, 'access')}"
        return caller

    def at_gateway(self, gateway: str, action: str, **arguments: Any) -> Reply:
        """What a buyer or the merchant does there. A 400 means that they may not."""
        reply = _request("POST", f"{self._simulator}/_sim/{gateway}/{action}", arguments)
        if reply.status not in (200, 400):
            raise Stopped(f"The simulator answered {reply.status} to {gateway} {action}.")
        return reply


def _needed(reply: Reply, name: str) -> Any:
    if not reply.ok:
        raise Stopped(f"Signing up or in failed: {reply.status} {reply.body}")
    return reply.body[name]
