"""The meter, with the vendors' own packages. A whole OpenAI answer costs 40 + 6 + 80 tokens."""

import asyncio
from contextlib import closing, suppress

import anyio
import pytest
from django.utils import timezone
from tokentill_client import AsyncTokentill, InsufficientTokens, Tokentill, Unsettled, quantities_of

from billing import tokens
from billing.models import Hold, Spend
from tests.integration.guide import load

pytestmark = pytest.mark.once
CALL = {"customer_id": "acme", "feature": "chat", "estimate": {"input": 90, "output": 100}}
MESSAGES = [{"role": "user", "content": "Count."}]
WITH_USAGE = {"stream": True, "stream_options": {"include_usage": True}}


@pytest.fixture
def openai(model):
    import openai  # It takes seconds, which the quick tests should not pay.

    with openai.OpenAI(base_url=f"{model.url}/v1", api_key="none") as client:
        yield client


@pytest.fixture
def ask(model, openai):
    from anthropic import Anthropic

    with Anthropic(base_url=model.url, api_key="none") as anthropic:
        yield lambda api, name, **more: {
            "chat": lambda: openai.chat.completions.create(model=name, messages=MESSAGES, **more),
            "responses": lambda: openai.responses.create(model=name, input="Count.", **more),
            "messages": lambda: anthropic.messages.create(
                model=name, messages=MESSAGES, max_tokens=100, **more
            ),
        }[api]()


def charged():
    balance = tokens.balance(tokens.CustomerId("acme"))
    assert balance.tokens_held == 0
    return 1000 - balance.tokens_available


@pytest.mark.parametrize(
    ("api", "whole", "broken"), [("chat", 126, 102), ("responses", 126, 102), ("messages", 146, 82)]
)
def test_a_reply_a_stream_and_a_broken_stream_cost_what_they_used(till, ask, api, whole, broken):
    streaming = WITH_USAGE if api == "chat" else {"stream": True}
    with till.meter(**CALL) as meter:
        meter.record(ask(api, "whole"))
    assert charged() == whole

    with till.meter(**CALL) as meter:
        assert len(list(meter.stream(ask(api, "whole", **streaming)))) > 4
    assert (charged(), meter.is_estimated) == (2 * whole, False)

    with pytest.raises(Exception) as failure, till.meter(**CALL, metadata={"job": 1}) as meter:
        list(meter.stream(ask(api, "broken", **streaming)))
    assert "tokentill" not in type(failure.value).__module__
    assert charged() == 2 * whole + broken
    assert Spend.objects.latest("pk").metadata == {"job": 1, "usage_estimated": True}


def test_a_refused_call_costs_nothing_and_a_poor_customer_reaches_no_model(till, ask):
    with pytest.raises(Exception, match="No such model"), till.meter(**CALL) as meter:
        meter.record(ask("chat", "refused"))
    with pytest.raises(InsufficientTokens), till.meter(**CALL | {"estimate": {"output": 251}}):
        pytest.fail("The model was called.")
    assert charged() == 0


def test_calls_add_up_and_a_rate_without_cached_prices_it_as_input(till, ask):
    with till.meter(**CALL | {"feature": "plain"}) as meter:
        meter.record(ask("chat", "whole"))
        meter.record(ask("messages", "whole"))
        meter.add({"output": 1})
    assert charged() == (100 + 80) + (110 + 80) + 4


def test_a_stream_that_never_reports_is_counted_by_the_sellers_tokenizer(till, ask):
    with till.meter(**CALL, count_tokens=len) as meter:
        list(meter.stream(ask("chat", "whole", stream=True)))
    assert (charged(), meter.is_estimated) == (90 + 16 * 4, True)


def test_a_hold_that_timed_out_still_takes_what_is_left(till, ask):
    with till.meter(**CALL, member="ana") as meter:
        meter.record(ask("chat", "whole"))
        Hold.objects.update(expires_at=timezone.now())
        till.release(till.hold(customer_id="acme", amount=1)["id"])
        till.spend(customer_id="acme", amount=900)
    assert Hold.objects.earliest("pk").status == "expired"
    assert (charged(), meter.result["tokens_spent"], meter.result["shortfall"]) == (1000, 100, 26)
    assert Spend.objects.latest("pk").member == "ana"


def test_a_settlement_that_got_no_reply_can_be_repeated(till, network):
    with Tokentill(f"{network.url}/lose/settle", retries=0) as hasty:
        with pytest.raises(Unsettled) as failure, hasty.meter(**CALL) as meter:
            meter.add({"reasoning": 10})
        failure.value.meter.close()
    assert charged() == meter.result["tokens_spent"] == 40


def test_the_guides_example_charges_a_reader_who_leaves_and_stops_the_model(
    till, model, monkeypatch
):
    monkeypatch.setenv("OPENAI_BASE_URL", f"{model.url}/v1")
    monkeypatch.setenv("OPENAI_API_KEY", "none")
    example = load("metering.py")
    prompt = "x" * 360
    assert "".join(example.answer("acme", prompt, "whole")) == "One two and four"
    assert charged() == 126
    tokens.grant(tokens.CustomerId("acme"), 126, reason="Back to 1,000")
    with closing(example.answer("acme", prompt, "endless")) as words:
        assert [next(words), next(words)] == ["One ", "two "]
    assert charged() == 90 + 2 * 4
    assert model.hung_up.wait(30)


def test_a_cancelled_task_still_settles(till, model):
    from openai import AsyncOpenAI

    async def main():
        openai = AsyncOpenAI(base_url=f"{model.url}/v1", api_key="none")
        async with AsyncTokentill() as till, openai:
            for name in ("whole", "endless"):
                # As in Starlette, whose scope cancels every later await too.
                with anyio.CancelScope() as scope:
                    async with till.meter(**CALL) as meter:
                        stream = await openai.chat.completions.create(
                            model=name, messages=MESSAGES, **WITH_USAGE
                        )
                        async for chunk in meter.stream(stream):
                            if name == "endless" and chunk.choices[0].delta.content == "and ":
                                scope.cancel()
            assert scope.cancelled_caught

    asyncio.run(main())
    assert charged() == 126 + 102
    assert model.hung_up.wait(30)


def test_a_cancelled_task_that_closes_its_own_client_still_settles(till):
    async def main():
        with anyio.CancelScope() as scope:
            async with AsyncTokentill() as own, own.meter(**CALL) as meter:
                meter.add({"output": 10})
                scope.cancel()
        await asyncio.wait(asyncio.all_tasks() - {asyncio.current_task()})

    asyncio.run(main())
    assert charged() == 40


def test_a_settlement_that_the_loops_end_cancels_is_logged(till, caplog):
    async def main():
        own = AsyncTokentill()
        with anyio.CancelScope() as scope:
            async with own.meter(**CALL) as meter:
                meter.add({"output": 10})
                scope.cancel()
        return own

    with asyncio.Runner() as runner:
        own = runner.run(main())
        for task in asyncio.all_tasks(runner.get_loop()):
            task.cancel()
        runner.run(own.close())
    assert "{'output': 10} was used" in caplog.text


def test_openais_stream_helper_is_counted(till, openai):
    options = {"model": "whole", "messages": MESSAGES, "stream_options": {"include_usage": True}}
    with till.meter(**CALL) as meter, openai.chat.completions.stream(**options) as stream:
        list(meter.stream(stream))
    assert (charged(), meter.is_estimated) == (126, False)


def test_a_refusal_inside_a_responses_stream_costs_nothing(till):
    start = [{"type": "response.created"}, {"type": "response.in_progress"}]
    failed = {"type": "response.failed", "response": {"usage": None}}

    def raising():
        yield from start
        raise OSError("You exceeded your quota.")

    for stream in (raising(), [*start, {"type": "error"}], [*start, failed]):
        with suppress(OSError), till.meter(**CALL) as meter:
            list(meter.stream(stream))
        assert charged() == 0
    with till.meter(**CALL) as meter:
        list(meter.stream([*start, {"type": "response.output_text.delta", "delta": "One"}, failed]))
    assert charged() == 90 + 4


def test_anthropics_compaction_is_counted():
    answer = {"input_tokens": 23, "output_tokens": 1}
    summary = {"input_tokens": 180, "cache_read_input_tokens": 7, "output_tokens": 3}
    steps = [summary | {"type": "compaction"}, answer | {"type": "message"}]
    assert quantities_of(answer | {"iterations": steps}) == {"input": 203, "cached": 7, "output": 4}


def test_a_stream_keeps_usage_fields_that_the_vendors_package_does_not_know(till):
    from anthropic.types import MessageDeltaUsage

    summary = {"type": "compaction", "input_tokens": 180, "output_tokens": 0}
    usage = MessageDeltaUsage(input_tokens=20, output_tokens=1, iterations=[summary])
    with till.meter(**CALL) as meter:
        list(meter.stream([{"type": "message_delta", "usage": usage}]))
    assert charged() == 204


@pytest.mark.parametrize("usage", [{"total_tokens": 9}, {"prompt_tokens": None}])
def test_a_report_without_counts_is_estimated(till, usage):
    with till.meter(**CALL) as meter:
        list(meter.stream(["One ", {"usage": usage}]))
    assert charged() == 90 + 4


def test_a_tokenizer_that_fails_does_not_lose_the_charge(till):
    def count_tokens(text):
        raise ValueError("As tiktoken does for a special token.")

    with till.meter(**CALL, count_tokens=count_tokens) as meter:
        list(meter.stream(["<|endoftext|>"]))
    assert charged() == 90 + 4 * 4


def test_a_stream_cannot_be_read_on_after_the_block(till):
    with till.meter(**CALL) as meter:
        words = meter.stream(["One ", "two "])
        next(words)
    with pytest.raises(RuntimeError, match="inside its `with` block"):
        next(words)


def test_a_repeated_settlement_is_the_same_request(till, network):
    metadata = {"job": 1}
    with Tokentill(f"{network.url}/lose/settle", retries=0) as hasty:
        with pytest.raises(Unsettled), hasty.meter(**CALL, metadata=metadata) as meter:
            list(meter.stream(["One "]))
        metadata["job"] = 2
        meter.close()
    assert charged() == 90 + 4


def test_metadata_is_measured_as_the_server_measures_it(till):
    with till.meter(**CALL, metadata={"title": "س" * 400}) as meter:
        list(meter.stream(["One "]))
    assert Spend.objects.get().metadata["usage_estimated"]


def test_fractions_add_up_exactly(till):
    till.set_rates({"audio": {"second": "10"}})
    with till.meter(customer_id="acme", feature="audio", estimate={"second": 1}) as meter:
        meter.add({"second": 0.1})
        meter.add({"second": 0.2})
    assert charged() == 3
