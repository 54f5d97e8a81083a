"""LiteLLM's model_prices_and_context_window.json: an object of models, priced in US dollars.

It often prices the same work in two ways, such as by token and by image. A rate's units must not
overlap, so only one way is taken for a model's input, and one for its output.
"""

import json
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Context, Decimal
from typing import Any

from billing.errors import BillingError, InvalidRequest
from billing.services.imports.rates import Rates
from billing.services.tokens import rates

# Ways to price, best first, as our unit for each of LiteLLM's names. Of two names for one unit,
# the first wins.
_INPUT_WAYS = (
    {
        "input_cost_per_token": "input",
        "cache_read_input_token_cost": "cached",
        "input_cost_per_token_cache_hit": "cached",
        "cache_creation_input_token_cost": "cache_write",
        "cache_creation_input_token_cost_above_1hr": "cache_write_1h",
        "input_cost_per_audio_token": "audio_input",
        "cache_read_input_audio_token_cost": "audio_cached",
        "input_cost_per_image_token": "image_input",
        "cache_read_input_image_token_cost": "image_cached",
    },
    {"input_cost_per_character": "input_character"},
    {"input_cost_per_image": "input_image"},
    {"input_cost_per_query": "request", "input_cost_per_request": "request"},
    {"ocr_cost_per_page": "page"},
)
_OUTPUT_WAYS = (
    {
        "output_cost_per_token": "output",
        "output_cost_per_reasoning_token": "reasoning",
        "output_cost_per_audio_token": "audio_output",
        "output_cost_per_image_token": "image_output",
    },
    {"output_cost_per_character": "output_character"},
    {"output_cost_per_image": "image"},
    # Either name may be used, for the same pixels or the same seconds.
    {"output_cost_per_pixel": "pixel", "input_cost_per_pixel": "pixel"},
    dict.fromkeys(("output_cost_per_second", "input_cost_per_second", "cost_per_second"), "second"),
    {"output_cost_per_video": "video"},
)
_LONG_PROMPT = re.compile(r"(.+)(_above_\d+k)_tokens")
_START = re.compile(r'\s*\{\s*"[^"]*"\s*:\s*\{')
# The file was written from floats. 3.0000000000000004e-07 would round a whole cost up by a token.
_WITHOUT_NOISE = Context(prec=12)


@dataclass
class PriceFile:
    rates: Rates = field(default_factory=dict)
    skipped: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # By reason.
    left_out: Counter[str] = field(default_factory=Counter)  # Prices of the models that were taken.


def is_price_file(text: str) -> bool:
    return bool(_START.match(text))


def price_file_read(text: str, tokens_per_usd: Decimal) -> PriceFile:
    try:
        models = json.loads(text, parse_float=Decimal, parse_int=Decimal)
    except (ValueError, RecursionError, ArithmeticError) as error:
        raise InvalidRequest(f"This is not one whole JSON object ({error}).") from None
    found = PriceFile()
    models.pop("sample_spec", None)  # It explains the format.
    for name, model in models.items():
        if isinstance(model, dict) and isinstance(model.get("alias_of"), str):
            model = models.get(model["alias_of"])
        try:
            feature = rates.name_parse(name, "")
            found.rates[feature], left_out = _prices(model, tokens_per_usd)
        except BillingError as error:
            found.skipped[error.detail].append(name)
        else:
            found.left_out.update(left_out)
    return found


def _prices(model: Any, tokens_per_usd: Decimal) -> tuple[rates.Prices, set[str]]:
    """The prices, and the names of those that were not taken."""
    entries = model.items() if isinstance(model, dict) else ()
    costs = {key: cost for key, cost in entries if cost and ("cost" in key or "pricing" in key)}
    taken = _first_way(_INPUT_WAYS, costs) | _first_way(_OUTPUT_WAYS, costs)
    if not taken:
        # A price of zero often means that nobody has entered one.
        reason = "Its prices fit none of our units." if costs else "It has no price above zero."
        raise InvalidRequest(reason)
    dollars = {unit: costs[key] for unit, key in taken.items()}
    if not all(isinstance(cost, Decimal) and 0 < cost < 10**9 for cost in dollars.values()):
        raise InvalidRequest("One of its prices is not a number of dollars.")
    prices = {unit: _WITHOUT_NOISE.plus(cost) * tokens_per_usd for unit, cost in dollars.items()}
    for unit, other in (("input", "output"), ("output", "input")):
        if other in taken and model.get(f"{unit}_cost_per_token") == 0:
            prices[unit] = Decimal(0)  # Such as the output of an embedding.
    return rates.prices_parse(prices), costs.keys() - taken.values()


def _first_way(ways: tuple[dict[str, str], ...], costs: dict[str, Any]) -> dict[str, str]:
    """LiteLLM's name for each unit. A dearer price for long prompts is a unit of its own."""
    for way in ways:
        if taken := {unit: key for key, unit in reversed(way.items()) if key in costs}:
            for long in filter(None, map(_LONG_PROMPT.fullmatch, costs)):
                if long[1] in way:
                    taken[way[long[1]] + long[2]] = long[0]
            return taken
    return {}
