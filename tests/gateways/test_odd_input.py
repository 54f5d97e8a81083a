"""Whatever a gateway or a webhook sends, adapters raise only their own errors."""

import json
import re
from dataclasses import asdict
from datetime import timedelta

import pytest
from django.utils import timezone
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from billing.gateways import all_gateways, http
from billing.gateways.replies import Reply
from billing.gateways.types import BadSignature, GatewayError
from tests.gateways.shop import ORDERS, SHOPS, Shop, shop_for, webhook

AWKWARD = [None, True, -1, 10**40, 1e308, float("nan"), "", "a\x00", "\ud800", "x" * 9000, [], {}]
TEXT = st.text(st.characters(), max_size=20)
JSON = st.recursive(
    st.sampled_from([*AWKWARD, "0001-01-01T00:00:00+14:00"]) | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=5,
)


def examples(count):
    return settings(max_examples=count, deadline=None, suppress_health_check=list(HealthCheck))


def variants(node, value):
    """The document with each of its parts, in turn, replaced by `value`."""
    yield value
    if isinstance(node, dict):
        for key, child in node.items():
            yield from ({**node, key: new} for new in variants(child, value))
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from ([*node[:index], new, *node[index + 1 :]] for new in variants(child, value))


def assert_storable(value):
    if isinstance(value, str):
        assert b"\x00" not in value.encode()
    elif isinstance(value, dict):
        assert_storable([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            assert_storable(item)
    elif hasattr(value, "__dataclass_fields__"):
        assert_storable(asdict(value))


def record_a_purchase(shop, monkeypatch):
    """Each adapter call of a purchase and its refund, with the replies that the simulator gave."""
    steps, replies, real_call = [], [], http.call

    def listen(*args, **kwargs):
        replies.append(real_call(*args, **kwargs))
        return replies[-1]

    def step(method, *args):
        result = getattr(shop.gateway, method)(*args)
        steps.append((method, args, list(replies)))
        replies.clear()
        return result

    monkeypatch.setattr(http, "call", listen)
    unanswered = shop.attempt
    shop.keep(step("start", shop.attempt))
    step("check", unanswered)
    shop.vendor.pay(shop.id)
    if shop.name == "athmovil":
        step("capture", shop.attempt)
    shop.keep(step("check", shop.attempt))
    order = shop.order(shop.total.amount_minor // 5 if shop.gateway.partial_refunds else None)
    step("refund", shop.attempt, order)
    step("check_refund", shop.attempt, order)
    if shop.name in ("wave", "athmovil"):
        step("statement", timezone.now() - timedelta(minutes=1), timezone.now())
    if shop.name == "mercadopago":
        shop.vendor.chargeback(shop.id)
        for notice in shop.notices()[-2:]:
            step("identify", notice)
        step("statement", timezone.now() - timedelta(minutes=1), timezone.now())
    abandoned = Shop(shop.name, shop.sim)
    abandoned.start()
    replies.clear()
    step("cancel", abandoned.attempt)
    return steps


@pytest.mark.parametrize("name", [*SHOPS, ORDERS])
def test_no_reply_makes_an_adapter_crash(sim, monkeypatch, settings, name):
    shop = shop_for(name, sim, settings)
    steps = record_a_purchase(shop, monkeypatch)
    queue = []
    monkeypatch.setattr(
        http, "call", lambda *_, **__: queue.pop(0) if queue else Reply("", 503, b"")
    )

    def replay(value, status):
        for method, args, replies in steps:
            for index, true in enumerate(replies):
                for document in variants(json.loads(true.content or "null"), value):
                    odd = Reply(true.label, status or true.status, json.dumps(document).encode())
                    queue[:] = [*replies[:index], odd, *replies[index + 1 :]]
                    try:
                        assert_storable(getattr(shop.gateway, method)(*args))
                    except GatewayError as error:
                        assert_storable([str(error), error.code])

    for value in AWKWARD:
        replay(value, None)
    examples(6)(given(JSON, st.sampled_from([None, 302, 400, 404, 500]))(replay))()


@pytest.mark.parametrize("name", ["mercadopago", "wave", "athmovil"])
def test_any_authentic_event_is_storable_or_unusable(sim, name):
    shop = Shop(name, sim)
    shop.buy()
    event = json.loads(sim.webhooks.captured(name)[-1].body)
    options = {"data_id": "9001"} if name == "mercadopago" else {}

    def read(value):
        for document in variants(event, value):
            hook = shop.vendor.sign(json.dumps(document).encode(), **options)
            if notice := shop.gateway.read_webhook(webhook(hook.body, hook.headers, hook.query)):
                assert re.fullmatch("[0-9a-f]{64}", notice.key)
                assert json.dumps(notice.payload, allow_nan=False)
                assert_storable(notice)

    for value in AWKWARD:
        read(value)
    examples(15)(given(JSON)(read))()


HEADER = st.lists(st.sampled_from(["t=", "ts=", "v1=", ",", "1", "Bearer "]) | TEXT).map("".join)


@pytest.mark.parametrize("name", ["mercadopago", "wave"])
@examples(100)
@given(
    headers=st.dictionaries(
        st.sampled_from(["x-signature", "x-request-id", "wave-signature", "authorization"]), HEADER
    ),
    data_id=TEXT,
)
def test_no_made_up_header_passes_or_crashes(sim, name, headers, data_id):
    with pytest.raises(BadSignature):
        all_gateways()[name].read_webhook(webhook(b"{}", headers, {"data.id": data_id}))
