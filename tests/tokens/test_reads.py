from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.db import connection

from billing import tokens
from tests.support.factories import UserFactory
from tests.support.shop import api_client, error_code
from tests.tokens.support import customer_with

BALANCE, LEDGER, USAGE = (f"/billing/tokens/{name}/" for name in ("balance", "ledger", "usage"))


def spend(service, user, amount):
    response = service.post("/billing/tokens/spend/", {"user_id": user.pk, "amount": amount})
    assert response.status_code == 200


def test_the_balance_tells_held_tokens_from_available_ones(service, user):
    service.post("/billing/tokens/holds/", {"user_id": user.pk, "amount": 300})
    expected = {"user_id": user.pk, "tokens_available": 700, "tokens_held": 300}
    expected["customer_id"] = tokens.get_customer(user).customer_id
    assert api_client(user).get(BALANCE).json() == expected
    assert service.get(BALANCE, {"user_id": user.pk}).json() == expected


@pytest.mark.parametrize("path", [BALANCE, LEDGER, USAGE])
def test_only_a_service_reads_another_customers_tokens(client, service, user, path):
    assert client.get(path).status_code == 401
    assert api_client(UserFactory()).get(path, {"user_id": user.pk}).status_code == 403
    assert service.get(path).status_code == 400
    assert service.get(path, {"user_id": user.pk + 99}).status_code == 404


def test_ledger_pages_neither_skip_nor_repeat_while_spends_arrive(service, user):
    for amount in range(1, 6):
        spend(service, user, amount)
    amounts, url = [], f"{LEDGER}?page_size=2"
    while url:
        page = api_client(user).get(url).json()
        amounts += [entry["amount"] for entry in page["results"]]
        url = page["next"]
        spend(service, user, 9)
    assert amounts == [-5, -4, -3, -2, -1, 1000]


def test_the_ledger_filters_by_kind_hold_subscription_and_time(service, user):
    spend(service, user, 5)
    hold = service.post("/billing/tokens/holds/", {"user_id": user.pk, "amount": 7}).json()

    def amounts(**filters):
        return [e["amount"] for e in api_client(user).get(LEDGER, filters).json()["results"]]

    assert amounts(kind="spend") == [-5]
    assert amounts(hold=hold["id"]) == [-7]
    assert amounts(subscription=2**40) == []
    assert amounts(created_before="2001-01-01T00:00:00Z") == []
    assert amounts(created_after="2001-01-01T00:00:00Z") == [-7, -5, 1000]


@pytest.mark.parametrize(
    ("path", "name", "value"),
    [
        *((LEDGER, "cursor", value) for value in ("7", "7.abc", "\x00", "۷.é")),
        (LEDGER, "kind", "gift"),
        *((LEDGER, "hold", value) for value in ("1.5", "9" * 30)),
        *((USAGE, "from", value) for value in ("soon", "0001-01-01", "8000-01-01", "\x00")),
        (USAGE, "to", "9999-12-31"),
    ],
)
def test_a_bad_parameter_is_named(user, path, name, value):
    response = api_client(user).get(path, {name: value})
    assert (response.status_code, response.json()["errors"][0]["attr"]) == (400, name)


def test_usage_totals_spends_by_utc_day_and_pages_long_ranges(service, user, settings):
    settings.TIME_ZONE = "Asia/Tehran"
    midnight = datetime(2030, 3, 2, tzinfo=UTC)
    for seconds, amount in [(-1, 1), (0, 2), (5, 4), (500 * 86400, 8)]:
        with time_machine.travel(midnight + timedelta(seconds=seconds), tick=False):
            spend(service, user, amount)
    march = [{"date": "2030-03-01", "tokens": 1}, {"date": "2030-03-02", "tokens": 6}]
    with time_machine.travel(midnight + timedelta(days=28)):
        assert api_client(user).get(USAGE).json() == {"next": None, "results": march}

    api = api_client(user)
    first = api.get(USAGE, {"from": "۲۰۰۰-۰۱-۰۱", "to": "2040-01-01"}).json()
    assert first["results"] == march
    last = api.get(first["next"]).json()
    assert last == {"next": None, "results": [{"date": "2031-07-15", "tokens": 8}]}
    assert error_code(api.get(USAGE, {"from": "2030-01-02", "to": "2030-01-01"})) == "invalid"


@pytest.mark.postgres
def test_a_large_customer_gone_quiet_is_not_searched_for_in_everybodys_entries(user):
    customer_with(1000)
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO billing_ledgerentry"
            " (customer_id, subscription_id, kind, amount, description, actor, created_at)"
            " SELECT customer_id, id, 'spend', -1, '', '', now()"
            " FROM billing_subscription, generate_series(1, 3000) ORDER BY id"
        )
        cursor.execute("ANALYZE billing_ledgerentry")
    plan = tokens.ledger(user)[:50].explain(analyze=True)
    assert "entry_by_customer" in plan
    assert "Rows Removed" not in plan


@pytest.mark.parametrize(
    ("path", "match", "other"),
    [
        ("payments/?status=", " COMPLETED", "Failed"),
        ("subscriptions/?status=", "Active ", "QUEUED"),
        ("subscriptions/?plan_type=", "Token_Plan", "FULL_PLAN"),
        ("tokens/ledger/?kind=", "GRANT", "Spend"),
    ],
)
def test_filters_take_their_words_in_any_case(buyer, pack, path, match, other):
    buyer.buy(pack)
    found = [buyer.api.get(f"/billing/{path}{word}").json()["results"] for word in (match, other)]
    assert list(map(len, found)) == [1, 0]
    assert buyer.api.get(f"/billing/{path}nonsense").status_code == 400
