import time
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any, Literal, Self, Unpack

import httpx

from . import types
from .calls import Call, customer_path, http_options
from .meter import Meter, MeterOptions


class Tokentill:
    """Make one and share it between threads. Arguments and results have the API's fields."""

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout_seconds: float = 10,
        retries: int = 4,
    ) -> None:
        self._http = httpx.Client(**http_options(url, key, timeout_seconds))
        self._retries = retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, fields: Mapping[str, Any] | None = None) -> Any:
        """Call any route, with the same keys, retries and errors as the other methods."""
        call = Call(method, path, fields, self._retries)
        while True:
            try:
                wait = call.judge(self._http.request(**call.options))
            except httpx.RequestError as error:
                wait = call.judge(error)
            if wait is None:
                return call.result
            time.sleep(wait)

    def meter(self, **options: Unpack[MeterOptions]) -> Meter:
        """A `with` block that holds the `estimate`, and at its end charges what was used."""
        return Meter(self, options)

    def save_customer(
        self, customer_id: str | int, **fields: Unpack[types.CustomerInput]
    ) -> types.CustomerState:
        return self.request("PUT", customer_path(customer_id), fields)

    def get_customer(self, customer_id: str | int) -> types.CustomerState:
        return self.request("GET", customer_path(customer_id))

    def erase_customer(self, customer_id: str | int) -> None:
        self.request("DELETE", customer_path(customer_id))

    def create_session(
        self, customer_id: str | int, **fields: Unpack[types.SessionInput]
    ) -> types.NewSession:
        return self.request("POST", f"{customer_path(customer_id)}sessions/", fields)

    def spend(self, **fields: Unpack[types.SpendInput]) -> types.Spend:
        return self.request("POST", "/billing/tokens/spend/", fields)

    def hold(self, **fields: Unpack[types.HoldInput]) -> types.Hold:
        return self.request("POST", "/billing/tokens/holds/", fields)

    def settle(self, hold_id: int, **fields: Unpack[types.SettleInput]) -> types.Hold:
        return self.request("POST", f"/billing/tokens/holds/{hold_id:d}/settle/", fields)

    def release(self, hold_id: int) -> types.Hold:
        return self.request("POST", f"/billing/tokens/holds/{hold_id:d}/release/")

    def grant(self, **fields: Unpack[types.GrantInput]) -> types.Grant:
        return self.request("POST", "/billing/tokens/grant/", fields)

    def end_plan(
        self, subscription_id: int, **fields: Unpack[types.EndPlanInput]
    ) -> types.EndedPlan:
        return self.request("POST", f"/billing/subscriptions/{subscription_id:d}/end/", fields)

    def reverse(self, spend_id: int, **fields: Unpack[types.ReverseInput]) -> types.Reversal:
        return self.request("POST", f"/billing/tokens/spends/{spend_id:d}/reverse/", fields)

    def set_rates(self, rates: Mapping[str, Mapping[str, str | Decimal]]) -> types.Rates:
        listed = [{"feature": feature, "prices": prices} for feature, prices in rates.items()]
        return self.request("PUT", "/billing/rates/", {"rates": listed})

    def usage(
        self,
        *,
        customer_id: str | int | None = None,
        user_id: types.UserId | None = None,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        group_by: Literal["feature", "member"] | None = None,
        timezone: str | None = None,
    ) -> list[types.UsageDay]:
        """The days of every page."""
        query: dict[str, Any] = {"customer_id": customer_id, "user_id": user_id}
        query |= {"from": first_day, "to": last_day, "group_by": group_by, "timezone": timezone}
        days = []
        while True:
            page = self.request("GET", "/billing/tokens/usage/", query)
            days += page["results"]
            if not page["next"]:
                return days
            # Only the query is followed, so that the key goes to no other address.
            query = dict(httpx.URL(page["next"]).params)
