"""Whole years of a customer's life. `Life` judges every step, and each test adds its own outcome.

For a long run, set LIVES to the number of random ones wanted.
"""

import os
from datetime import timedelta

import pytest

from tests.subscriptions.driver import BASIC, PACK, PRO, ROLLING, YEARLY
from tests.subscriptions.life import Life
from tests.subscriptions.mix import Mix

pytestmark = pytest.mark.slow

MONTHS = range(0, 360, 30)
on_both = pytest.mark.parametrize("gateway", ["zarinpal", "mercadopago"])


@pytest.fixture
def life(sim, clock):
    return Life(sim, clock)


def test_a_light_subscriber_is_charged_each_month_and_keeps_the_plan(life):
    life.gift(amount=500)
    life.agree(ROLLING, "mercadopago")
    for month in MONTHS:
        assert life.on(month + 9).spend(700)
        assert life.view.state["features"] == ROLLING.features
    assert life.customer.charges == [0] + [month + 0.04 for month in MONTHS[1:]]
    life.finish()


def test_a_heavy_user_who_buys_again_is_never_stuck(life):
    life.buy(BASIC)
    for day in range(20, 360, 20):
        assert life.on(day).spend(life.view.available - 30)
        assert not life.work(100, 100)
        life.buy(BASIC)
        assert life.work(100, 1_000)
    life.finish()
    assert life.timeline == [("Free", 0), ("Basic", 0), ("Free", 18 * 30)]


def test_a_heavy_subscriber_who_runs_out_is_not_charged_sooner(life):
    life.agree(BASIC, "zarinpal")
    for month in MONTHS:
        assert life.on(month + 12).work(4_000, life.view.available - 30)
        assert not life.spend(100)
    assert life.customer.charges == [0] + [month - 0.25 for month in MONTHS[1:]]
    life.finish()
    assert life.timeline == [("Free", 0), ("Basic", 0), ("Free", 360)]


@on_both
def test_a_heavy_subscriber_who_tops_up_loses_no_days(life, gateway):
    life.agree(BASIC, gateway)
    for day in range(20, 360, 45):
        assert life.on(day).spend(life.view.available - 30)
        life.buy(BASIC)
        assert life.work(100, 1_000)
    life.finish()
    months = len(life.customer.charges) + len(life.payments)
    assert sum(life.ran.values(), timedelta()) == timedelta(days=30 * months)


def test_an_upgrader_keeps_each_upgrade_for_as_long_as_they_pay(life):
    life.buy(BASIC)
    life.on(5).buy(BASIC)
    life.on(10).spend(2_000)
    life.buy(PRO, start_now=True)
    for day in (38, 68, 98):
        life.on(day).work(5_000, 15_000)
        life.buy(PRO)
    life.on(120).agree(PRO, "zarinpal")
    life.on(200).cancel()
    life.on(230).buy(YEARLY, start_now=True)
    life.on(365).finish()
    assert life.customer.charges == [129.75, 159.75, 189.75]
    assert life.timeline == [
        ("Free", 0),
        ("Basic", 0),
        ("Pro", 10),
        ("Basic", 220),
        ("Yearly", 230),
        ("Basic", 590),
        ("Free", 630),
    ]


def test_a_pack_owner_has_each_plan_at_once_and_keeps_the_pack(life):
    pack = life.buy(PACK)
    for day in range(10, 360, 90):
        assert life.on(day).spend(150)
        life.buy(PRO)
        spend = life.on(day + 20).spend(20_500)
        assert life.view.worth_of(pack) == 9_500
        assert life.reverse(spend) == 20_500
    life.on(365).finish()
    assert life.view.worth_of(pack) == 10_000
    months_of_pro = [(("Pro", day), ("Free", day + 30)) for day in range(10, 360, 90)]
    assert life.timeline == [("Free", 0), *(change for pair in months_of_pro for change in pair)]


def test_someone_who_is_refunded_keeps_only_what_they_still_pay_for(life):
    yearly = life.buy(YEARLY)
    life.on(10).spend(2_000)
    life.refund_in_vain(yearly, 11, end_plan=True)
    life.on(20).refund(yearly, 11, end_plan=True)

    pro = life.on(40).buy(PRO)
    life.buy(BASIC)
    life.on(45).spend(1_000)
    life.refund(pro)

    yearly = life.on(100).buy(YEARLY)
    life.on(110).refund_slowly(yearly, days=5, approve=False)
    life.on(170).refund(yearly, 1)
    life.on(365).finish()
    assert life.timeline == [
        ("Free", 0),
        ("Yearly", 0),
        ("Free", 20),
        ("Pro", 40),
        ("Basic", 45),
        ("Free", 75),
        ("Yearly", 100),
        ("Free", 110),
        ("Yearly", 115),
        ("Free", 465),
    ]


@on_both
def test_a_subscriber_who_is_refunded_is_warned_and_charged_again(life, gateway):
    life.agree(BASIC, gateway)
    yearly = life.on(10).buy(YEARLY)
    life.on(58).refund(yearly, 11, end_plan=True)
    assert life.customer.charges == [0]
    pro = life.on(130).buy(PRO)
    life.on(131).refund_slowly(pro, days=2, approve=False)
    trial = life.on(200).gift(PRO, days=14, tokens=300)
    life.activate(trial)
    life.on(202).end(trial)
    assert life.on(365).view.state["features"] == BASIC.features
    assert life.customer.charges[1] == {"zarinpal": 61, "mercadopago": 90.04}[gateway]
    life.finish()


@pytest.mark.parametrize("seed", range(int(os.environ.get("LIVES", 3))))
def test_a_random_year_wrongs_nobody(life, seed):
    Mix(life, seed).live(days=365)
    life.finish()
