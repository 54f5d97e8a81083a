"""The crowd of clients. The seed and an order's number decide all that its buyer tries."""

import itertools
import random
import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from soak import buying, refunding, spending
from soak.client import Caller, Client, twice_at_once
from soak.clock import Stopped
from soak.plan import COUPONS, GATEWAYS, STAFF_EMAIL, Plan
from soak.renewing import DETAILS, Renewer
from soak.subscribing import Subscriber

SPENDERS = 4
COUPON_RACES = 2  # At a time.
RENEWERS = 4
REFUNDED_SHARE = 0.35
Story = TypeVar("Story", bound=Callable[..., Any])


class Trade:
    def __init__(
        self,
        client: Client,
        plan: Plan,
        database_url: str,
        plans: dict[str, int],
        refilling_plan_id: int,
        service_key: str,
    ) -> None:
        self._client, self._plan, self._plans = client, plan, list(plans.items())
        self._service = Caller("203.0.113.1", f"Api-Key {service_key}")
        self._staff = client.sign_in(Caller("203.0.113.2", email=STAFF_EMAIL))
        self.customers = [
            client.register(number) if number % 2 else client.add_customer(number, self._service)
            for number in range(1, plan.customers + 1)
        ]
        self._orders, self._jobs = itertools.count(), itertools.count()
        self._coupons, self._renewers = itertools.count(), itertools.count()
        self._database_url, self._refilling_plan_id = database_url, refilling_plan_id
        self._is_closing = False
        self._buyers = [self._thread(self._buy) for _ in range(plan.buyers)]
        self._threads = [*self._buyers, *(self._thread(self._spend) for _ in range(SPENDERS))]
        self._threads += [self._thread(self._race_for_a_coupon) for _ in range(COUPON_RACES)]
        self._threads += [self._thread(self._renew) for _ in range(RENEWERS)]

    def open(self) -> None:
        for thread in self._threads:
            thread.start()

    def has_buyers(self) -> bool:
        return any(thread.is_alive() for thread in self._buyers)

    def close(self) -> bool:
        """Start nothing new. True once all that was begun has been seen through."""
        self._is_closing = True
        return not any(thread.is_alive() for thread in self._threads)

    def _thread(self, step: Callable[[], bool]) -> threading.Thread:
        def work() -> None:
            try:
                while not self._is_closing and step():
                    pass
            except Stopped as reason:
                self._client.clock.stop(str(reason))
            except Exception:
                self._client.clock.stop(f"A client broke:\n{traceback.format_exc()}")

        return threading.Thread(target=work, daemon=True)

    def _buy(self) -> bool:
        number = next(self._orders)
        if number >= self._plan.most_orders:
            return False
        key, gateway = f"order-{number}", GATEWAYS[number % len(GATEWAYS)]
        dice = random.Random(f"{self._plan.seed} {key}")
        customer, plan = dice.choice(self.customers), dice.choices(self._plans, (4, 1))[0]
        purchase = buying.Purchase(self._client, dice, customer, key, gateway, plan)
        with suppress(buying.Walkout):
            paid = self._draw("buyers", buying.STORIES[gateway], dice)(purchase)
            if paid and dice.random() < REFUNDED_SHARE:
                paid.watch(lambda: paid.payment["status"] == "completed")
                self._draw("money back", refunding.STORIES[gateway], dice)(paid, self._staff)
        # Keeps a fast machine from using up the orders before the kills are done.
        self._client.clock.sleep(dice.uniform(0.5, 2.5))
        return True

    def _spend(self) -> bool:
        key = f"job-{next(self._jobs)}"
        dice = random.Random(f"{self._plan.seed} {key}")
        job = spending.Job(self._client, dice, key, self._service, self.customers)
        self._draw("tokens", spending.STORIES, dice)(job)
        self._client.clock.sleep(dice.uniform(0, 0.4))
        return True

    def _race_for_a_coupon(self) -> bool:
        number = next(self._coupons)
        if number >= COUPONS:
            return False
        rivals = [self._subscriber(2 * number + n, f"ONCE{number}") for n in range(2)]
        twice_at_once(lambda: rivals.pop().live())
        self._client.clock.sleep(1)
        return True

    def _renew(self) -> bool:
        number = next(self._renewers)
        first = self._plan.customers + 2 * COUPONS + 1
        customer = self._client.add_customer(first + number, self._service)
        dice, gateway = (
            random.Random(f"{self._plan.seed} renewer-{number}"),
            list(DETAILS)[number % 2],
        )
        renewer = Renewer(self._client, dice, customer, gateway, self._database_url)
        renewer.live(dict(self._plans)["full_plan_id"])
        self._client.clock.sleep(1)
        return True

    def _subscriber(self, number: int, coupon: str) -> Subscriber:
        customer = self._client.add_customer(self._plan.customers + 1 + number, self._service)
        key = f"subscriber-{number}"
        dice = random.Random(f"{self._plan.seed} {key}")
        job = spending.Job(self._client, dice, key, self._service, [customer])
        gateway = dice.choice(GATEWAYS)
        return Subscriber(job, gateway, self._refilling_plan_id, coupon, self._database_url)

    def _draw(self, group: str, stories: Mapping[Story, int], dice: random.Random) -> Story:
        (story,) = dice.choices(list(stories), list(stories.values()))
        self._client.records.count(f"{group}: {story.__name__.replace('_', ' ')}")
        return story
