"""Tokens that move from a plan that ends to its next copy, beside holds, reversals and refunds."""

import pytest

from billing import tokens
from billing.services.refunds.preview import refund_preview
from tests.support.factories import FullPlanFactory
from tests.support.shop import later
from tests.tokens.support import finish_refund, refund, refund_slowly

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


@pytest.fixture
def bought(buyer):
    """Two copies of a 30-day plan of 5,000 tokens, of which 2,000 may roll over."""
    plan = FullPlanFactory(rollover_limit=2000)
    return [buyer.buy(plan, "mercadopago") for _ in range(2)]


def test_nothing_rolls_over_to_another_plan_or_across_a_gap(buyer, monthly):
    plan = FullPlanFactory(rollover_limit=2000)
    buyer.buy(plan)
    buyer.buy(monthly)
    with later(days=31):
        assert buyer.tokens == 5000
        buyer.buy(plan)
    with later(days=91):
        buyer.buy(plan)
        assert buyer.tokens == 5000


def test_held_and_reversed_tokens_roll_over_up_to_the_limit(buyer, bought):
    with later(days=29.5):
        spend = tokens.spend(buyer.user, 3500)
        hold = tokens.hold(buyer.user, 1000, ttl_seconds=86_400)
    with later(days=30.1):
        assert buyer.tokens == 5500
        assert tokens.settle(hold, 200).tokens_available == 6300
        reversal = tokens.reverse(spend, reason="Failed")
        assert (reversal.tokens_returned, reversal.tokens_available) == (700, 7000)


def test_tokens_reversed_after_the_next_plan_has_ended_expire(buyer, bought):
    spend = tokens.spend(buyer.user, 5000)
    with later(days=61):
        assert tokens.reverse(spend, reason="Failed").tokens_available == 0


@pytest.mark.parametrize(("spent", "taken", "left"), [(500, 1500, 5000), (2500, 0, 4500)])
def test_refund_of_the_old_plan_takes_only_its_own_tokens(buyer, bought, spent, taken, left):
    with later(days=31):
        tokens.spend(buyer.user, spent)
        assert refund_preview(bought[0]).tokens_to_take == taken
        assert (refund(bought[0]).tokens_revoked, buyer.tokens) == (taken, left)


@pytest.mark.parametrize(("which", "meanwhile"), [(0, 5000), (1, 0)])
def test_rolled_tokens_come_back_when_a_refund_fails(buyer, sim, bought, which, meanwhile):
    with later(days=31):
        refund_slowly(sim, bought[which])
        assert buyer.tokens == meanwhile
        finish_refund(sim, bought[which], approve=False)
        assert buyer.tokens == 7000


def test_refund_of_the_new_plan_leaves_nothing_and_offers_no_more_than_its_price(buyer, bought):
    with later(days=31):
        assert str(refund_preview(bought[1]).suggested) == "19.90 PEN"
        assert (refund(bought[1]).tokens_revoked, buyer.tokens) == (5000, 0)
