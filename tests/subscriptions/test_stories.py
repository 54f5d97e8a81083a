"""Short stories of buying and renewing, in numbers. Steps are on day 0 until `on` moves the day."""

import pytest
from django.core import mail

from billing.formats import day
from tests.subscriptions.driver import (
    BASIC,
    DAILY,
    FREE,
    PACK,
    PRO,
    ROLLING,
    YEARLY,
    Customer,
    moment,
)
from tests.support.shop import audit, error_code


@pytest.fixture(params=[pytest.param("one statement", marks=pytest.mark.postgres), "locked"])
def buyer(request, sim, clock):
    buyer = Customer(sim, clock, is_locked=request.param == "locked")
    yield buyer
    # Whatever the story, the balance that it ends with is exactly what can be spent.
    plan, available = buyer.has
    assert error_code(buyer.try_to_spend(available + 1)) == "insufficient_tokens"
    if available:
        assert buyer.spend(available)["tokens_available"] == 0
    assert buyer.has == (plan, 0)
    audit()


# Buying


def test_buying_a_nearly_empty_plan_again_adds_its_tokens(buyer):
    buyer.buy(BASIC)
    buyer.on(10).spend(4_900)
    buyer.buy(BASIC)
    assert buyer.has == (BASIC, 5_100)


def test_a_waiting_plan_can_be_spent(buyer):
    buyer.buy(BASIC)
    buyer.on(1).buy(BASIC)
    buyer.spend(7_000)
    assert buyer.has == (BASIC, 3_000)
    assert buyer.on(31).has == (BASIC, 3_000)


def test_a_plan_does_not_wait_for_a_pack(buyer):
    buyer.buy(PACK)
    buyer.on(1).buy(PRO)
    assert buyer.has == (PRO, 30_000)
    assert buyer.on(32).has == (FREE, 10_200)


def test_the_plan_that_an_upgrade_set_aside_runs_last(buyer):
    buyer.buy(BASIC)
    buyer.on(10).spend(2_000)
    buyer.buy(PRO, start_now=True)
    buyer.on(38).buy(PRO)
    assert buyer.on(41).has == (PRO, 23_000)
    assert buyer.on(71).has == (BASIC, 3_000)
    assert buyer.on(91).has == (FREE, 200)


def test_a_yearly_plan_with_an_empty_month_keeps_running(buyer):
    buyer.buy(YEARLY)
    buyer.on(10).spend(6_000)
    buyer.buy(BASIC)
    assert buyer.has == (YEARLY, 5_000)
    assert buyer.on(31).has == (YEARLY, 11_000)


def test_a_smaller_plan_waits_behind_a_used_up_one(buyer):
    buyer.buy(PRO)
    buyer.on(10).spend(20_000)
    buyer.buy(BASIC)
    assert buyer.has == (PRO, 5_000)
    assert buyer.on(31).has == (BASIC, 5_000)


def test_a_bigger_plan_replaces_a_used_up_one_which_resumes_with_free_tokens(buyer):
    buyer.buy(BASIC)
    buyer.on(10).spend(5_000)
    buyer.buy(PRO, start_now=False)
    assert buyer.has == (PRO, 20_000)
    assert buyer.on(41).has == (BASIC, 200)


def test_tokens_roll_over_to_the_next_copy_of_a_plan(buyer):
    buyer.buy(ROLLING)
    buyer.on(1).spend(1_000)
    buyer.buy(ROLLING)
    assert buyer.has == (ROLLING, 9_000)
    assert buyer.on(31).has == (ROLLING, 7_000)


def test_two_plans_cannot_be_swapped_for_ever(buyer):
    yearly = buyer.bought_by(buyer.buy(YEARLY))
    pro = buyer.bought_by(buyer.on(1).buy(PRO, start_now=True))
    assert [buyer.activate(plan).status_code for plan in (yearly, pro, yearly)] == [200, 200, 409]
    assert buyer.has == (PRO, 26_000)


# Renewing


def test_gifted_tokens_stay_beside_a_renewed_plan(buyer):
    buyer.gift(amount=500)
    buyer.agree(PRO)
    assert buyer.has == (PRO, 20_500)
    assert buyer.on(29.9).has == (PRO, 40_500)
    assert buyer.on(30).has == (PRO, 20_500)
    assert buyer.charges == [0, 29.75]


def test_a_late_renewal_does_not_wait_for_a_pack(buyer):
    buyer.agree(BASIC, "mercadopago")
    buyer.on(10).buy(PACK)
    assert buyer.on(31).has == (BASIC, 15_000)
    assert buyer.charges == [0, 30.04]


def test_buying_a_used_up_plan_again_postpones_the_charge(buyer):
    buyer.agree(BASIC)
    buyer.on(10).spend(4_900)
    buyer.buy(BASIC)
    assert buyer.has == (BASIC, 5_100)
    assert buyer.on(41).has == (BASIC, 5_100)
    assert buyer.charges == [0, 39.75]


def test_mercado_pago_charges_for_days_that_are_only_partly_covered(buyer):
    buyer.agree(BASIC, "mercadopago")
    buyer.on(10).spend(4_900)
    buyer.buy(BASIC)
    assert buyer.on(31).has == (BASIC, 10_100)
    assert buyer.on(41).has == (BASIC, 5_100)
    assert (buyer.charges, buyer.next_charge) == ([0, 30.04], 60)
    assert buyer.on(61).charges == [0, 30.04, 60.04]


def test_spending_ahead_does_not_bring_the_charge_forward(buyer):
    buyer.agree(BASIC)
    buyer.on(1).buy(BASIC)
    buyer.on(20).spend(10_000)
    assert buyer.has == (BASIC, 0)
    assert buyer.on(31).has == (BASIC, 200)
    assert buyer.on(61).has == (BASIC, 5_000)
    assert buyer.charges == [0, 59.75]


def test_the_agreed_plan_postpones_the_charge_while_it_is_set_aside(buyer):
    buyer.agree(BASIC)
    buyer.on(3).buy(PRO, start_now=True)
    assert buyer.has == (PRO, 25_000)
    assert buyer.on(34).has == (BASIC, 5_000)
    assert (buyer.charges, buyer.next_charge) == ([0], 59.75)
    assert buyer.on(60).charges == [0, 59.75]


def test_a_month_of_another_plan_postpones_a_yearly_charge_by_a_month(buyer):
    buyer.buy(YEARLY)
    buyer.agree(YEARLY)
    buyer.on(10).buy(PRO, start_now=True)
    assert buyer.has == (PRO, 26_000)
    assert buyer.on(41).has == (YEARLY, 6_000)
    assert (buyer.charges, buyer.next_charge) == ([], 389.75)
    assert buyer.on(390).charges == [389.75]


def test_an_agreement_waits_for_the_end_of_a_trial(buyer):
    buyer.gift(PRO, days=14)
    buyer.on(1).agree(BASIC)
    assert buyer.on(13).has == (PRO, 20_000)
    assert buyer.on(15).has == (BASIC, 5_000)
    assert buyer.charges == [13.75]


def test_a_gift_of_the_agreed_plan_postpones_the_charge(buyer):
    buyer.agree(BASIC)
    buyer.on(10).gift(BASIC)
    assert buyer.has == (BASIC, 10_000)
    assert buyer.on(31).has == (BASIC, 5_000)
    assert buyer.on(61).has == (BASIC, 5_000)
    assert buyer.charges == [0, 59.75]


def test_a_trial_that_is_started_by_hand_postpones_the_charge(buyer):
    buyer.agree(BASIC)
    trial = buyer.on(10).gift(PRO, days=7)
    assert buyer.activate(trial).status_code == 200
    assert buyer.has == (PRO, 25_000)
    assert buyer.on(18).has == (BASIC, 5_000)
    assert (buyer.charges, buyer.next_charge) == ([0], 36.75)
    assert buyer.on(37).charges == [0, 36.75]


def test_a_renewal_that_is_paid_late_has_all_its_days(buyer):
    buyer.agree(BASIC)
    buyer.on(29).card_fails()
    buyer.on(32).card_works()
    assert buyer.on(33).has == (BASIC, 5_000)
    assert buyer.on(61).has == (BASIC, 5_000)
    assert buyer.on(63).has == (BASIC, 5_000)
    assert buyer.charges == [0, 32.92, 62.67]


def test_a_refund_brings_the_charge_forward_with_three_days_notice(buyer):
    buyer.agree(BASIC)
    pro = buyer.on(10).buy(PRO)
    buyer.on(35)
    mail.outbox.clear()
    assert buyer.refund(pro)["status"] == "completed"
    assert buyer.has == (FREE, 200)
    assert buyer.next_charge == 38
    assert any(day(buyer.charge_shown) in message.body for message in mail.outbox)
    assert buyer.on(39).has == (BASIC, 5_000)
    assert buyer.charges == [0, 38]


def test_tokens_roll_over_at_each_renewal(buyer):
    buyer.agree(ROLLING)
    buyer.on(1).spend(1_000)
    assert buyer.on(31).has == (ROLLING, 7_000)
    assert buyer.on(61).has == (ROLLING, 7_000)
    assert buyer.charges == [0, 29.75, 59.75]


def test_a_one_day_plan_comes_back_when_the_card_does(buyer):
    buyer.agree(DAILY)
    buyer.on(0.5).card_fails()
    assert buyer.on(1.5).has == (FREE, 200)
    buyer.on(2).card_works()
    assert buyer.on(2.5).has == (DAILY, 500)
    assert buyer.charges == [0, 2.07]


def test_mercado_pago_charges_once_after_a_decline_that_was_paid_by_hand(buyer):
    buyer.agree(BASIC, "mercadopago")
    buyer.on(29).card_fails()
    buyer.on(31).card_works()
    buyer.buy(BASIC)
    assert buyer.next_charge == 59.92  # The simulator retries the old invoice when we resume.
    assert (buyer.on(62).charges, buyer.has) == ([0, 59.92], (BASIC, 5_000))
    assert buyer.on(92).charges == [0, 59.92, 90.04]


def test_mercado_pago_never_charges_before_the_date_that_a_purchase_set(buyer):
    buyer.agree(BASIC, "mercadopago")
    buyer.on(30).buy(BASIC)  # The charge is due, and the gateway has not yet made it.
    shown = buyer.next_charge
    assert [at for at in buyer.on(45).charges if 0 < at < shown] == []


# Ways in which buyers were once wronged


def test_a_refused_hold_succeeds_after_buying_again(buyer):
    buyer.buy(BASIC)
    buyer.spend(4_900)
    assert error_code(buyer.try_to_hold(101)) == "insufficient_tokens"
    buyer.buy(BASIC)
    assert buyer.hold(101)["tokens_available"] == 4_999


def test_a_pack_owner_has_a_plan_for_the_days_after_buying_it(buyer):
    buyer.buy(PACK)
    buyer.buy(PRO)
    buyer.spend(100)
    assert buyer.has == (PRO, 29_900)
    assert buyer.on(29.9).has == (PRO, 29_900)
    assert buyer.on(180).has == (FREE, 10_200)


@pytest.mark.parametrize(
    ("gateway", "charges"),
    [("zarinpal", [0, 29.75, 59.75, 89.75]), ("mercadopago", [0, 30.04, 60.04, 90.04])],
)
def test_a_welcome_gift_does_not_stop_the_charges(buyer, gateway, charges):
    buyer.gift(amount=500)
    buyer.agree(PRO, gateway)
    assert [buyer.on(n).has for n in (0, 31, 61, 91)] == [(PRO, 20_500)] * 4
    assert buyer.charges == charges


def test_an_upgrade_that_renews_does_not_fall_back(buyer):
    buyer.buy(BASIC)
    buyer.on(10).buy(PRO, start_now=True)
    buyer.agree(PRO)
    assert buyer.on(41).has == (PRO, 25_000)
    assert buyer.on(71).has == (PRO, 25_000)
    assert buyer.charges == [39.75, 69.75]


def test_a_plan_that_has_never_run_can_displace_one_that_was_displaced_before(buyer):
    buyer.buy(BASIC)
    buyer.on(10).buy(PRO, start_now=True)
    assert buyer.on(41).has == (BASIC, 5_000)
    pro = buyer.bought_by(buyer.buy(PRO))
    assert buyer.activate(pro).status_code == 200
    assert buyer.has == (PRO, 25_000)


def test_a_top_up_does_not_delay_a_yearly_refill(buyer):
    buyer.buy(YEARLY)
    buyer.on(10).spend(6_000)
    buyer.buy(BASIC)
    buyer.spend(5_000)
    assert buyer.has == (YEARLY, 0)
    plan = buyer.state["plan"]
    assert [buyer.day_of(moment(plan[date])) for date in ("next_refill_at", "ends_at")] == [30, 360]
    assert buyer.on(30).has == (YEARLY, 6_000)


def test_a_settlement_takes_the_rest_from_a_waiting_plan(buyer):
    buyer.buy(BASIC)
    buyer.buy(BASIC)
    buyer.spend(4_880)
    settled = buyer.settle(buyer.hold(100), 1_000)
    assert (settled["tokens_spent"], settled["shortfall"]) == (1_000, 0)
    assert settled["tokens_available"] == 4_120
    assert buyer.has == (BASIC, 4_120)


def test_what_rolls_over_at_a_renewal_shows_in_the_ledger(buyer):
    buyer.agree(ROLLING)
    assert buyer.on(31).has == (ROLLING, 7_000)
    new, old = (s["id"] for s in buyer.subscriptions if not s["is_default"])
    moved = buyer.get("tokens/ledger", kind="rollover")["results"]
    assert {entry["subscription"]: entry["amount"] for entry in moved} == {old: -2_000, new: 2_000}
