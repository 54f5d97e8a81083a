"""What holds whichever gateway takes the money."""

import pytest
from django.db import connection

from billing.gateways import http
from billing.models import Payment, ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.payments.checks import payment_refresh
from tests.support.shop import GATEWAYS, error_code, later, race, reconcile, status_of

pytestmark = pytest.mark.parametrize("gateway", GATEWAYS)


def test_buyer_who_pays_and_never_comes_back_gets_tokens_once(buyer, pack, gateway):
    payment = buyer.start(pack, gateway)
    reconcile()
    assert buyer.tokens == 0
    buyer.pay(payment)
    with later(seconds=6):
        reconcile(now=False)
        assert buyer.tokens == 1000
    reconcile()
    assert buyer.tokens == 1000
    shown = buyer.api.get(f"/billing/payments/{payment.pk}/").json()
    assert (shown["status"], shown["subscription"]) == ("completed", buyer.summary()["id"])
    assert Payment.objects.get().private == {}


def test_buyer_who_never_pays_expires(buyer, pack, gateway):
    payment = buyer.start(pack, gateway, card="3DS")
    with later(minutes=31):
        reconcile(now=False)
        assert status_of(payment) == "expired"
    with later(days=3):
        reconcile(now=False)
        assert buyer.tokens == 0
    payment.refresh_from_db()
    assert (payment.next_check_at, payment.private) == (None, {})
    assert payment.intent.status == "cancelled"


@pytest.mark.django_db(transaction=True)
def test_many_looks_at_once_grant_once(buyer, sim, pack, gateway):
    payment = buyer.start(pack, gateway)
    buyer.pay(payment)
    race(*[lambda: payment_refresh(Payment.objects.get(), actor=SYSTEM)] * 10)
    assert (status_of(payment), buyer.tokens, len(sim.books())) == ("completed", 1000, 1)
    assert not ReviewItem.objects.exists()


def test_wrong_amount_grants_nothing_and_goes_to_review(buyer, sim, pack, gateway):
    payment = buyer.start(pack, gateway)
    buyer.pay(payment)
    sim.gateways[gateway].tamper(payment.gateway_id, amount="2")
    reconcile()
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("pending", 0)
    assert [(r.reason, r.payment) for r in ReviewItem.objects.all()] == [("mismatch", payment)]


@pytest.mark.parametrize("fault", ["5xx", "garbage", "lost_reply"])
def test_unclear_answer_leaves_it_pending_until_a_clear_one(buyer, sim, pack, gateway, fault):
    payment = buyer.start(pack, gateway)
    buyer.pay(payment)
    sim.faults.add(gateway, "*", fault, times=100)
    reconcile()
    assert status_of(payment) == "pending"
    sim.faults.clear()
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("completed", 1000)


def test_week_of_silence_goes_to_review_and_a_later_answer_closes_it(buyer, sim, pack, gateway):
    payment = buyer.start(pack, gateway)
    sim.faults.add(gateway, "*", "5xx", times=100)
    with later(days=7, minutes=1):
        reconcile(now=False)
    payment.refresh_from_db()
    assert (payment.status, payment.next_check_at, payment.private) == ("pending", None, {})
    review = ReviewItem.objects.get(reason="unanswered", resolved_at=None)
    sim.faults.clear()
    sim.gateways[gateway].expire(payment.gateway_id)
    payment_refresh(payment, actor=SYSTEM)
    review.refresh_from_db()
    assert review.resolved_at


def test_cancelling_frees_the_order_for_another_try(buyer, pack, gateway):
    payment = buyer.start(pack, gateway)
    again = buyer.checkout(gateway=gateway, payment_intent_id=payment.intent_id)
    assert (again.status_code, error_code(again)) == (409, "payment_in_progress")
    for _repeat in range(2):
        reply = buyer.api.post(f"/billing/payments/{payment.pk}/cancel/")
        assert (reply.status_code, reply.json()["status"]) == (200, "cancelled")
    buyer.buy(None, gateway, payment_intent_id=payment.intent_id)
    assert buyer.tokens == 1000


def test_editing_or_retiring_a_plan_changes_nothing_for_its_buyer(buyer, monthly, gateway):
    payment = buyer.start(monthly, gateway)
    monthly.other_prices.update(price=9999)
    type(monthly).objects.update(price=99999, tokens_included=1, duration_days=1, is_active=False)
    buyer.pay(payment)
    reconcile()
    subscription = payment.subscriptions.get()
    assert (buyer.tokens, (subscription.end_date - subscription.start_date).days) == (5000, 30)


def test_gateway_is_called_only_after_the_attempt_is_committed(
    transactional_db, buyer, pack, gateway, monkeypatch
):
    seen, call = [], http.call

    def watched(*args, **kwargs):
        [stored] = race(Payment.objects.count)
        seen.append((connection.in_atomic_block, stored))
        return call(*args, **kwargs)

    monkeypatch.setattr(http, "call", watched)
    buyer.buy(pack, gateway)
    assert set(seen) == {(False, 1)}
