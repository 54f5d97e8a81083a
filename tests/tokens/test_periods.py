"""A plan whose tokens come in parts."""

from datetime import timedelta

import pytest
from django.core.exceptions import ValidationError

from billing import tokens
from billing.models import Event, FullPlan
from billing.services.core.actors import SYSTEM
from billing.services.refunds.preview import refund_preview
from billing.services.refunds.sending import refund_create
from billing.services.tokens.queue import expected_starts, new_plan_outlook
from billing.services.tokens.subscriptions import summary_get
from tests.support.factories import FullPlanFactory
from tests.support.shop import customer_of, later, reconcile

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


def yearly(**terms):
    usual = {"tokens_included": 12_000, "duration_days": 360, "periods": 12}
    return FullPlanFactory(name="Yearly", prices={"PEN": "120"}, **usual | terms)


def buy(buyer, plan, **fields):
    return buyer.buy(plan, "mercadopago", **fields)


def live_of(buyer):
    return summary_get(customer_of(buyer.user).pk).live


def balance_on(buyer, **gap):
    with later(**gap):
        return tokens.balance(buyer.user).tokens_available


@pytest.mark.parametrize("rollover", [0, 300])
def test_unused_tokens_roll_over_up_to_the_limit(buyer, rollover):
    buy(buyer, yearly(rollover_limit=rollover))
    balances = [balance_on(buyer, days=day) for day in (29, 30, 60, 359, 360)]
    assert balances == [1000, *[1000 + rollover] * 3, 0]


def test_tokens_that_do_not_divide_evenly_are_all_delivered(buyer):
    buy(buyer, yearly(tokens_included=1000, duration_days=10, periods=7))
    spent = []
    for period in range(7):
        with later(days=period * 10 / 7):
            spent.append(tokens.spend(buyer.user, buyer.tokens).amount)
    assert (sum(spent), max(spent) - min(spent), balance_on(buyer, days=9.9)) == (1000, 1, 0)


def test_customer_who_was_away_is_caught_up_by_their_next_spend(buyer):
    buy(buyer, yearly(rollover_limit=300))
    tokens.hold(buyer.user, 1000)
    with later(days=185):
        assert tokens.spend(buyer.user, 1).tokens_available == 1299
    refills = Event.objects.filter(type="tokens.refilled")
    assert [event.data["amount"] for event in refills] == [1000] * 6
    expiries = Event.objects.filter(type="tokens.expired").order_by("pk")
    assert [event.data["amount"] for event in expiries] == [700, *[1000] * 5]


def test_refill_is_announced_without_a_visit(buyer):
    buy(buyer, yearly())
    with later(days=30):
        reconcile(now=False)
    assert Event.objects.filter(type="tokens.refilled").count() == 1


@pytest.mark.parametrize(("cost", "left"), [(0, 1300), (750, 1250), (900, 1100)])
def test_hold_across_a_refill_saves_no_token_from_expiring(buyer, cost, left):
    buy(buyer, yearly(rollover_limit=300))
    with later(days=29.9):
        hold = tokens.hold(buyer.user, 800, ttl_seconds=86_400)
    with later(days=30.1):
        closed = tokens.settle(hold, cost) if cost else tokens.release(hold)
    assert closed.tokens_available == left


def test_displaced_plan_refills_by_its_own_running_time(buyer):
    buy(buyer, yearly())
    with later(days=20):
        tokens.spend(buyer.user, 1000)
        buyer.buy(FullPlanFactory(tokens_included=70, duration_days=15), start_now=True)
    assert [balance_on(buyer, days=day) for day in (34, 44, 45.1)] == [70, 0, 1000]


def test_refund_takes_the_last_periods_first(buyer):
    payment = buy(buyer, yearly())
    tokens.spend(buyer.user, 400)
    assert str(refund_preview(payment).suggested) == "116.00 PEN"
    refund = refund_create(payment, actor=SYSTEM, reason="", amount="95")
    assert (refund.tokens_revoked, refund.tokens_shortfall) == (9500, 0)
    assert [balance_on(buyer, days=day) for day in (0, 30, 60, 90)] == [600, 1000, 500, 0]


def test_allowance_missed_during_a_refund_comes_when_the_refund_fails(buyer, sim):
    payment = buy(buyer, yearly())
    with later(days=28):
        sim.mercadopago.next_refund("pending")
        refund_create(payment, actor=SYSTEM, reason="", amount="110")
    with later(days=31):
        assert buyer.tokens == 0
        sim.mercadopago.resolve_refund(payment.gateway_id, approve=False)
        reconcile()
        assert (buyer.tokens, buyer.summary()["tokens_to_come"]) == (1000, 10_000)


def test_plan_with_a_spent_allowance_runs_again_when_its_refund_fails(buyer, sim, pack):
    payment = buy(buyer, yearly())
    tokens.spend(buyer.user, 1000)
    buyer.buy(pack)
    sim.mercadopago.next_refund("pending")
    refund_create(payment, actor=SYSTEM, reason="")
    sim.mercadopago.resolve_refund(payment.gateway_id, approve=False)
    reconcile()
    assert [balance_on(buyer, days=day) for day in (29, 30.1)] == [1000, 2000]


@pytest.mark.parametrize("spends_first", [True, False])
def test_buyer_is_told_to_wait_for_a_plan_that_has_only_tokens_to_come(buyer, spends_first):
    monthly = FullPlanFactory()
    buy(buyer, yearly())
    if spends_first:
        tokens.spend(buyer.user, 1000)
    buy(buyer, monthly)
    if not spends_first:
        tokens.spend(buyer.user, 1000)
    promised = new_plan_outlook(live_of(buyer), monthly).expected_start
    bought = buy(buyer, monthly).subscriptions.get()
    assert abs(expected_starts(live_of(buyer))[bought.pk] - promised) < timedelta(hours=1)


def test_editing_the_plan_changes_nothing_for_its_buyer(buyer):
    buy(buyer, yearly())
    FullPlan.objects.update(periods=2, rollover_limit=5000, tokens_included=2)
    assert balance_on(buyer, days=30) == 1000


def test_low_balance_notice_names_the_refill(buyer, mailoutbox):
    buy(buyer, yearly())
    tokens.spend(buyer.user, 950)
    reconcile()
    assert Event.objects.get(type="balance.low").data["next_refill_at"]
    assert "Your plan brings new tokens on" in mailoutbox[-1].body


@pytest.mark.parametrize(
    "terms",
    [{"periods": 31}, {"tokens_included": 2, "periods": 3}, {"price": 0}, {"is_default": True}]
    + [{"features": bad} for bad in (["a"], {"seats": "3"}, {"": 1}, {"n": float("nan")})],
)
def test_plan_that_cannot_work_is_refused(monthly, terms):
    vars(monthly).update(terms)
    with pytest.raises(ValidationError):
        monthly.full_clean()
