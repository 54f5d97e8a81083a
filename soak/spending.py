"""What the seller's product does with its customers' tokens."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from soak.client import Caller, Client, Reply, twice_at_once
from soak.records import Spend

TOKENS_PATH = "/billing/tokens"


@dataclass(frozen=True)
class Job:
    client: Client
    dice: random.Random
    key: str
    service: Caller
    customers: list[Caller]

    def amount(self) -> int:
        """Now and then more than one purchase holds, or than the customer has."""
        return self.dice.randint(1, self.dice.choices((100, 2_000, 50_000), (16, 3, 1))[0])

    def post(self, caller: Caller, path: str, body: dict[str, Any], key: str) -> list[Reply]:
        """Some requests are sent twice at once, as by a caller whose first try seemed lost."""

        def send() -> Reply:
            return self.client.send(caller, "POST", f"{TOKENS_PATH}/{path}/", body, key)

        return list(twice_at_once(send)) if self.dice.random() < 0.2 else [send()]

    def accepted(self, replies: list[Reply], *codes: str) -> dict[str, Any] | None:
        """A refusal leaves the key unused, so one copy may be refused and the other accepted."""
        bodies = [reply.body for reply in replies if self.client.require(reply, *codes)]
        if bodies and bodies[0] != bodies[-1]:
            self.client.records.complaints.append(f"One key, two results: {bodies}")
        return bodies[0] if bodies else None

    def record(self, key: str, customer: Caller, tokens: int) -> None:
        self.client.records.spends.append(Spend(key, customer.customer_id, tokens))


def spend(job: Job) -> None:
    customer, amount = job.dice.choice(job.customers), job.amount()
    body = {**customer.naming, "amount": amount, "description": job.key}
    # A session cannot spend.
    caller = job.dice.choice((customer, job.service)) if customer.user_id else job.service
    replies = job.post(caller, "spend", body, job.key)
    is_spent = job.accepted(replies, "insufficient_tokens")
    job.record(job.key, customer, amount if is_spent else 0)


def batch_spend(job: Job) -> None:
    customers = job.dice.choices(job.customers, k=8)
    items: list[dict[str, Any]] = [
        {**customer.naming, "amount": job.amount(), "description": f"{job.key}-{place}"}
        for place, customer in enumerate(customers)
    ]
    replies = job.post(job.service, "spend/batch", {"items": items}, job.key)
    # "Busy" is no refusal: an earlier copy, whose reply was lost, may have spent that item.
    while "customer_busy" in str(replies[-1].body):
        job.client.records.count("retries: busy in a batch")
        replies += job.post(job.service, "spend/batch", {"items": items}, job.key)
    answers = [reply.body["results"] for reply in replies if job.client.require(reply)]
    for place, item in enumerate(items):
        is_spent = any(results[place]["ok"] for results in answers)
        job.record(item["description"], customers[place], item["amount"] if is_spent else 0)


def hold_and_settle(job: Job) -> None:
    """The cost may be above the hold."""
    _hold(job, 30, "settle", {"amount": job.amount()})


def hold_and_release(job: Job) -> None:
    _hold(job, 30, "release", {})


def hold_and_forget(job: Job) -> None:
    _hold(job, 2, "", {})


def _hold(job: Job, ttl_seconds: int, ending: str, ending_body: dict[str, Any]) -> None:
    customer = job.dice.choice(job.customers)
    body = {**customer.naming, "amount": job.amount(), "ttl_seconds": ttl_seconds}
    replies = job.post(job.service, "holds", body | {"description": job.key}, job.key)
    closed = None
    if hold := job.accepted(replies, "insufficient_tokens"):
        if ending:
            job.client.clock.sleep(job.dice.uniform(0, 0.5))
            path, key = f"holds/{hold['id']}/{ending}", f"{job.key}-{ending}"
            closed = job.accepted(job.post(job.service, path, ending_body, key), "hold_expired")
        job.client.records.holds[hold["id"]] = closed["status"] if closed else "expired"
    if closed and closed["tokens_spent"] + closed["shortfall"] != ending_body.get("amount", 0):
        job.client.records.complaints.append(f"Hold closed at another cost: {closed}")
    job.record(job.key, customer, closed["tokens_spent"] if closed else 0)


STORIES: dict[Callable[[Job], None], int] = {
    spend: 10,
    batch_spend: 2,
    hold_and_settle: 3,
    hold_and_release: 1,
    hold_and_forget: 1,
}
