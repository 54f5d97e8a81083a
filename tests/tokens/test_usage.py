from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import time_machine
from django.core.management import CommandError
from django.db import connection, connections, transaction
from django.db.models import F

from billing import tokens
from billing.models import LedgerEntry, Subscription, UsageTotal
from billing.models.usage import UsageState
from billing.services.core.sweeping import SweepRun
from billing.services.reports import usage_totals
from tests.support.shop import api_client, customer_of
from tests.tokens.support import audit, customer_with, real_commits

USAGE = "/billing/tokens/usage/"


def add_up():
    for sweep in usage_totals.usage_sweeps():
        sweep.run(SweepRun(force=True))


def total(user):
    return sum(day.tokens for day in tokens.usage(user))


def test_days_follow_the_zone_before_and_after_they_are_added_up(db, monkeypatch):
    monkeypatch.setattr(usage_totals, "ENTRY_BATCH_SIZE", 7)
    user, spends = customer_with(10, 100_000), []
    # Santiago skips its midnight on 8 September 2030.
    for step in range(40):
        at = datetime(2030, 9, 6, 18, 14, 59, tzinfo=UTC) + step * timedelta(minutes=105, seconds=1)
        labels = {"feature": [None, "chat", "draw"][step % 3], "member": [None, "ana"][step % 2]}
        with time_machine.travel(at, tick=False):
            tokens.spend(user, step + 1, **labels)
        spends.append((at, step + 1, labels))
        if step == 20:
            add_up()

    def check():
        first, last = date(2030, 9, 7), date(2030, 9, 8)
        for name in ("UTC", "Asia/Kathmandu", "America/Santiago", "Pacific/Kiritimati"):
            for group in (None, "feature", "member"):
                wanted = Counter()
                for at, amount, labels in spends:
                    if first <= (day := at.astimezone(ZoneInfo(name)).date()) <= last:
                        wanted[day, labels.get(group)] += amount
                days = tokens.usage(user, first, last, group_by=group, timezone=name)
                assert {(d.date, d.feature or d.member): d.tokens for d in days} == wanted

    check()
    audit()
    add_up()
    check()
    audit()


def test_a_reversal_leaves_the_day_of_its_spend(user):
    with time_machine.travel(datetime.now(UTC) - timedelta(days=3)):
        spend = tokens.spend(user, 40, feature="chat", member="ana")
    add_up()
    tokens.reverse(spend, reason="Failed")
    for _before_and_after in range(2):
        assert tokens.usage(user) == tokens.usage(user, group_by="member") == []
        audit()
        add_up()


def test_spends_of_the_first_release_count_with_no_feature(user):
    gift = Subscription.objects.get()
    LedgerEntry.objects.create(customer=gift.customer, subscription=gift, kind="spend", amount=-9)
    Subscription.objects.update(tokens_remaining=F("tokens_remaining") - 9)
    tokens.settle(tokens.hold(user, 50, feature="chat"), 30)
    for _before_and_after in range(2):
        reply = api_client(user).get(USAGE, {"group_by": " Feature", "timezone": "asia/tehran"})
        today = datetime.now(ZoneInfo("Asia/Tehran")).date().isoformat()
        assert reply.json()["results"] == [
            {"date": today, "tokens": 9, "feature": None},
            {"date": today, "tokens": 30, "feature": "chat"},
        ]
        add_up()


def test_audit_finds_wrong_totals_and_deleting_them_mends_it(user):
    tokens.spend(user, 40, feature="chat", member="ana")
    for spoil in (
        lambda: UsageTotal.objects.filter(name="chat").update(quarters={"0": 41}),
        lambda: UsageTotal.objects.filter(name="ana").delete(),
        lambda: UsageState.objects.all().delete(),
    ):
        add_up()
        audit()
        spoil()
        with pytest.raises(CommandError):
            audit()
        UsageTotal.objects.all().delete()
        UsageState.objects.all().delete()


def test_grouped_usage_comes_in_pages_of_a_month(user):
    for days in (100, 50, 0):
        with time_machine.travel(datetime.now(UTC) - timedelta(days=days)):
            tokens.spend(user, 1 + days, member="ana")
    page = api_client(user).get(USAGE, {"group_by": "member", "from": "2001-01-01"}).json()
    assert [(row["member"], row["tokens"]) for row in page["results"]] == [("ana", 101)]
    assert "group_by=member" in page["next"]
    days = tokens.usage(user, date(2001, 1, 1), group_by="member")
    assert [day.tokens for day in days] == [101, 51, 1]


@pytest.mark.parametrize(
    ("attr", "value"),
    [("group_by", "plan"), ("timezone", "../zone.tab"), ("timezone", "+03:30\x00")],
)
def test_an_unknown_group_or_zone_is_named(user, attr, value):
    reply = api_client(user).get(USAGE, {attr: value})
    assert (reply.status_code, reply.json()["errors"][0]["attr"]) == (400, attr)


def test_a_sweep_in_the_middle_of_a_read_counts_nothing_twice(user):
    tokens.spend(user, 25)
    waiting = [add_up]

    def sweep_first(execute, sql, *arguments):
        if "billing_usagetotal" in sql and waiting:
            waiting.pop()()
        return execute(sql, *arguments)

    with connection.execute_wrapper(sweep_first):
        assert (total(user), waiting) == (25, [])


def test_erasing_removes_members_names_even_from_a_sweep_under_way(user, monkeypatch):
    tokens.spend(user, 1, member="ana")
    add_up()
    tokens.spend(user, 1, member="bo")
    customer = customer_of(user)
    with monkeypatch.context() as patch:
        patch.setattr(usage_totals, "_include_stored", lambda added: tokens.erase_customer(user))
        add_up()
    add_up()
    [row] = UsageTotal.objects.filter(customer=customer)
    assert (row.name, sum(row.quarters.values())) == ("", 2)
    audit()


@pytest.mark.postgres
@real_commits
def test_a_spend_that_commits_after_a_later_one_counts_once():
    slow, quick = customer_with(1000), customer_with(1000)

    def overtake():
        tokens.spend(quick, 1)
        add_up()
        connections.close_all()

    with transaction.atomic(), ThreadPoolExecutor(1) as thread:
        tokens.spend(slow, 7)
        thread.submit(overtake).result()
    assert total(slow) == 7
    audit()
    add_up()
    assert (total(slow), total(quick)) == (7, 1)
