"""Holds an estimate, counts what a model uses, and settles however the call ends."""

import asyncio
import inspect
import json
import logging
import math
import uuid
from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Callable,
    Generator,
    Iterable,
    Iterator,
    Mapping,
)
from contextlib import suppress
from typing import Any, NotRequired, Self, TypedDict, TypeVar

from .calls import to_json
from .errors import TokentillError, Unsettled
from .types import Hold, UserId
from .usage import BROADER_UNIT, INPUT_UNITS, StreamUsage, quantities_of

Chunk = TypeVar("Chunk")
_HOLDS = "/billing/tokens/holds/"
_MAX_METADATA_BYTES = 1024


class MeterOptions(TypedDict):
    customer_id: NotRequired[str | int]
    user_id: NotRequired[UserId]
    feature: str
    estimate: Mapping[str, float]  # `input`: the prompt's size. `output`: the most it may write.
    member: NotRequired[str | int]
    metadata: NotRequired[Mapping[str, Any]]
    description: NotRequired[str]
    ttl_seconds: NotRequired[int]
    count_tokens: NotRequired[Callable[[str], int]]  # For a stream that ends with no report.


class _BaseMeter:
    def __init__(self, client: Any, options: MeterOptions) -> None:
        self.result: Hold | None = None  # The closed hold, with `tokens_spent` and `shortfall`.
        self._client, self._fields = client, dict(options)
        self._estimate, self._count_tokens = options["estimate"], options.get("count_tokens")
        del self._fields["estimate"]
        self._fields.pop("count_tokens", None)
        self._key = f"meter:{uuid.uuid4()}"
        self._hold_id: int | None = None
        self._due: dict[str, float] | None = None  # Set at the end of the block.
        self._added: dict[str, float] = {}
        self._streams: list[tuple[Any, StreamUsage]] = []

    def add(self, quantities: Mapping[str, float]) -> None:
        """Count work that you measure yourself."""
        self._require_open()
        self._added = _sum(self._added, quantities)

    def record(self, reply: Chunk) -> Chunk:
        """Count a whole reply of OpenAI's or Anthropic's, and return it."""
        self.add(quantities_of(reply))
        return reply

    @property
    def is_estimated(self) -> bool:
        return any(not usage.is_exact for usage in self._charged_streams())

    @property
    def quantities(self) -> dict[str, float]:
        """What was reported, and an estimate for each stream that ended before its report."""
        streams = self._charged_streams()
        used = _sum(self._added, *(usage.reported() for usage in streams))
        guessed: dict[str, float] = {}
        if any(not usage.is_exact and not usage.reported() for usage in streams):
            counted = sum(used.get(unit, 0) for unit in INPUT_UNITS)
            guessed["input"] = max(0, self._estimate.get("input", 0) - counted)
        written = sum(u.unreported_output(self._count_tokens) for u in streams if not u.is_exact)
        guessed["output"] = min(written, self._estimate.get("output", math.inf))
        return _sum(used, guessed)

    def _charged_streams(self) -> list[StreamUsage]:
        return [usage for _, usage in self._streams if not usage.was_refused]

    def _require_open(self) -> None:
        if self._hold_id is None or self._due is not None:
            raise RuntimeError("Use the meter, and read its streams, inside its `with` block.")

    def _watch(self, stream: Any) -> StreamUsage:
        self._require_open()
        self._streams.append((stream, usage := StreamUsage()))
        return usage

    def _opening(self) -> dict[str, Any]:
        if self._hold_id is not None:
            raise RuntimeError("A meter is used once. Make a new one for each call.")
        # Copies, because the caller may change or reuse its objects before the settlement.
        self._fields, self._estimate = json.loads(to_json(self._fields)), dict(self._estimate)
        return {**self._fields, "quantities": self._estimate}

    def _stop_counting(self) -> None:
        """Call it before closing the streams, which can make a waiting reader fail."""
        if self._due is None:
            self._due = self.quantities

    def _closing(self) -> Generator[tuple[str, dict[str, Any]], Hold, None]:
        """Yields each POST, and is sent its reply or thrown its refusal. Running it again repeats
        the last request with the same key, so it charges once."""
        if not self._due:
            # If this fails, the hold times out and has the same effect.
            with suppress(TokentillError):
                self.result = yield f"{_HOLDS}{self._hold_id}/release/", {}
            return
        details = {}
        given: Any = self._fields.get("metadata") or {}
        marked = {**given, "usage_estimated": True}
        size = len(json.dumps(marked, ensure_ascii=False, separators=(",", ":")).encode())
        if self.is_estimated and size <= _MAX_METADATA_BYTES:
            details["metadata"] = marked
        while True:
            key = f"{self._key}:{self._hold_id}"
            try:
                body = {**details, "quantities": self._due, "idempotency_key": key}
                self.result = yield f"{_HOLDS}{self._hold_id}/settle/", body
                return
            except TokentillError as error:
                unit = (error.attr or "").removeprefix("quantities.")
                if error.code == "unknown_unit" and unit in BROADER_UNIT:
                    moved = {BROADER_UNIT[unit]: self._due[unit]}
                    self._due = _sum({**self._due, unit: 0}, moved)
                    continue
                if error.code != "hold_expired":
                    raise
            # A spend is refused whole if the tokens have run low. An empty hold is not, and its
            # settlement takes what there is.
            empty = {"quantities": dict.fromkeys(self._estimate, 0), "ttl_seconds": 300}
            late = yield _HOLDS, {**self._fields, **empty, "idempotency_key": f"{key}:late"}
            self._hold_id = late["id"]

    def _unsettled(self, cause: TokentillError) -> Unsettled:
        detail = f"{self.quantities} was used, and may not have been charged: {cause.detail}"
        error = Unsettled(detail, cause.code, cause.status, cause.attr)
        error.meter = self
        return error


def _sum(*parts: Mapping[str, float]) -> dict[str, float]:
    total: dict[str, float] = {}
    for part in parts:
        for unit, count in part.items():
            added = total.get(unit, 0) + count
            # The server rounds up, so the noise in 0.1 + 0.2 could cost a token.
            total[unit] = float(f"{added:.15g}") if isinstance(added, float) else added
    return {unit: count for unit, count in total.items() if count}


class Meter(_BaseMeter):
    def __enter__(self) -> Self:
        self._hold_id = self._client.request("POST", _HOLDS, self._opening())["id"]
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def stream(self, stream: Iterable[Chunk]) -> Iterator[Chunk]:
        """Pass a model's stream through unchanged, and count it."""
        usage = self._watch(stream)

        def chunks() -> Iterator[Chunk]:
            self._require_open()
            try:
                for chunk in stream:
                    self._require_open()
                    usage.see(chunk)
                    yield chunk
            except Exception:
                usage.has_failed |= self._due is None
                raise

        return chunks()

    def close(self) -> None:
        """Stop the streams and settle. The end of the `with` block calls this."""
        if self.result is not None:
            return
        self._stop_counting()
        for stream, _ in self._streams:
            with suppress(Exception):
                stream.close()
        steps = self._closing()
        try:
            step = next(steps)
            while True:
                try:
                    reply = self._client.request("POST", *step)
                except TokentillError as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(reply)
        except StopIteration:
            pass
        except TokentillError as error:
            raise self._unsettled(error) from error


class AsyncMeter(_BaseMeter):
    def __init__(
        self, client: Any, options: MeterOptions, closings: set[asyncio.Task[None]]
    ) -> None:
        super().__init__(client, options)
        self._closings = closings

    async def __aenter__(self) -> Self:
        self._hold_id = (await self._client.request("POST", _HOLDS, self._opening()))["id"]
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def stream(self, stream: AsyncIterable[Chunk]) -> AsyncIterator[Chunk]:
        """Pass a model's stream through unchanged, and count it."""
        usage = self._watch(stream)

        async def chunks() -> AsyncIterator[Chunk]:
            self._require_open()
            try:
                async for chunk in stream:
                    self._require_open()
                    usage.see(chunk)
                    yield chunk
            except Exception:
                usage.has_failed |= self._due is None
                raise

        return chunks()

    async def close(self) -> None:
        """Stop the streams and settle. The end of the `async with` block calls this."""
        if self.result is not None:
            return
        self._stop_counting()
        # A web framework cancels the task when the reader leaves, and may cancel it again here.
        task = asyncio.create_task(self._close())
        self._closings.add(task)
        task.add_done_callback(self._closings.discard)
        try:
            await asyncio.shield(task)
        except asyncio.CancelledError:
            task.add_done_callback(self._log_failure)
            raise

    async def _close(self) -> None:
        for stream, _ in self._streams:
            with suppress(Exception):
                closed = stream.aclose() if hasattr(stream, "aclose") else stream.close()
                if inspect.isawaitable(closed):
                    await closed
        steps = self._closing()
        try:
            step = next(steps)
            while True:
                try:
                    reply = await self._client.request("POST", *step)
                except TokentillError as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(reply)
        except StopIteration:
            pass
        except TokentillError as error:
            raise self._unsettled(error) from error

    def _log_failure(self, task: asyncio.Task[None]) -> None:
        log = logging.getLogger("tokentill_client")
        if task.cancelled():  # As when the event loop ends.
            message = "A meter was not settled: %s was used on hold %s"
            log.error(message, self._due, self._hold_id)
        elif error := task.exception():
            log.error("A meter was not settled", exc_info=error)
