import io
import json

import pytest
from django.core.management import CommandError, call_command

from billing import tokens
from tests.tokens.support import customer_with

MODELS = {
    "sample_spec": {"input_cost_per_token": 0.0, "mode": "one of: chat, embedding"},
    "talker": {
        "input_cost_per_token": 3.0000000000000004e-07,
        "input_cost_per_token_above_200k_tokens": 6e-07,
        "input_cost_per_token_batches": 1e-07,
        "input_cost_per_character": 1e-07,
        "cache_read_input_token_cost": 3e-08,
        "output_cost_per_token": 2e-06,
        "max_tokens": 8000,
    },
    "talker-latest": {"alias_of": "talker"},
    "embedder": {"input_cost_per_token": 1e-08, "output_cost_per_token": 0.0},
    "listener": {"input_cost_per_second": 0.0001, "output_cost_per_second": 0.0001},
    "painter": {"output_cost_per_image": 0.04, "input_cost_per_pixel": 4e-08},
    "unpriced": {"input_cost_per_token": 0, "output_cost_per_token": 0},
    "stepped": {"tiered_pricing": [{"range": [0, 1000], "input_cost_per_token": 1e-06}]},
    "broken": {"input_cost_per_token": "ask us"},
    "note": "text",
}


@pytest.fixture
def run(db, tmp_path):
    def import_rates(text, *flags, encoding="utf-8"):
        (path := tmp_path / "rates").write_bytes(text.encode(encoding))
        import_rates.output = output = io.StringIO()
        call_command("import_rates", path, *flags, stdout=output, stderr=output)
        return output.getvalue()

    return import_rates


def test_a_sheet_replaces_the_features_that_it_names(run):
    tokens.set_rates({"chat": {"old": 1}, "draw": {"image": 40}})
    sheet = (
        "Prices\r\nFeature;Unit;Tokens\r\nchat;input;0,10\r\nچت;input;۱٫۵E-06\r\nchat;output;2\r\n"
    )
    assert "Nothing was written" in run(sheet, "--dry-run")
    assert len(tokens.rates()) == 2
    assert run(sheet, encoding="utf-16") == "New rates: 1. Changed: 1. Unchanged: 0.\n"
    assert tokens.rates() == {
        "chat": {"input": "0.1", "output": "2"},
        "draw": {"image": "40"},
        "چت": {"input": "0.0000015"},
    }
    assert "Unchanged: 2." in run(sheet)


def test_a_bad_row_stops_the_import_and_each_is_named(run):
    rows = ["a,in,1", "a,in,1.0", "a,in,2", "b,in,1.250", "b,out,-1", "c,,1", "Total,all,4"]
    with pytest.raises(CommandError, match=r"Bad rows: 5\. Nothing was imported"):
        run("\n".join(["feature,unit,tokens", *rows]))
    said = run.output.getvalue().splitlines()
    causes = ["Line 2 has another", "1.25 or 1250", "zero or more", "unit is empty", "a total"]
    assert all(cause in line for cause, line in zip(causes, said, strict=True))
    assert tokens.rates() == {}


def test_litellm_prices_each_piece_of_work_once_and_says_what_it_skipped(run):
    said = run(json.dumps(MODELS, indent=4), "--tokens-per-usd", "100 000")
    talker = {"input": "0.03", "input_above_200k": "0.06", "cached": "0.003", "output": "0.2"}
    assert tokens.rates() == {
        "talker": talker,
        "talker-latest": talker,
        "embedder": {"input": "0.001", "output": "0"},
        "listener": {"second": "10"},
        "painter": {"image": "4000"},
    }
    for name in ("unpriced", "stepped", "broken", "note", "input_cost_per_token_batches"):
        assert repr(name) in said
    spend = tokens.spend(customer_with(1000), feature="talker", quantities={"input": 100})
    assert spend.amount == 3


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (json.dumps(MODELS), [], "give --tokens-per-usd"),
        (json.dumps(MODELS), ["--tokens-per-usd=0"], "above 0"),
        (json.dumps(MODELS)[:-9], ["--tokens-per-usd=1"], "not one whole JSON"),
        ("feature,unit,tokens\na,b,1", ["--tokens-per-usd=1"], "only for LiteLLM"),
        ("feature,unit,tokens\n", [], "no rates"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_be_used_says_why(run, text, flags, cause):
    with pytest.raises(CommandError, match=cause):
        run(text, *flags)
