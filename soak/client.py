"""HTTP as a careful client speaks it: to either server, and again until there is an answer."""

import itertools
import json
import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

from soak.clock import Clock, Stopped
from soak.plan import PASSWORD
from soak.records import Records

# Long, so that a request is given up only when its server has died or has answered.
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
    customer_id: str = ""
    seller: "Caller | None" = None  # Opens sessions for a customer who has no user.

    @property
    def naming(self) -> dict[str, Any]:
        return {"user_id": self.user_id} if self.user_id else {"customer_id": self.customer_id}


def request(method: str, url: str, body: Any = None, headers: Any = None) -> Reply:
    """http.client costs less CPU time than requests, and follows no proxy or redirect."""
    host = urlsplit(url).netloc
    headers = {**(headers or {}), "Content-Type": "application/json"}
    content = None if body is None else json.dumps(body).encode()
    with closing(HTTPConnection(host, timeout=TIMEOUT_SECONDS)) as connection:
        try:
            connection.request(method, url.partition(host)[2], content, headers)
            response = connection.getresponse()
            content = response.read()
        except (OSError, HTTPException):
            return Reply(0)
    is_json = response.getheader("Content-Type", "").startswith("application/json")
    document = json.loads(content) if is_json else {}
    document = document if isinstance(document, dict) else {"value": document}
    return Reply(response.status, document, response.getheader("Location", ""))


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
            reply = request(method, url + path, body, headers)
            if reply.status == 401 and (caller.email or caller.seller):
                self.sign_in(caller)  # Access tokens and sessions are shorter than a slow trial.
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
        caller = Caller(_address(number), email=f"customer{number}@example.com")
        account = {"email": caller.email, "password": PASSWORD}
        reply = self.send(Caller(caller.address), "POST", "/accounts/register/", account)
        caller.user_id = _needed(reply, "id")
        state = self.send(self.sign_in(caller), "GET", "/billing/customer/")
        caller.customer_id = _needed(state, "customer_id")
        return caller

    def add_customer(self, number: int, seller: Caller) -> Caller:
        """One who has no user, and buys through sessions."""
        caller = Caller(_address(number), customer_id=f"team|{number}", seller=seller)
        details = {"email": f"team{number}@example.com"}
        _needed(self.send(seller, "PUT", _path_of(caller), details), "customer_id")
        return self.sign_in(caller)

    def sign_in(self, caller: Caller) -> Caller:
        if caller.seller:
            reply = self.send(caller.seller, "POST", f"{_path_of(caller)}sessions/", {})
            caller.authorization = f"Bearer {_needed(reply, 'access')}"
            return caller
        account = {"email": caller.email, "password": PASSWORD}
        reply = self.send(Caller(caller.address), "POST", "/accounts/token/", account)
        caller.authorization = f"Bearer {_needed(reply, 'access')}"
        return caller

    def at_gateway(self, gateway: str, action: str, **arguments: Any) -> Reply:
        """What a buyer or the merchant does there. A 400 means that they may not."""
        reply = request("POST", f"{self._simulator}/_sim/{gateway}/{action}", arguments)
        if reply.status not in (200, 400):
            raise Stopped(f"The simulator answered {reply.status} to {gateway} {action}.")
        return reply


def _address(number: int) -> str:
    return f"198.18.{number // 256}.{number % 256}"


def _path_of(customer: Caller) -> str:
    return f"/billing/customers/{quote(customer.customer_id)}/"


def _needed(reply: Reply, name: str) -> Any:
    if not reply.ok:
        raise Stopped(f"Signing up or in failed: {reply.status} {reply.body}")
    return reply.body[name]
