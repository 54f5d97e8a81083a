"""Everyone who pays can use what they paid for, and keeps its days."""

from datetime import timedelta

import pytest
from django.utils.dateparse import parse_datetime

from billing import tokens
from billing.models import Event, Subscription
from tests.support.factories import FullPlanFactory
from tests.support.shop import audit, error_code, later, reconcile
from tests.tokens.support import activate, finish_refund, refund_slowly

# With real commits PostgreSQL takes the single-statement spend, which must keep the same rules.
pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


def running(buyer):
    """The payment behind the active subscription, and its length in days."""
    summary = buyer.summary()
    length = parse_datetime(summary["end_date"]) - parse_datetime(summary["start_date"])
    return Subscription.objects.get(pk=summary["id"]).payment, round(length / timedelta(days=1))


def test_plan_bought_again_after_it_is_used_up_starts_at_once(buyer, monthly):
    buyer.buy(monthly)
    with later(days=5):
        tokens.spend(buyer.user, 5000)
        assert buyer.summary()["new_plan"]["starts_now"]
        second = buyer.buy(monthly)
        assert running(buyer) == (second, 30)
        assert tokens.spend(buyer.user, 10).tokens_available == 4990


@pytest.mark.parametrize(("left", "starts_now"), [(499, True), (500, False)])
def test_plan_bought_again_starts_at_once_below_a_tenth(buyer, monthly, left, starts_now):
    first = buyer.buy(monthly)
    tokens.spend(buyer.user, 5000 - left)
    assert buyer.summary()["new_plan"]["starts_now"] == starts_now
    second = buyer.buy(monthly)
    assert (running(buyer), buyer.tokens) == ((second if starts_now else first, 30), 5000 + left)


def test_empty_plan_neither_delays_a_renewal_nor_silences_the_reminder(buyer, monthly, mailoutbox):
    first = buyer.buy(monthly)
    with later(days=5):
        tokens.spend(buyer.user, 5000)
        buyer.buy(monthly)
        reconcile(now=False)
    with later(days=34):
        reconcile(now=False)
        assert sum(" ends on " in mail.subject for mail in mailoutbox) == 1
        renewal = buyer.buy(monthly)
    with later(days=36):
        assert (running(buyer), buyer.tokens) == ((renewal, 30), 5000)
    with later(days=66):
        assert running(buyer) == (first, 25)


@pytest.mark.parametrize(("second", "reminders"), [("pack", 1), ("monthly", 0)])
def test_end_is_announced_unless_a_paid_plan_follows(
    request, buyer, monthly, mailoutbox, second, reminders
):
    buyer.buy(monthly)
    buyer.buy(request.getfixturevalue(second))
    tokens.spend(buyer.user, buyer.tokens - 200)
    reconcile(now=False)
    with later(days=28):
        reconcile(now=False)
    assert sum(" ends on " in mail.subject for mail in mailoutbox) == reminders


def test_plan_runs_ahead_of_a_trial_which_stays_spendable(buyer, monthly):
    tokens.grant(buyer.user, 500, reason="Trial")
    payment = buyer.buy(monthly)
    assert (running(buyer), buyer.tokens) == ((payment, 30), 5500)


def test_gifted_plan_keeps_its_days_behind_every_paid_plan(buyer, monthly):
    tokens.grant(
        buyer.user, plan=FullPlanFactory(tokens_included=70, duration_days=10), reason="Trial"
    )
    with later(days=4):
        first, second = buyer.buy(monthly), buyer.buy(monthly)
        assert running(buyer) == (first, 30)
    with later(days=35):
        assert running(buyer) == (second, 30)
    with later(days=65):
        assert (running(buyer), buyer.tokens) == ((None, 6), 70)


def test_gifted_plan_does_not_wait_behind_an_empty_one(buyer, monthly):
    buyer.buy(monthly)
    tokens.spend(buyer.user, 5000)
    assert tokens.grant(buyer.user, plan=monthly, reason="Sorry").tokens_available == 5000


def test_buyer_whose_tokens_are_all_held_can_spend_after_paying(buyer, monthly):
    buyer.buy(monthly)
    tokens.hold(buyer.user, 5000)
    buyer.buy(monthly)
    assert tokens.spend(buyer.user, 1).tokens_available == 4999


@pytest.mark.parametrize("amount", [1000, 3000, 6000])
@pytest.mark.parametrize("ending", ["release", "time-out"])
def test_hold_that_costs_nothing_moves_nothing(buyer, pack, monthly, amount, ending):
    buyer.buy(pack)
    buyer.buy(monthly)
    before, events = buyer.summary(), Event.objects.count()
    hold = tokens.hold(buyer.user, amount)
    assert buyer.tokens == 6000 - amount
    if ending == "release":
        tokens.release(hold)
    with later(days=20):
        assert (buyer.summary(), Event.objects.count()) == (before, events)


def test_swapping_cannot_keep_a_plan_alive(buyer, monthly):
    first, second = buyer.buy(monthly), buyer.buy(monthly)
    assert [activate(buyer, p).status_code for p in (second, first, second)] == [200] * 3
    events = Event.objects.count()
    refused = activate(buyer, first)
    assert (refused.status_code, error_code(refused)) == (409, "already_displaced")
    assert not buyer.summary()["queue"][0]["can_start_now"]
    assert Event.objects.count() == events
    with later(days=61):
        assert buyer.summary()["status"] == "none"


@pytest.mark.parametrize("asked_with", ["checkout", "intent"])
def test_buyer_can_ask_to_start_now(buyer, monthly, asked_with):
    first, upgrade = buyer.buy(monthly), FullPlanFactory(tokens_included=9000, duration_days=10)
    with later(days=12):
        if asked_with == "intent":
            order = {"full_plan_ids": [upgrade.pk], "start_now": True}
            intent = buyer.api.post("/api/v1/payments/intent/", order).json()["data"]
            payment = buyer.buy(None, "mercadopago", payment_intent_id=intent["id"])
        else:
            payment = buyer.buy(upgrade, start_now=True)
        assert (running(buyer), buyer.tokens) == ((payment, 10), 14_000)
    with later(days=23):
        assert (running(buyer), buyer.tokens) == ((first, 18), 5000)


def test_new_plan_can_start_now_however_often_the_others_were_swapped(buyer, monthly):
    first, second = buyer.buy(monthly), buyer.buy(monthly)
    for payment in (second, first, second):
        activate(buyer, payment)
    third = buyer.buy(monthly, start_now=True)
    assert running(buyer) == (third, 30)


def test_buyer_is_told_the_date_on_which_the_plan_then_starts(buyer, monthly):
    buyer.buy(monthly)
    buyer.buy(FullPlanFactory(duration_days=7))
    tokens.grant(buyer.user, plan=monthly, reason="Waits behind what is paid")
    promised = buyer.summary()["new_plan"]
    payment = buyer.buy(monthly)
    with later(days=38):
        assert running(buyer)[0] == payment
        assert (False, buyer.summary()["start_date"]) == (
            promised["starts_now"],
            promised["expected_start"],
        )


@pytest.mark.parametrize("top_up", [False, True])
def test_plan_comes_back_whole_when_its_refund_fails_after_its_end(
    buyer, sim, monthly, pack, top_up
):
    payment = buyer.buy(monthly, "mercadopago")
    if top_up:
        buyer.buy(pack)
    tokens.spend(buyer.user, 1000)
    with later(days=25):
        refund_slowly(sim, payment)
        assert buyer.summary()["queue"][-1]["refund_pending"]
        assert error_code(activate(buyer, payment)) == "not_startable"
        audit()
    with later(days=33):
        assert buyer.tokens == 1000 * top_up
        finish_refund(sim, payment, approve=False)
        assert (running(buyer), buyer.tokens) == ((payment, 5), 4000 + 1000 * top_up)


@pytest.mark.parametrize("approve", [True, False])
def test_next_plan_runs_while_a_refund_is_in_flight(buyer, sim, monthly, approve):
    refunded, following = buyer.buy(monthly, "mercadopago"), buyer.buy(monthly)
    with later(days=10):
        refund_slowly(sim, refunded)
        assert (running(buyer), buyer.tokens) == ((following, 30), 5000)
        finish_refund(sim, refunded, approve=approve)
    with later(days=41):
        if approve:
            assert buyer.summary()["status"] == "none"
        else:
            assert (running(buyer), buyer.tokens) == ((refunded, 20), 5000)


def test_plan_takes_over_again_from_a_spare_when_its_refund_fails(buyer, sim, monthly):
    buyer.buy(monthly)
    upgrade = buyer.buy(FullPlanFactory(tokens_included=9000), "mercadopago", start_now=True)
    refund_slowly(sim, upgrade)
    with later(days=2):
        finish_refund(sim, upgrade, approve=False)
        assert (running(buyer), buyer.tokens) == ((upgrade, 30), 14_000)


def test_resumed_plan_takes_over_again_from_a_gift_when_its_refund_fails(buyer, sim, monthly):
    resumed = buyer.buy(monthly, "mercadopago")
    buyer.buy(FullPlanFactory(duration_days=1), start_now=True)
    tokens.grant(buyer.user, plan=monthly, reason="Sorry")
    with later(days=2):
        refund_slowly(sim, resumed)
        finish_refund(sim, resumed, approve=False)
        assert running(buyer) == (resumed, 29)


def test_tokens_of_a_partial_refund_that_fails_after_the_plans_end_come_back(buyer, sim, monthly):
    payment = buyer.buy(monthly, "mercadopago")
    with later(days=27):
        refund_slowly(sim, payment, "9.95")
    with later(days=33):
        assert buyer.tokens == 0
        finish_refund(sim, payment, approve=False)
        assert (running(buyer), buyer.tokens) == ((payment, 3), 2500)


def test_tokens_come_back_when_a_second_refund_sent_after_the_plans_end_fails_too(
    buyer, sim, monthly
):
    payment = buyer.buy(monthly, "mercadopago")
    with later(days=27):
        refund_slowly(sim, payment, "9.95")
    with later(days=31):
        refund_slowly(sim, payment, "9.95")
    with later(days=33):
        finish_refund(sim, payment, approve=False)
        finish_refund(sim, payment, approve=False)
        assert buyer.tokens == 2500
        assert running(buyer) == (payment, 3)
