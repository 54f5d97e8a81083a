import io
import json
from decimal import Decimal

import pytest

from billing.api.parsers import MAX_BODY_BYTES, MAX_DEPTH, BoundedJSONParser


def parse(body):
    return BoundedJSONParser().parse(io.BytesIO(body))


def nested(depth):
    return b'{"a":' * depth + b"1" + b"}" * depth


def test_money_never_becomes_a_float():
    assert parse(b'\xef\xbb\xbf{"amount": 19.99, "n": 3}') == {"amount": Decimal("19.99"), "n": 3}


def test_text_that_only_looks_dangerous_is_kept():
    body = {"emoji": "😀", "path": "\\u0000", "brackets": "[{" * 100}
    assert parse(json.dumps(body).encode()) == body


def test_a_full_batch_and_the_deepest_nesting_fit():
    item = {"user_id": 10**18, "amount": 10**12, "idempotency_key": "k" * 255, "note": "ش" * 100}
    assert len(parse(json.dumps({"items": [item] * 1000}).encode())["items"]) == 1000
    assert parse(nested(MAX_DEPTH))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"a": 1,\n  b: 2}', "line 2, column 3"),
        # Python 3.13 points at a trailing comma, and earlier versions at what follows it.
        (b'{"a": 1,}', "Invalid JSON at line 1"),
        (b'{"a": "\xff"}', "UTF-8"),
        (b'{"a": "\xed\xa0\x80"}', "UTF-8"),
        (b'{"a": "\x00"}', "Invalid JSON"),
        (b'{"a": ["\\u0000"]}', "NUL"),
        (b'{"\\uD800": 1}', "surrogate"),
        (b'{"a": NaN}', "finite"),
        (b'{"a": -Infinity}', "finite"),
        (b'{"a": 1e400}', "digits"),
        (b'{"a": 1e-400}', "digits"),
        (b'{"a": 1e9999999999999999999999}', "digits"),
        (b'{"a": ' + b"9" * 5000 + b"}", "digits"),
        (nested(MAX_DEPTH + 1), "nested"),
        (b"[" * 200_000, "nested"),
        (b"[1]", "object"),
        (b"null", "object"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_bad_body_is_a_400_that_names_the_cause(client, body, cause):
    response = client.post("/accounts/token/", body, content_type="application/json")
    [error] = response.json()["errors"]
    assert (response.status_code, error["code"]) == (400, "parse_error")
    assert cause in error["detail"]


def test_an_oversized_body_is_a_413(client):
    body = b" " * (MAX_BODY_BYTES + 1)
    response = client.post("/accounts/token/", body, content_type="application/json")
    assert (response.status_code, response.json()["errors"][0]["code"]) == (
        413,
        "request_too_large",
    )
