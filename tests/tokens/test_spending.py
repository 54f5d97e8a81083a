from datetime import timedelta

import pytest
import time_machine
from django.db import connection
from django.utils import timezone

from billing import tokens
from billing.models import Event, Subscription
from billing.services.customers import service_keys
from tests.support.factories import FullPlanFactory, UserFactory
from tests.support.shop import api_client, error_code
from tests.tokens.support import (
    BATCH,
    GRANT,
    HOLDS,
    SPEND,
    audit,
    available,
    customer_with,
    real_commits,
)

pytestmark = real_commits


def rows_of(user):
    rows = Subscription.objects.filter(customer__user=user).order_by("pk")
    return list(rows.values_list("status", "tokens_remaining"))


def test_a_spend_is_all_or_nothing(user):
    api = api_client(user)
    spent = api.post(SPEND, {"amount": 400, "description": "۱۰۰% 'x' $1"})
    spend_id = tokens.spends(user).get().pk
    assert spent.json() == {"amount": 400, "tokens_available": 600, "spend_id": spend_id}
    refused = api.post(SPEND, {"amount": 601})
    assert (refused.status_code, error_code(refused)) == (402, "insufficient_tokens")
    assert api.post(SPEND.rstrip("/"), {"amount": "۶۰۰"}).json()["tokens_available"] == 0
    entry = tokens.ledger(user).get(amount=-400)
    assert (entry.kind, entry.description, entry.actor) == ("spend", "۱۰۰% 'x' $1", "customer")


def test_a_spend_crosses_from_a_pack_into_what_is_queued():
    user = customer_with(10, 500, FullPlanFactory(tokens_included=200))
    assert tokens.spend(user, 250).tokens_available == 460
    assert rows_of(user) == [("used_up", 0), ("queued", 460), ("active", 0)]
    audit()


def test_an_empty_full_plan_spends_from_its_top_up_which_outlives_it():
    user = customer_with(FullPlanFactory(tokens_included=200, duration_days=30), 500)
    assert [tokens.spend(user, n).tokens_available for n in (200, 50)] == [500, 450]
    assert rows_of(user) == [("active", 0), ("queued", 450)]
    with time_machine.travel(timezone.now() + timedelta(days=31)):
        assert tokens.spend(user, 50).tokens_available == 400
    assert rows_of(user) == [("expired", 0), ("active", 400)]


def test_a_top_up_that_is_used_up_leaves_the_queue():
    user = customer_with(FullPlanFactory(tokens_included=200), 500, 500)
    assert [tokens.spend(user, n).tokens_available for n in (200, 500)] == [1000, 500]
    assert rows_of(user) == [("active", 0), ("used_up", 0), ("queued", 500)]


def test_a_spend_first_gets_back_the_tokens_of_a_hold_that_timed_out(user):
    hold = tokens.hold(user, 300)
    with time_machine.travel(hold.expires_at, tick=False):
        assert tokens.spend(user, 1).tokens_available == 999


def test_an_ended_plan_cannot_be_spent_before_any_sweep_has_run():
    user = customer_with(FullPlanFactory(tokens_included=5000, duration_days=30))
    end = Subscription.objects.get(customer__user=user).end_date
    with time_machine.travel(end, tick=False), pytest.raises(tokens.InsufficientTokens):
        tokens.spend(user, 1)


def test_a_low_balance_is_announced_once_as_it_reaches_the_line(user):
    counts = []
    for amount in (899, 1, 1):
        tokens.spend(user, amount)
        counts.append(Event.objects.filter(type="balance.low").count())
    assert counts == [0, 1, 1]


def test_a_retry_gets_the_first_result_however_its_key_is_sent(service, user):
    body = {"user_id": user.pk, "amount": 10}
    first = service.post(SPEND, body, headers={"Idempotency-Key": "job-1"}).json()
    tokens.spend(user, 990)
    assert service.post(SPEND, body, headers={"X-Idempotency-Key": "job-1"}).json() == first
    assert service.post(SPEND, body | {"idempotency_key": "job-1"}).json() == first
    assert tokens.spend(user, 10, idempotency_key="job-1").tokens_available == 990
    reused = service.post(SPEND, body | {"amount": 11, "idempotency_key": "job-1"})
    assert (reused.status_code, error_code(reused)) == (409, "idempotency_key_reused")


def test_a_refused_spend_leaves_its_key_unused(user):
    with pytest.raises(tokens.InsufficientTokens):
        tokens.spend(user, 1500, idempotency_key="job-1")
    tokens.grant(user, 1000, reason="Top-up")
    assert tokens.spend(user, 1500, idempotency_key="job-1").tokens_available == 500


def test_a_customer_cannot_pre_empt_the_services_key(service, user):
    body = {"user_id": user.pk, "amount": 1, "idempotency_key": "job-1"}
    api_client(user).post(SPEND, body)
    assert service.post(SPEND, body).json()["tokens_available"] == 998


def test_a_customer_spends_only_their_own_tokens_and_touches_no_hold_or_grant(client, user):
    hold = tokens.hold(user, 10)
    body = {"user_id": user.pk, "amount": 1, "reason": "x"}
    assert api_client(UserFactory()).post(SPEND, body).status_code == 403
    for path in (BATCH, HOLDS, f"{HOLDS}{hold.id}/settle/", f"{HOLDS}{hold.id}/release/", GRANT):
        assert api_client(user).post(path, body).status_code == 403
        assert client.post(path, body, "application/json").status_code == 401
    assert tokens.balance(user) == tokens.Balance(990, 10)


def test_a_deactivated_customer_stops_at_once(service, user):
    api = api_client(user)
    user.is_active = False
    user.save()
    assert api.post(SPEND, {"amount": 1}).status_code == 401
    item = {"user_id": user.pk, "amount": 1}
    assert error_code(service.post(SPEND, item)) == "customer_inactive"
    assert tokens.spend_batch([item])[0].code == "customer_inactive"
    assert rows_of(user) == [("active", 1000)]


def test_bad_amounts_are_refused_on_every_route(service, user):
    settle = f"{HOLDS}{tokens.hold(user, 10).id}/settle/"
    for path in (SPEND, HOLDS, GRANT, settle):
        for amount in (0, -1, 1.5, 2.0, True, 10**12 + 1, 10**30, "1e3", "", None, [1], {}):
            response = service.post(path, {"user_id": user.pk, "amount": amount, "reason": "x"})
            assert response.status_code == 400, (path, amount)
    assert tokens.balance(user) == tokens.Balance(990, 10)


def test_bad_fields_are_named(service, user):
    bad = {
        "user_id": (None, True, 1.0, "x", 10**30, [user.pk], "9" * 5000),
        "description": (5, "x" * 201),
        "idempotency_key": ("x" * 256, "a\tb", 1.5, {}),
    }
    for name, values in bad.items():
        for value in values:
            response = service.post(SPEND, {"user_id": user.pk, "amount": 1, name: value})
            assert (response.status_code, response.json()["errors"][0]["attr"]) == (400, name)
    assert service.post(SPEND, {"user_id": 2**62, "amount": 1}).status_code == 404
    assert service.post(SPEND, {"amount": 1}, format="multipart").status_code == 415
    assert available(user) == 1000


@pytest.mark.postgres
def test_the_hot_paths_keep_their_query_counts(service, monkeypatch, django_assert_num_queries):
    monkeypatch.setattr(service_keys, "KEY_CACHE_SECONDS", 3600)
    topped_up = customer_with(FullPlanFactory(tokens_included=5), 1000)
    tokens.spend(topped_up, 5)
    holding = customer_with(1000, FullPlanFactory(), 50)
    tokens.hold(holding, 10)
    items = [{"user_id": u.pk, "amount": 1} for u in (topped_up, holding, customer_with(1000))]
    service.post(SPEND, items[0])

    for item in items:
        with django_assert_num_queries(1):
            assert service.post(SPEND, item | {"idempotency_key": "k"}).status_code == 200
    with django_assert_num_queries(1):
        batch = service.post(BATCH, {"items": items * 30, "idempotency_key": "b"})
    assert all(result["ok"] for result in batch.json()["results"])
    for customer, ledger_queries in ((topped_up, 4), (holding, 5)):
        api = api_client(customer)
        with django_assert_num_queries(2):
            assert api.post(SPEND, {"amount": 1}).status_code == 200
        with django_assert_num_queries(2):
            api.get("/billing/tokens/balance/")
        with django_assert_num_queries(ledger_queries):
            api.get("/billing/tokens/ledger/")


@pytest.mark.postgres
def test_the_statement_is_prepared_unless_a_pooler_is_declared(user, monkeypatch):
    def prepared_runs():
        with connection.cursor() as cursor:
            cursor.execute("SELECT sum(generic_plans + custom_plans) FROM pg_prepared_statements")
            return cursor.fetchone()[0] or 0

    before = prepared_runs()
    tokens.spend(user, 1)
    assert prepared_runs() == before + 1
    monkeypatch.setitem(connection.settings_dict, "DISABLE_SERVER_SIDE_CURSORS", True)
    assert tokens.spend(user, 1).tokens_available == 998
    assert prepared_runs() == before + 1
