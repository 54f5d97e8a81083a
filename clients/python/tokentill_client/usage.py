"""Turns what OpenAI and Anthropic report into quantities. Each token is under one unit."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

# A rate that does not price one of these units charges it as the broader one.
BROADER_UNIT = {
    "cached": "input",
    "cache_write": "input",
    "cache_write_1h": "cache_write",
    "audio_input": "input",
    "image_input": "input",
    "reasoning": "output",
    "audio_output": "output",
}
INPUT_UNITS = ("input", "cached", "cache_write", "cache_write_1h", "audio_input", "image_input")
_INPUT_PARTS = {
    "cached": "cached_tokens",
    "cache_write": "cache_write_tokens",
    "audio_input": "audio_tokens",
    "image_input": "image_tokens",
}
_OUTPUT_PARTS = {"reasoning": "reasoning_tokens", "audio_output": "audio_tokens"}
_CHARACTERS_PER_TOKEN = 4
_TOTALS = ("prompt_tokens", "input_tokens", "output_tokens")
# OpenAI's Responses can send the first kind, and then refuse the call with the second.
_WAITING_EVENTS = ("response.created", "response.queued", "response.in_progress")
_FAILURE_EVENTS = ("error", "response.failed")


def _get(value: Any, *names: str) -> Any:
    """The vendors' packages give objects, and plain HTTP gives dicts."""
    for name in names:
        value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
    return value


def _split(unit: str, total: int | None, details: Any, parts: dict[str, str]) -> dict[str, int]:
    counts = {unit: total or 0}
    for part, name in parts.items():
        counts[part] = min(_get(details, name) or 0, counts[unit])
        counts[unit] -= counts[part]
    return counts


def quantities_of(reply: Any) -> dict[str, int]:
    """From a reply of OpenAI's or Anthropic's, or from its `usage`."""
    usage = _get(reply, "usage") or reply
    is_chat = _get(usage, "prompt_tokens") is not None
    ins, outs = ("prompt", "completion") if is_chat else ("input", "output")
    read, written = _get(usage, f"{ins}_tokens"), _get(usage, f"{outs}_tokens")
    if read is None and written is None:
        raise ValueError("This has no usage in OpenAI's or Anthropic's form. Use `meter.add`.")
    # OpenAI's count of input includes the parts that its details list.
    counts = _split("input", read, _get(usage, f"{ins}_tokens_details"), _INPUT_PARTS)
    counts |= _split("output", written, _get(usage, f"{outs}_tokens_details"), _OUTPUT_PARTS)
    if not is_chat and _get(usage, "input_tokens_details") is None:
        # Anthropic's leaves out what was read from the cache or written to it.
        counts["cached"] = _get(usage, "cache_read_input_tokens") or 0
        counts |= _split(
            "cache_write",
            _get(usage, "cache_creation_input_tokens"),
            _get(usage, "cache_creation"),
            {"cache_write_1h": "ephemeral_1h_input_tokens"},
        )
        details = _get(usage, "output_tokens_details")
        counts |= _split("output", written, details, {"reasoning": "thinking_tokens"})
        # It also leaves out the calls that compacted the context, which Anthropic bills.
        for step in _get(usage, "iterations") or ():
            if _get(step, "type") == "compaction":
                counts |= {u: counts.get(u, 0) + n for u, n in quantities_of(step).items()}
    return {unit: count for unit, count in counts.items() if count}


def _text_of(chunk: Any) -> str:
    kind, delta = str(_get(chunk, "type")), _get(chunk, "delta")
    pieces = [chunk]
    if kind == "content_block_delta":
        pieces += [_get(delta, name) for name in ("text", "thinking", "partial_json")]
    elif kind.startswith("response.") and kind != "response.audio.delta":
        pieces.append(delta)
    for choice in _get(chunk, "choices") or ():
        delta = _get(choice, "delta")
        pieces += [_get(delta, name) for name in ("content", "refusal", "reasoning_content")]
        pieces += [_get(call, "function", "arguments") for call in _get(delta, "tool_calls") or ()]
    return "".join(piece for piece in pieces if isinstance(piece, str))


class StreamUsage:
    """What one stream has used so far."""

    def __init__(self) -> None:
        self.has_begun = self.has_failed = self._has_total = False
        self._usage: dict[str, Any] = {}
        self._texts: list[str] = []  # What came after the last report.

    def see(self, chunk: Any) -> None:
        if _get(chunk, "type") == "chunk":  # From `chat.completions.stream()`.
            chunk = _get(chunk, "chunk") or chunk
        kind = _get(chunk, "type")
        if kind in _FAILURE_EVENTS:
            self.has_failed = True
        elif kind not in _WAITING_EVENTS:
            self.has_begun = True
        if text := _text_of(chunk):
            self._texts.append(text)
        is_start = kind == "message_start"
        usage = _get(chunk, "message", "usage") if is_start else _get(chunk, "usage")
        usage = usage or _get(chunk, "response", "usage")
        if any(_get(usage, name) is not None for name in _TOTALS):
            self.has_begun = True
            fields = dict(usage if isinstance(usage, Mapping) else vars(usage))
            fields |= _get(usage, "model_extra") or {}  # Those newer than the vendor's package.
            # Counts are totals so far, and Anthropic's later reports leave some out.
            self._usage |= {name: value for name, value in fields.items() if value is not None}
            self._texts.clear()
            self._has_total = not is_start

    @property
    def was_refused(self) -> bool:
        return self.has_failed and not self.has_begun

    @property
    def is_exact(self) -> bool:
        return self._has_total and not self._texts

    def reported(self) -> dict[str, int]:
        return quantities_of(self._usage) if self._usage else {}

    def unreported_output(self, count_tokens: Callable[[str], int] | None) -> int:
        text = "".join(self._texts)
        if count_tokens:
            # A tokenizer can refuse what the customer made the model write, such as <|endoftext|>.
            try:
                return count_tokens(text)
            except Exception as error:
                logging.getLogger("tokentill_client").warning(
                    "count_tokens raised %s, so the output is estimated", type(error).__name__
                )
        # A chunk has at least one token, which matters in scripts with few characters a token.
        return max(len(self._texts), math.ceil(len(text) / _CHARACTERS_PER_TOKEN))
