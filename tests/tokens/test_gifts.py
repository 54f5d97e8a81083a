"""Gifts that expire, trials, and taking a gift back."""

from datetime import timedelta

import pytest
from django.utils import timezone

from billing import tokens
from billing.models import Subscription
from tests.support.factories import FullPlanFactory
from tests.support.shop import error_code, later
from tests.tokens.support import GRANT, attempt

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


def gift(buyer, amount, days=None):
    expiry = days and timezone.now() + timedelta(days=days)
    return tokens.grant(buyer.user, amount, reason="Gift", expires_at=expiry)


def left_of(grant):
    return Subscription.objects.get(pk=grant.subscription_id).tokens_remaining


def test_what_expires_soonest_is_spent_first(buyer, monthly, pack):
    buyer.buy(monthly)
    buyer.buy(pack)
    late, soon = gift(buyer, 300, days=45), gift(buyer, 200, days=7)
    assert tokens.spend(buyer.user, 150).tokens_available == 6350
    assert left_of(soon) == 50
    with later(days=8):
        assert tokens.spend(buyer.user, 5100).tokens_available == 1200
        assert left_of(late) == 200
    with later(days=46):
        assert buyer.tokens == 1000


def test_gift_that_expires_while_it_is_active_hands_over_to_the_next(buyer, pack):
    gift(buyer, 500, days=7)
    buyer.buy(pack)
    with later(days=6.5):
        hold = tokens.hold(buyer.user, 600, ttl_seconds=86_400)
    with later(days=7.1):
        assert tokens.release(hold).tokens_available == 1000
        assert buyer.summary()["token_plan"] == pack.pk


def test_retried_grant_gets_its_first_result_after_the_expiry(buyer):
    terms = {"reason": "Gift", "expires_at": timezone.now() + timedelta(1), "idempotency_key": "k"}
    first = tokens.grant(buyer.user, 500, **terms)
    with later(days=2):
        assert (tokens.grant(buyer.user, 500, **terms), buyer.tokens) == (first, 0)


@pytest.mark.parametrize(
    "fields",
    [{"expires_at": bad} for bad in ("2020-01-01T00:00Z", "2999-01-01T00:00", "soon", 5, [])]
    + [{"days": 7}, {"tokens": 7}],
)
def test_bad_limits_are_named(service, buyer, fields):
    reply = service.post(GRANT, {"user_id": buyer.user.pk, "amount": 5, "reason": "x", **fields})
    assert (reply.status_code, reply.json()["errors"][0]["attr"]) == (400, *fields)


def test_trial_of_a_yearly_plan_starts_beside_a_pack_and_brings_one_period(service, buyer, pack):
    buyer.buy(pack)
    plan = FullPlanFactory(tokens_included=24_000, duration_days=360, periods=12)
    trial = {"user_id": buyer.user.pk, "full_plan_id": plan.pk, "days": 14, "reason": "Trial"}
    granted = service.post(GRANT, trial).json()
    assert (granted["status"], granted["tokens_available"]) == ("active", 3000)
    with later(days=14):
        assert buyer.tokens == 1000


def test_queued_gift_is_taken_back_without_touching_paid_tokens(service, buyer, monthly):
    payment = buyer.buy(monthly)
    wrong = tokens.grant(buyer.user, plan=FullPlanFactory(periods=5), reason="Oops")
    url = f"/billing/subscriptions/{wrong.subscription_id}/revoke/"
    assert buyer.api.post(url, {"reason": "Mine"}).status_code == 403
    first, again = (service.post(url, {"reason": "Wrong customer"}).json() for _ in range(2))
    assert first == again
    assert (first["status"], first["tokens_revoked"], buyer.tokens) == ("revoked", 5000, 5000)
    assert buyer.summary()["queue"] == []
    paid = f"/billing/subscriptions/{payment.subscriptions.get().pk}/revoke/"
    assert error_code(service.post(paid, {"reason": "No"})) == "not_a_gift"
    assert attempt(tokens.revoke, 999_999, reason="No") == "not_found"


@pytest.mark.parametrize(
    ("plan_days", "trial", "balances"),
    [
        (30, {"days": 70}, {0: 5000, 36: 5000, 71: 0}),
        (365, {"days": 3, "tokens": "۵۰"}, {0: 50, 4: 0}),
        (30, {"tokens": 50}, {29: 50, 31: 0}),
        (30, {"days": 90, "tokens": 2}, {0: 1, 46: 1, 91: 0}),
    ],
)
def test_trial_has_its_own_length_and_size(service, buyer, plan_days, trial, balances):
    body = {"user_id": buyer.user.pk, "full_plan_id": FullPlanFactory(duration_days=plan_days).pk}
    assert service.post(GRANT, body | trial | {"reason": "Trial"}).status_code == 201
    for day, left in balances.items():
        with later(days=day):
            assert buyer.tokens == left


def test_key_of_a_trials_length_does_not_answer_for_its_size(buyer, monthly):
    terms = {"plan": monthly, "reason": "Trial", "idempotency_key": "trial"}
    tokens.grant(buyer.user, days=7, **terms)
    assert attempt(tokens.grant, buyer.user, tokens=7, **terms) == "idempotency_key_reused"


def test_reversed_tokens_of_a_paid_plan_do_not_wait_behind_a_gift(buyer, monthly):
    buyer.buy(monthly)
    tokens.grant(buyer.user, plan=FullPlanFactory(tokens_included=70), reason="Gift")
    spent = tokens.spend(buyer.user, 5000)
    assert buyer.tokens == 70
    tokens.reverse(spent, reason="The job failed")
    assert (buyer.summary()["tokens_remaining"], buyer.tokens) == (5000, 5070)


def test_held_tokens_of_a_revoked_gift_pay_for_their_work_and_do_not_come_back(buyer, pack):
    given = gift(buyer, 500)
    buyer.buy(pack)
    hold = tokens.hold(buyer.user, 300)
    assert tokens.revoke(given, reason="Abuse").tokens_revoked == 200
    assert tokens.settle(hold, 100).tokens_available == 1000
