from datetime import timedelta

import pytest
from django.utils.dateparse import parse_datetime

from billing.models import Event, LedgerEntry, Subscription
from tests.support.factories import FullPlanFactory, TokenPlanFactory
from tests.support.shop import error_code, later, race, reconcile
from tests.tokens.support import activate


def spend(buyer, amount):
    assert buyer.api.post("/billing/tokens/spend/", {"amount": amount}).status_code == 200


def test_customer_with_nothing_gets_a_200(buyer):
    summary = buyer.summary()
    assert (summary["status"], summary["id"], summary["queue"]) == ("none", None, [])
    assert (summary["tokens_remaining"], summary["tokens_available"]) == (0, 0)


@pytest.mark.django_db(transaction=True)
def test_simultaneous_first_purchases_leave_one_active_and_the_rest_queued(buyer, monthly):
    payments = [buyer.start(monthly) for _ in range(8)]
    for payment in payments:
        buyer.pay(payment)
    replies = race(*[lambda p=p: buyer.come_back(p) for p in payments])
    assert all("status=completed" in reply["Location"] for reply in replies)
    statuses = sorted(Subscription.objects.values_list("status", flat=True))
    assert statuses == ["active"] + ["queued"] * 7


@pytest.mark.parametrize("noticed_by", ["read", "sweep"])
def test_three_plans_run_in_order_even_if_nobody_looks_for_a_year(buyer, noticed_by):
    for days in (30, 7, 90):
        buyer.buy(FullPlanFactory(duration_days=days))
    summary = buyer.summary()
    start = parse_datetime(summary["start_date"])
    edges = [start + timedelta(days=days) for days in (0, 30, 37, 127)]
    assert [parse_datetime(q["expected_start_date"]) for q in summary["queue"]] == edges[1:3]
    with later(days=365):
        if noticed_by == "read":
            buyer.api.get("/billing/subscriptions/")
        else:
            reconcile(now=False)
    ran = Subscription.objects.order_by("pk").values_list("status", "start_date", "end_date")
    assert list(ran) == [("expired", edges[n], edges[n + 1]) for n in range(3)]
    assert [e.amount for e in LedgerEntry.objects.filter(kind="expiry")] == [-5000] * 3


def test_pack_bought_during_a_plan_tops_it_up_and_outlives_it(buyer, monthly, pack):
    buyer.buy(monthly)
    buyer.buy(pack)
    summary = buyer.summary()
    assert (summary["queued_token_plan"], summary["queued_full_plan"]) == (pack.pk, None)
    assert (summary["queued_tokens_amount"], summary["tokens_available"]) == (1000, 6000)
    with later(days=31):
        after = buyer.summary()
    assert (after["token_plan"], after["tokens_remaining"], after["end_date"]) == (
        pack.pk,
        1000,
        None,
    )


def test_full_plan_starts_before_an_older_pack(buyer, monthly, pack):
    for plan in (pack, TokenPlanFactory(tokens_included=10), monthly):
        buyer.buy(plan)
    summary = buyer.summary()
    assert (summary["full_plan"], summary["queued_token_plan"]) == (monthly.pk, pack.pk)


def test_start_now_keeps_the_displaced_plans_tokens_and_days(buyer, monthly):
    first = buyer.buy(monthly)
    buyer.buy(FullPlanFactory(name="Waiting"))
    upgrade = buyer.buy(FullPlanFactory(tokens_included=9000, duration_days=10, name="Upgrade"))
    spend(buyer, 1200)
    with later(days=12):
        summary = activate(buyer, upgrade).json()
        assert activate(buyer, upgrade).json() == summary
    assert [summary["name"], *(q["name"] for q in summary["queue"])] == [
        "Upgrade",
        "Monthly",
        "Waiting",
    ]
    with later(days=23):
        assert buyer.summary()["tokens_remaining"] == 3800
    resumed = first.subscriptions.get()
    assert resumed.start_date == parse_datetime(summary["end_date"])
    assert round((resumed.end_date - resumed.start_date) / timedelta(days=1), 2) == 18


def test_only_a_queued_full_plan_can_be_started(buyer, monthly, pack):
    ended, top_up = buyer.buy(monthly), buyer.buy(pack)
    assert error_code(activate(buyer, top_up)) == "not_startable"
    with later(days=31):
        assert error_code(activate(buyer, ended)) == "not_startable"


def test_customer_who_renewed_is_warned_of_a_low_balance_again(buyer, monthly):
    buyer.buy(monthly)
    spend(buyer, 4950)
    buyer.buy(monthly)
    spend(buyer, 5000)
    assert Event.objects.filter(type="balance.low").count() == 2
