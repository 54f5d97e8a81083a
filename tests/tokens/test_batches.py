import hashlib

import pytest

from billing import tokens
from billing.models import IdempotencyKey
from tests.support.shop import customer_of, error_code
from tests.tokens.support import BATCH, audit, available, customer_with, real_commits

pytestmark = real_commits


def item(user, amount, key=None):
    return {"user_id": user.pk, "amount": amount, "idempotency_key": key}


def send(service, items, key=""):
    response = service.post(BATCH, {"items": items}, headers={"Idempotency-Key": key})
    assert response.status_code == 200
    return [r["tokens_available"] if r["ok"] else r["code"] for r in response.json()["results"]]


def test_one_bad_item_fails_alone_and_results_keep_their_order(service, user):
    poor = customer_with(5)
    stranger = {"user_id": poor.pk + 99, "amount": 1}
    items = [item(poor, 4), item(user, 10), item(poor, 2), item(user, 0), "x", stranger]
    assert send(service, [*items, item(user, 20), item(poor, 1)]) == [
        1,
        990,
        "insufficient_tokens",
        "invalid",
        "invalid",
        "not_found",
        970,
        0,
    ]
    audit()


def test_a_key_repeated_within_a_batch_charges_once(service, user):
    other = customer_with(1000)
    items = [item(user, 10, "a"), item(user, 10, "a"), item(user, 11, "a"), item(other, 1, "a")]
    assert send(service, items) == [990, 990, "idempotency_key_reused", 999]


def test_a_batch_and_a_single_spend_share_their_keys(service, user):
    assert send(service, [item(user, 10, "a")]) == [990]
    assert tokens.spend(user, 10, idempotency_key="a").tokens_available == 990
    tokens.spend(user, 5, idempotency_key="b")
    assert send(service, [item(user, 1, "c"), item(user, 5, "b")]) == [984, 985]


def test_a_key_on_the_batch_makes_retrying_all_of_it_safe(service, user):
    poor = customer_with(5)
    items = [item(user, 10), item(poor, 9), item(user, 10), item(user, 1, "own")]
    assert send(service, items, "night") == [990, "insufficient_tokens", 980, 979]
    tokens.grant(poor, 5, reason="Top-up")
    assert send(service, items, "night") == [990, 1, 980, 979]
    assert (available(user), available(poor)) == (979, 1)


REUSED, SHORT = "idempotency_key_reused", "insufficient_tokens"


def items_of(user, *amounts):
    return [item(user, amount) for amount in amounts]


@pytest.mark.parametrize(
    ("first", "again", "results", "left"),
    [
        ([5000, 100], [100], [900], 900),
        ([5000, 100, 6000, 20], [20, 100], [880, 900], 880),
        ([5000, 100], [100, 5000], [900, SHORT], 900),
        ([5000, 100], [7, 100], [REUSED, 900], 900),
        ([5000, 100], [101], [REUSED], 900),
        ([600, 600], [600], [400], 400),
        ([10, 20], [20, 10], [970, 990], 970),
        ([10, 10], [10, 10, 10], [990, 980, REUSED], 980),
        ([5000], [100], [900], 900),
    ],
)
def test_a_changed_batch_charges_nothing_twice(service, user, first, again, results, left):
    send(service, items_of(user, *first), "night")
    for _ in range(2):
        assert send(service, items_of(user, *again), "night") == results
    assert available(user) == left
    audit()


def test_another_description_is_another_item(service, user):
    send(service, [item(user, 10) | {"description": "Monday"}], "night")
    assert send(service, [item(user, 10) | {"description": "Tuesday"}], "night") == [REUSED]


def test_a_refused_item_is_charged_once_when_it_can_be_paid(service, user):
    send(service, items_of(user, 5000, 100), "night")
    tokens.grant(user, 9000, reason="Top-up")
    assert send(service, items_of(user, 100, 5000), "night") == [900, 4900]
    assert send(service, items_of(user, 5000, 100), "night") == [4900, 900]
    assert send(service, items_of(user, 5000), "night") == [4900]
    assert available(user) == 4900


def test_a_batch_key_stored_by_the_first_release_replays_and_charges_nothing_twice(service, user):
    # What that release left after refusing 5,000 and charging 100.
    tokens.spend(user, 100)
    IdempotencyKey.objects.create(
        customer=customer_of(user),
        caller="service",
        key=hashlib.sha256(b'["night"]').hexdigest() + "\t1",
        fingerprint=hashlib.sha256(b'["spend_batch", [[5000, ""], [100, ""]]]').hexdigest(),
        result={"amount": 100, "tokens_available": 900},
    )
    assert send(service, items_of(user, 100), "night") == [REUSED]
    assert send(service, items_of(user, 5000, 100), "night") == [SHORT, 900]
    tokens.grant(user, 9000, reason="Top-up")
    for _ in range(2):
        assert send(service, items_of(user, 5000, 100), "night") == [4900, 900]
    assert available(user) == 4900


def test_a_batch_holds_one_to_a_thousand_items(service):
    user = customer_with(5000)
    for items in ([], None, "x", {}, [item(user, 1)] * 1001):
        assert error_code(service.post(BATCH, {"items": items})) == "invalid"
    assert send(service, [item(user, 1)] * 1000) == list(range(4999, 3999, -1))
