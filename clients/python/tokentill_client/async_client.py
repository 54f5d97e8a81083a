import asyncio
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any, Literal, Self, Unpack

import httpx

from . import types
from .calls import Call, customer_path, http_options
from .meter import AsyncMeter, MeterOptions


class AsyncTokentill:
    """`Tokentill` for asyncio."""

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout_seconds: float = 10,
        retries: int = 4,
    ) -> None:
        self._http = httpx.AsyncClient(**http_options(url, key, timeout_seconds))
        self._retries = retries
        self._closings: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        # Without the shield, cancelling this would cancel the settlements that it waits for.
        await asyncio.shield(self._close())

    async def _close(self) -> None:
        await asyncio.gather(*self._closings, return_exceptions=True)
        await self._http.aclose()

    async def request(self, method: str, path: str, fields: Mapping[str, Any] | None = None) -> Any:
        """Call any route, with the same keys, retries and errors as the other methods."""
        call = Call(method, path, fields, self._retries)
        while True:
            try:
                wait = call.judge(await self._http.request(**call.options))
            except httpx.RequestError as error:
                wait = call.judge(error)
            if wait is None:
                return call.result
            await asyncio.sleep(wait)

    def meter(self, **options: Unpack[MeterOptions]) -> AsyncMeter:
        """An `async with` block that holds the `estimate`, and at its end charges what was used."""
        return AsyncMeter(self, options, self._closings)

    async def save_customer(
        self, customer_id: str | int, **fields: Unpack[types.CustomerInput]
    ) -> types.CustomerState:
        return await self.request("PUT", customer_path(customer_id), fields)

    async def get_customer(self, customer_id: str | int) -> types.CustomerState:
        return await self.request("GET", customer_path(customer_id))

    async def erase_customer(self, customer_id: str | int) -> None:
        await self.request("DELETE", customer_path(customer_id))

    async def create_session(
        self, customer_id: str | int, **fields: Unpack[types.SessionInput]
    ) -> types.NewSession:
        return await self.request("POST", f"{customer_path(customer_id)}sessions/", fields)

    async def spend(self, **fields: Unpack[types.SpendInput]) -> types.Spend:
        return await self.request("POST", "/billing/tokens/spend/", fields)

    async def hold(self, **fields: Unpack[types.HoldInput]) -> types.Hold:
        return await self.request("POST", "/billing/tokens/holds/", fields)

    async def settle(self, hold_id: int, **fields: Unpack[types.SettleInput]) -> types.Hold:
        return await self.request("POST", f"/billing/tokens/holds/{hold_id:d}/settle/", fields)

    async def release(self, hold_id: int) -> types.Hold:
        return await self.request("POST", f"/billing/tokens/holds/{hold_id:d}/release/")

    async def grant(self, **fields: Unpack[types.GrantInput]) -> types.Grant:
        return await self.request("POST", "/billing/tokens/grant/", fields)

    async def end_plan(
        self, subscription_id: int, **fields: Unpack[types.EndPlanInput]
    ) -> types.EndedPlan:
        path = f"/billing/subscriptions/{subscription_id:d}/end/"
        return await self.request("POST", path, fields)

    async def reverse(self, spend_id: int, **fields: Unpack[types.ReverseInput]) -> types.Reversal:
        return await self.request("POST", f"/billing/tokens/spends/{spend_id:d}/reverse/", fields)

    async def set_rates(self, rates: Mapping[str, Mapping[str, str | Decimal]]) -> types.Rates:
        listed = [{"feature": feature, "prices": prices} for feature, prices in rates.items()]
        return await self.request("PUT", "/billing/rates/", {"rates": listed})

    async def usage(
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
            page = await self.request("GET", "/billing/tokens/usage/", query)
            days += page["results"]
            if not page["next"]:
                return days
            # Only the query is followed, so that the key goes to no other address.
            query = dict(httpx.URL(page["next"]).params)
