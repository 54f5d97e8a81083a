"""Everyone who pays can use what they paid for, and keeps its days."""

from datetime import timedelta

import pytest
from django.utils.dateparse import parse_datetime

from billing import tokens
from billing.models import Event, Payment, Subscription
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from tests.support.factories import FullPlanFactory
from tests.support.shop import audit, error_code, later, reconcile
from tests.tokens.support import activate

# With real commits PostgreSQL takes the single-statement spend, which must keep the same rules.
pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


def running(buyer):
    """The payment behind the active subscription, and its length in days."""
    summary = buyer.summary()
    length = parse_datetime(summary["end_date"]) - parse_datetime(summary["start_date"])
    return Subscription.objects.get(pk=summary["id"]).payment, round(length / timedelta(days=1))


def refund_slowly(sim, payment, amount=None):
    sim.mercadopago.next_refund("pending")
    assert refund_create(payment, actor=SYSTEM, reason="", amount=amount).status == "pending"


def finish_refund(sim, payment, *, approve):
    sim.mercadopago.resolve_refund(payment.gateway_id, approve=approve)
    reconcile()


def test_plan_bought_again_after_it_is_used_up_starts_at_once(buyer, monthly):
    buyer.buy(monthly)
    with later(days=5):
        tokens.spend(buyer.user, 5000)
        assert buyer.summary()["new_plan"]["starts_now"]
        second = buyer.buy(monthly)
        assert running(buyer) == (second, 30)
        assert tokens.spend(buyer.user, 10).tokens_available == 4990


def test_plan_bought_just_before_the_last_token_starts_with_that_token(buyer, monthly):
    buyer.buy(monthly)
    tokens.spend(buyer.user, 4950)
    second = buyer.buy(monthly)
    assert buyer.tokens == 50
    assert tokens.spend(buyer.user, 50).tokens_available == 5000
    assert running(buyer) == (second, 30)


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
        assert error_code(activate(buyer, first)) == "not_startable"
    with later(days=36):
        assert (running(buyer), buyer.tokens) == ((renewal, 30), 5000)
    with later(days=66):
        assert running(buyer) == (first, 25)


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


def leave_behind_an_empty_plan(buyer, monthly):
    """As the first release did."""
    first = buyer.buy(monthly)
    tokens.spend(buyer.user, 5000)
    second = buyer.buy(monthly)
    running = second.subscriptions.values(
        "start_date", "end_date", "expires_at", "spend_rank"
    ).get()
    second.subscriptions.update(status="queued", **dict.fromkeys(running))
    first.subscriptions.update(status="active", **running)


def test_tokens_that_an_older_release_left_behind_an_empty_plan_can_be_spent(buyer, monthly):
    leave_behind_an_empty_plan(buyer, monthly)
    assert tokens.spend(buyer.user, 10).tokens_available == 4990


@pytest.mark.parametrize("read", [tokens.balance, tokens.get_customer])
def test_tokens_that_an_older_release_left_behind_an_empty_plan_are_shown(buyer, monthly, read):
    leave_behind_an_empty_plan(buyer, monthly)
    assert read(buyer.user).tokens_available == 5000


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
    with later(days=40):
        assert (buyer.summary(), Event.objects.count()) == (before, events)


def test_settling_a_hold_starts_the_plan_only_if_it_uses_up_the_pack(buyer, pack, monthly):
    buyer.buy(pack)
    payment = buyer.buy(monthly)
    tokens.settle(tokens.hold(buyer.user, 3000), 900)
    assert buyer.summary()["token_plan"] == pack.pk
    tokens.settle(tokens.hold(buyer.user, 3000), 100)
    assert (running(buyer), buyer.tokens) == ((payment, 30), 5000)


def test_spend_beside_a_held_pack_starts_the_plan_that_pays_for_it(buyer, pack, monthly):
    buyer.buy(pack)
    payment = buyer.buy(monthly)
    hold = tokens.hold(buyer.user, 1000)
    tokens.spend(buyer.user, 10)
    tokens.release(hold)
    assert (running(buyer), buyer.tokens) == ((payment, 30), 5990)


def test_swapping_cannot_keep_a_plan_alive(buyer, monthly):
    first, second = buyer.buy(monthly), buyer.buy(monthly)
    assert [activate(buyer, p).status_code for p in (second, first)] == [200, 200]
    events = Event.objects.count()
    refused = activate(buyer, second)
    assert (refused.status_code, error_code(refused)) == (409, "already_displaced")
    summary = buyer.summary()
    assert not summary["queue"][0]["can_start_now"] and not summary["new_plan"]["can_start_now"]
    assert error_code(buyer.checkout(monthly, start_now=True)) == "already_displaced"
    assert (Event.objects.count(), Payment.objects.count()) == (events, 2)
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
        assert (running(buyer), buyer.tokens) == ((payment, 10), 9000)
    with later(days=23):
        assert (running(buyer), buyer.tokens) == ((first, 18), 5000)


def test_start_now_that_is_no_longer_allowed_is_still_delivered(buyer, monthly):
    first, second = buyer.buy(monthly), buyer.buy(monthly)
    late = buyer.start(monthly, start_now=True)
    activate(buyer, second)
    activate(buyer, first)
    buyer.pay(late)
    buyer.come_back(late)
    assert (running(buyer)[0], late.subscriptions.get().status) == (first, "queued")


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


def test_plan_bought_while_holds_have_taken_a_pack_and_the_next_plan_starts(buyer, pack, monthly):
    buyer.buy(pack)
    buyer.buy(monthly)
    hold = tokens.hold(buyer.user, 6000)
    promised = buyer.summary()["new_plan"]
    payment = buyer.buy(monthly)
    assert buyer.tokens == 5000
    assert promised["starts_now"] and running(buyer) == (payment, 30)
    assert tokens.release(hold).tokens_available == 6000
