from datetime import timedelta

import pytest
from django.utils import timezone

from billing import tokens
from billing.models import Subscription
from tests.support.shop import error_code, later
from tests.tokens.support import audit, available, customer_with


@pytest.mark.postgres
def test_statements_do_not_grow_with_the_grants(db, django_assert_max_num_queries):
    user = customer_with(*[10] * 40)
    with django_assert_max_num_queries(20):
        hold = tokens.hold(user, 395)
    with django_assert_max_num_queries(25):
        tokens.settle(hold, 385)
    assert available(user) == 15
    audit()


def test_many_gifts_expire_in_one_read(db):
    user, now = customer_with(), timezone.now()
    for day in (3, 1, 2, 30, 4):
        tokens.grant(user, day, reason="Bonus", expires_at=now + timedelta(day))
    with later(days=5):
        assert available(user) == 30
        assert Subscription.objects.get(status="active").start_date == now + timedelta(3)
        audit()


def test_long_queue_is_listed_whole_unless_the_caller_asks_for_fewer(buyer, monthly):
    for _ in range(101):
        tokens.grant(buyer.user, 2, reason="Bonus")
    for _ in range(2):
        tokens.grant(buyer.user, plan=monthly, reason="Trial")

    def ask(limit):
        return buyer.api.get("/billing/subscription/", {"queue_limit": limit})

    assert [row["tokens_included"] for row in buyer.summary()["queue"]] == [5000] + [2] * 101
    for limit, sizes in ((0, []), ("۲", [5000, 2])):
        reply = ask(limit).json()
        assert [queued["tokens_included"] for queued in reply["queue"]] == sizes
        assert (reply["queue_length"], reply["queued_tokens_amount"]) == (102, 5202)
    assert [error_code(ask(limit)) for limit in (-1, "all")] == ["min_value", "invalid"]
