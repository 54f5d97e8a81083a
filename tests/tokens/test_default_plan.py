"""The free plan."""

from datetime import timedelta

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing import tokens
from billing.models import Customer, FullPlan, LedgerEntry, Subscription
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from tests.support.factories import FullPlanFactory, UserFactory
from tests.support.shop import customer_of, error_code, later, race, reconcile
from tests.tokens.support import attempt, available

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


def free_plan(tokens_included=200, duration_days=30, **terms):
    terms |= {"tokens_included": tokens_included, "duration_days": duration_days}
    return FullPlanFactory(name="Free", is_default=True, prices={"USD": "0"}, **terms)


def test_a_year_on_free_trial_yearly_and_free_again(buyer):
    free_plan()
    yearly = FullPlanFactory(
        tokens_included=12_000, duration_days=360, periods=12, rollover_limit=300
    )
    began, day = timezone.now(), timedelta(days=1)
    with time_machine.travel(began, tick=False) as clock:

        def crossing(boundary):
            """The balance one second before that day, and on it."""
            clock.move_to(began + boundary * day - day / 86_400)
            before = available(buyer.user)
            clock.move_to(began + boundary * day)
            return before, available(buyer.user)

        tokens.spend(buyer.user, 150)
        assert crossing(30) == (50, 200)
        tokens.spend(buyer.user, 80)
        tokens.grant(buyer.user, plan=yearly, days=14, reason="Trial")
        tokens.spend(buyer.user, 400)
        assert crossing(44) == (600, 120)
        buyer.buy(yearly)
        tokens.spend(buyer.user, 900)
        assert crossing(74) == (100, 1100)
        assert crossing(104) == (1100, 1300)
        for boundary in range(134, 404, 30):
            tokens.spend(buyer.user, available(buyer.user))
            assert crossing(boundary) == (0, 1000)
        assert crossing(404) == (1000, 200)
        tokens.spend(buyer.user, 199)
        assert crossing(420) == (1, 200)


def test_it_is_listed_apart_and_cannot_be_bought_or_granted(buyer, monthly):
    free = free_plan()
    plans = buyer.api.get("/billing/plans/").json()
    assert (plans["default_plan"]["id"], len(plans["full_plans"])) == (free.pk, 1)
    assert error_code(buyer.checkout(free)) == "plan_is_default"
    assert attempt(tokens.grant, buyer.user, plan=free, reason="x") == "plan_is_default"
    summary = buyer.summary()
    assert (summary["status"], summary["queue"], summary["tokens_available"]) == ("none", [], 200)
    stretch = Subscription.objects.get().pk
    assert attempt(tokens.revoke, stretch, reason="x") == "not_a_gift"
    started = buyer.api.post(f"/billing/subscriptions/{stretch}/activate/")
    assert error_code(started) == "not_startable"


def test_buying_and_refunding_does_not_bring_the_stretch_twice(buyer, monthly):
    free_plan()
    tokens.spend(buyer.user, 150)
    payment = buyer.buy(monthly)
    assert (buyer.tokens, buyer.summary()["queue"]) == (5000, [])
    refund_create(payment, actor=SYSTEM, reason="")
    assert buyer.tokens == 50


def test_it_reaches_a_customer_who_has_a_pack_and_is_spent_first(user):
    free_plan()
    assert tokens.spend(user, 50).tokens_available == 1150
    with later(days=30):
        assert tokens.spend(user, 1).tokens_available == 1199


def test_idle_customers_cost_no_writes():
    free_plan()
    visitor = UserFactory()
    customer_of(UserFactory())
    available(visitor)
    with later(days=200):
        reconcile()
        assert LedgerEntry.objects.count() == 1
        assert (available(visitor), LedgerEntry.objects.count()) == (200, 3)


def test_racing_first_spends_share_one_stretch():
    free_plan()
    user = UserFactory()
    results = race(*[lambda: attempt(tokens.spend, user, 50)] * 8)
    assert results.count("insufficient_tokens") == 4


def test_changed_default_plan_takes_over_when_the_running_stretch_ends(buyer):
    old = free_plan()
    tokens.spend(buyer.user, 150)
    FullPlan.objects.update(is_default=False)
    free_plan(tokens_included=70, duration_days=7)
    assert error_code(buyer.checkout(old)) == "plan_retired"
    for day, expected in ((8, 50), (29, 50), (30, 70)):
        with later(days=day):
            assert buyer.tokens == expected


def test_someone_who_signed_up_gets_it_once_their_address_is_verified():
    free_plan()
    user = UserFactory(email_verified=False)
    tokens.grant(user, 1000, reason="Gift")
    assert tokens.spend(user, 1).tokens_available == 999
    user.email_verified = True
    user.save()
    assert tokens.spend(user, 1).tokens_available == 1198


def test_erased_customer_gets_nothing_more(buyer):
    free_plan()
    payment = buyer.buy(FullPlanFactory(periods=5))
    buyer.user.delete()
    refund_create(payment, actor=SYSTEM, reason="")
    assert set(Subscription.objects.values_list("status", flat=True)) == {"expired"}
    assert Customer.objects.get().erased_at


@pytest.mark.postgres
def test_everyday_spend_is_one_statement_on_every_kind_of_plan():
    free_plan(tokens_included=1000)
    users = free, yearly, gifted, unverified = UserFactory.create_batch(4)
    type(free).objects.filter(pk=unverified.pk).update(email_verified=False)
    tokens.grant(yearly, plan=FullPlanFactory(periods=5), reason="x")
    tokens.grant(gifted, 900, reason="x", expires_at=timezone.now() + timedelta(1))
    tokens.grant(unverified, 500, reason="x")
    available(free)
    with CaptureQueriesContext(connection) as queries:
        left = [tokens.spend(user, 1).tokens_available for user in users]
    assert (left, len(queries)) == ([999, 999, 1899, 499], 4)


def test_state_has_the_running_plans_features_as_they_are_now(buyer):
    free_plan(features={"seats": 1})
    pro = FullPlanFactory(periods=3, features={"seats": 5, "api": True})
    state = buyer.api.get("/billing/customer/").json()
    assert (state["plan"]["is_default"], state["features"]) == (True, {"seats": 1})
    assert state["balances"][0]["expires_at"] == state["plan"]["next_refill_at"]
    buyer.buy(pro)
    FullPlan.objects.filter(pk=pro.pk).update(features={"seats": 8})
    state = buyer.api.get("/billing/customer/").json()
    assert (state["plan"]["id"], state["features"]) == (pro.pk, {"seats": 8})
    assert state["plan"]["next_refill_at"] < state["plan"]["ends_at"]
