from billing import tokens
from tests.support.shop import error_code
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


def test_a_changed_batch_is_not_mistaken_for_a_retry(service, user):
    send(service, [item(user, 10), item(user, 10)], "night")
    assert send(service, [item(user, 10)], "night") == ["idempotency_key_reused"]
    assert send(service, [item(user, 10)] * 3, "night") == ["idempotency_key_reused"] * 3
    assert available(user) == 980


def test_a_batch_holds_one_to_a_thousand_items(service):
    user = customer_with(5000)
    for items in ([], None, "x", {}, [item(user, 1)] * 1001):
        assert error_code(service.post(BATCH, {"items": items})) == "invalid"
    assert send(service, [item(user, 1)] * 1000) == list(range(4999, 3999, -1))
