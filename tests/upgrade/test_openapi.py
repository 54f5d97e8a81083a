"""The OpenAPI check finds each kind of break, and lets additions through."""

import copy

import pytest
import yaml

from tests.upgrade import openapi, releases

pytestmark = pytest.mark.once

DOCUMENT = yaml.safe_load("""
paths:
  /holds/{id}/:
    post:
      security: [{jwtAuth: []}, {serviceKey: []}]
      parameters:
      - {in: path, name: id, required: true, schema: {type: integer}}
      - {in: query, name: kind, schema: {type: string, enum: [spend, hold]}}
      requestBody:
        content: {application/json: {schema: {$ref: '#/schemas/In'}}}
      responses:
        '201':
          content: {application/json: {schema: {$ref: '#/schemas/Out'}}}
schemas:
  In:
    type: object
    required: [amount]
    properties:
      amount: {type: integer, minimum: 1, maximum: 100}
      user_id: {oneOf: [{type: integer}, {type: string}]}
      note: {type: string, nullable: true}
      ttl: {type: integer, default: 300}
      tags: {type: array, items: {type: string, maxLength: 9}}
      language: {oneOf: [{type: string, enum: [en, fa]}, {enum: ['']}]}
  Out:
    type: object
    required: [id]
    properties:
      id: {type: integer}
      user: {type: integer}
      at: {type: string, format: date-time}
      action: {allOf: [{$ref: '#/schemas/Action'}]}
  Action:
    type: object
    properties:
      url: {type: string}
      then: {$ref: '#/schemas/Action'}
""")
POST = "paths /holds/{id}/ post"
IN, OUT = "schemas In properties", "schemas Out properties"
GONE = object()


def edited(place, value):
    node = document = copy.deepcopy(DOCUMENT)
    *parents, last = (int(key[1:]) if key[0] == "#" else key for key in place.split())
    for key in parents:
        node = node[key]
    if value is GONE:
        del node[last]
    else:
        node[last] = value
    return document


@pytest.mark.parametrize(
    ("place", "value", "complaint"),
    [
        ("paths /holds/{id}/", GONE, "POST /holds/{id}/: the route is gone"),
        (POST, GONE, "the route is gone"),
        (f"{POST} security #1", GONE, "no longer open to serviceKey"),
        (f"{POST} parameters #1", GONE, "query kind: the parameter is gone"),
        (f"{POST} parameters #1 required", True, "query kind: is now required"),
        (f"{POST} parameters #1 schema enum", ["spend"], "no longer accepts 'hold'"),
        (f"{POST} requestBody required", True, "body: is now required"),
        (f"{POST} requestBody", GONE, "body: application/json is gone"),
        (f"{POST} responses 201", GONE, "reply 201: the status is gone"),
        ("schemas In required", ["amount", "note"], "body.note: is now required"),
        ("schemas In additionalProperties", False, "now refuses unknown fields"),
        (f"{IN} note", GONE, "body.note: the field is gone"),
        (f"{IN} note readOnly", True, "body.note: the field is gone"),
        (f"{IN} note nullable", GONE, "no longer accepts null"),
        (f"{IN} note minLength", 1, "minLength went from none to 1"),
        (f"{IN} note pattern", "^a", "pattern went from none to ^a"),
        (f"{IN} note enum", ["a"], "now accepts only ['a']"),
        (f"{IN} amount minimum", 2, "minimum went from 1 to 2"),
        (f"{IN} amount maximum", 99, "maximum went from 100 to 99"),
        (f"{IN} user_id", {"type": "integer"}, "no longer accepts string"),
        (f"{IN} ttl default", 60, "default went from 300 to 60"),
        (f"{IN} tags items maxLength", 8, "body.tags[]: maxLength went from 9 to 8"),
        (f"{IN} language oneOf #1", GONE, "no longer accepts ''"),
        (f"{OUT} id", GONE, "reply 201.id: the field is gone"),
        (f"{OUT} id type", "number", "may now be number"),
        (f"{OUT} id nullable", True, "may now be null"),
        (f"{OUT} at format", "date", "format went from date-time to date"),
        ("schemas Out required", [], "reply 201.id: may now be left out"),
        ("schemas Action properties url", GONE, "reply 201.action.url: the field is gone"),
    ],
)
def test_break_is_named(place, value, complaint):
    (change,) = openapi.breaking_changes(DOCUMENT, edited(place, value))
    assert change.endswith(complaint)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /rates/", {"get": {"responses": {}}}),
        (f"{POST} security", [{}]),
        (f"{POST} parameters #1 schema enum", ["spend", "hold", "reversal"]),
        ("schemas In required", []),
        (f"{IN} member", {"type": "string"}),
        (f"{IN} amount", {"type": "number", "minimum": 0}),
        (f"{IN} amount", {"oneOf": [{"type": "string"}, {"type": "integer"}]}),
        (f"{IN} language", {"type": "string"}),
        (f"{OUT} customer_id", {"type": "string"}),
        (f"{OUT} user nullable", True),
    ],
)
def test_addition_passes(place, value):
    assert openapi.breaking_changes(DOCUMENT, edited(place, value)) == []


def test_command_fails_when_the_real_file_lacks_a_released_route(monkeypatch, capsys):
    released = (releases.ROOT / openapi.PATH).read_text(encoding="utf-8")
    monkeypatch.setattr(releases, "read", lambda commit, path: released)
    assert openapi.main() == 0

    released = released.replace("/billing/checkout/:", "/billing/buy/:")
    assert openapi.main() == 1
    assert "POST /billing/buy/: the route is gone" in capsys.readouterr().out


def test_missing_commit_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setattr(releases, "RELEASES", {"ninth": "1" * 40})
    with pytest.raises(releases.MissingRelease, match="git fetch --unshallow"):
        openapi.main()
    with pytest.raises(releases.MissingRelease):
        releases.unpack("1" * 40, tmp_path / "code")
