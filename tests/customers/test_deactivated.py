"""A caller who lost a reply must learn that the request succeeded, whatever happened since."""

import pytest
from django.contrib.auth import get_user_model

from billing import tokens
from tests.support.shop import error_code
from tests.tokens.support import BATCH, GRANT, HOLDS, SPEND, attempt, available, real_commits

pytestmark = real_commits


def set_active(user, is_active):
    get_user_model().objects.filter(pk=user.pk).update(is_active=is_active)


@pytest.mark.parametrize(("route", "left"), [(SPEND, 990), (HOLDS, 990), (GRANT, 1010)])
def test_a_retry_gets_its_first_reply_and_a_new_request_is_refused(service, user, route, left):
    body = {"user_id": user.pk, "amount": 10, "reason": "Trial", "idempotency_key": "a"}
    first = service.post(route, body)
    set_active(user, False)
    again = service.post(route, body)
    assert (again.status_code, again.json()) == (first.status_code, first.json())
    for key in ("b", None):
        refused = service.post(route, body | {"idempotency_key": key})
        assert error_code(refused) == "customer_inactive"
    set_active(user, True)
    assert available(user) == left


def test_a_retried_batch_replays_what_was_charged_and_refuses_the_rest(service, user):
    def send(*items):
        body = {"items": [{"user_id": user.pk, **item} for item in items], "idempotency_key": "a"}
        results = service.post(BATCH, body).json()["results"]
        return [result.get("code") or result["tokens_available"] for result in results]

    items = [{"amount": 10}, {"amount": 5000}, {"amount": 1, "idempotency_key": "own"}]
    send(*items)
    set_active(user, False)
    new = {"amount": 1, "idempotency_key": "new"}
    assert send(*items, new) == [990, "customer_inactive", 989, "customer_inactive"]


@pytest.mark.parametrize("code", ["customer_inactive", "not_found"])
def test_python_calls_replay_too_even_if_the_project_hides_such_users(user, monkeypatch, code):
    def calls(key):
        return [
            attempt(tokens.spend, user, 10, idempotency_key=f"spend-{key}"),
            attempt(tokens.hold, user, 10, idempotency_key=f"hold-{key}"),
            attempt(tokens.grant, user, 10, reason="Trial", idempotency_key=f"grant-{key}"),
        ]

    first = calls("a")
    assert [result.tokens_available for result in first] == [990, 980, 990]
    set_active(user, False)
    if code == "not_found":
        manager = get_user_model()._default_manager
        active = manager.filter(is_active=True)
        monkeypatch.setattr(manager, "get_queryset", active.all)
    assert calls("a") == first
    assert calls("b") == [code] * 3
