"""The schema tells a client's author the truth."""

import re
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone
from drf_spectacular.generators import SchemaGenerator
from jsonschema import Draft7Validator

from billing import tokens
from billing.api.events import EVENT_DATA
from billing.models import Event, EventType
from billing.services.core.actors import Actor
from billing.services.refunds.sending import refund_create
from tests.api.test_access import SCOPES, SIGNED_IN, WHO_MAY_CALL, routes
from tests.renewals.conftest import Subscriber
from tests.support.factories import StaffFactory


@pytest.fixture(scope="module")
def schema():
    return SchemaGenerator().get_schema(public=True)


def fields(schema):
    for owner, component in schema["components"]["schemas"].items():
        for name, field in component.get("properties", {}).items():
            yield owner, name, field


def test_each_operation_names_exactly_the_callers_and_scopes_that_it_accepts(schema):
    """test_access.py holds the server to the same tables."""

    def plain(path):
        return re.sub(r"<.*?>|{.*?}", "*", path).rstrip("/")

    names = {plain(path): pattern.name for path, pattern in routes()}
    for path, operations in schema["paths"].items():
        name = names[plain(path)]
        for method, operation in operations.items():
            callers = WHO_MAY_CALL.get(f"{name}:{method}", WHO_MAY_CALL[name])
            accepted = {
                "serviceKey": "service" in callers,
                "customerSession": "session" in callers,
                "jwtAuth": callers & SIGNED_IN,
            }
            wanted = set() if "anonymous" in callers else {s for s in accepted if accepted[s]}
            named = {scheme for way in operation.get("security", []) for scheme in way}
            assert named - {"cookieAuth"} == wanted, (method, path)
            if "serviceKey" in named:
                scopes = SCOPES.get(f"{name}:{method}") or SCOPES[name]
                assert set(operation["x-scopes"]) == scopes, (method, path)


def test_a_users_id_has_one_type(schema):
    ref = {"$ref": "#/components/schemas/UserId"}
    in_bodies = [field for _, name, field in fields(schema) if name in ("user", "user_id")]
    in_queries = [
        parameter["schema"]
        for operations in schema["paths"].values()
        for operation in operations.values()
        for parameter in operation.get("parameters", [])
        if parameter["name"] == "user_id"
    ]
    assert in_bodies and all(f["allOf"] == [ref] and "type" not in f for f in in_bodies)
    assert in_queries and all(found == ref for found in in_queries)


def test_a_default_never_makes_a_field_look_required(schema):
    assert [(owner, name) for owner, name, field in fields(schema) if "default" in field] == []
    hold = schema["components"]["schemas"]["HoldInputRequest"]
    assert "ttl_seconds" not in hold.get("required", [])
    assert "Default: 300" in hold["properties"]["ttl_seconds"]["description"]


def test_every_status_lists_its_values(schema):
    bare = [
        f"{owner}.{name}"
        for owner, name, field in fields(schema)
        if name in ("status", "kind", "type", "plan_type", "flow", "per")
        and field["type"] == "string"
        and "enum" not in field
    ]
    assert bare == [], "Use serializers.ChoiceField"


def test_every_webhook_is_described(schema):
    assert set(schema["x-webhooks"]) == {*EventType.values, "endpoint.test"} - {"note"}


def test_webhooks_have_exactly_the_fields_that_the_schema_gives(
    schema, buyer, sim, pack, monthly, settings
):
    settings.BILLING_LOW_BALANCE_TOKENS = 100
    refund_create(buyer.buy(pack, "wave"), actor=Actor.staff(StaffFactory()), reason="")
    buyer.buy(monthly, "wave")
    tokens.spend(buyer.user, 4990)
    with time_machine.travel(timezone.now() + timedelta(days=31)):
        tokens.balance(buyer.user)
    settings.BILLING_RENEWAL_GATEWAYS = "zarinpal"
    subscriber = Subscriber(sim)
    subscriber.gateway, subscriber.plan = "zarinpal", monthly
    with time_machine.travel(timezone.now()) as subscriber.clock:
        subscriber.subscribe()
        subscriber.cancel()

    components = schema["components"]["schemas"]
    events = Event.objects.exclude(type=EventType.NOTE)
    topics = {event.type.partition(".")[0] for event in events}
    assert topics == set(EVENT_DATA) - {"endpoint"}
    for event in events:
        message = components["WebhookEvent"]["discriminator"]["mapping"][event.type]
        data = components[message.split("/")[-1]]["properties"]["data"]["$ref"]
        described = components[data.split("/")[-1]]
        assert set(described["required"]) <= set(event.data) <= set(described["properties"])
        for name in event.data:
            field = described["properties"][name]
            if event.data[name] is not None or not field.get("nullable"):
                Draft7Validator(field | {"components": schema["components"]}).validate(
                    event.data[name]
                )
