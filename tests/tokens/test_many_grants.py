from datetime import timedelta

import pytest
from django.utils import timezone

from billing import tokens
from billing.api import subscriptions
from billing.models import Subscription
from tests.support.shop import later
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


def test_long_queue_lists_plans_and_purchases_and_counts_the_rest(
    buyer, pack, monthly, monkeypatch
):
    monkeypatch.setattr(subscriptions, "MAX_LISTED", 3)
    for amount in range(1, 6):
        tokens.grant(buyer.user, amount, reason="Bonus")
    buyer.buy(pack)
    tokens.grant(buyer.user, plan=monthly, reason="Trial")
    reply = buyer.api.get("/billing/subscription/").json()
    sizes = [monthly.tokens_included, 2, pack.tokens_included]
    assert [queued["tokens_included"] for queued in reply["queue"]] == sizes
    assert (reply["queue_length"], reply["queued_tokens_amount"]) == (6, sum(sizes) + 3 + 4 + 5)
