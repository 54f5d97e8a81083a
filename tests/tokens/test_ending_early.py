"""Ending a full plan before its time: by itself, or with a partial refund."""

import pytest

from billing import tokens
from billing.models import Event
from tests.support.factories import FullPlanFactory, StaffFactory
from tests.support.shop import api_client, error_code, later
from tests.tokens.support import attempt, finish_refund, refund_slowly

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("books_agree")]


@pytest.fixture
def payment(buyer):
    """For a running plan of 12 periods with 6,000 tokens each."""
    terms = {"tokens_included": 72_000, "duration_days": 360, "periods": 12}
    yearly = FullPlanFactory(name="Yearly", prices={"PEN": "120"}, features={"api": True}, **terms)
    return buyer.buy(yearly, "mercadopago")


def id_of(payment):
    return payment.subscriptions.get().pk


def end(service, subscription_id, **fields):
    return service.post(
        f"/billing/subscriptions/{subscription_id}/end/", {"reason": "Left"} | fields
    )


def state_of(buyer):
    state = tokens.get_customer(buyer.user)
    return state.plan and state.plan.name, state.features, state.tokens_available


def test_plan_ends_once_and_the_next_one_starts(service, buyer, payment, monthly):
    buyer.buy(monthly)
    replies = [end(service, id_of(payment)) for _ in range(2)]
    assert {(r.status_code, r.json()["status"]) for r in replies} == {(200, "expired")}
    assert [reply.json()["tokens_expired"] for reply in replies] == [72_000, 0]
    assert state_of(buyer) == ("Monthly", {}, 5000)
    assert tokens.ledger(buyer.user).get(kind="expiry").description == "Left"
    assert Event.objects.filter(type="subscription.ended").count() == 1
    with later(days=31):
        assert state_of(buyer) == (None, {}, 0)


def test_ending_a_waiting_plan_leaves_the_running_one(buyer, payment, monthly):
    assert tokens.end_plan(id_of(buyer.buy(monthly)), reason="Twice").tokens_expired == 5000
    assert state_of(buyer) == ("Yearly", {"api": True}, 6000)


def test_open_hold_pays_for_its_work_and_returns_nothing(buyer, payment):
    hold = tokens.hold(buyer.user, 500)
    tokens.end_plan(id_of(payment), reason="Abuse")
    settled = tokens.settle(hold, 200)
    assert (settled.tokens_spent, settled.tokens_available) == (200, 0)


def test_what_cannot_be_ended_is_refused(service, buyer, payment, pack):
    FullPlanFactory(is_default=True, prices={"USD": "0"})
    free = tokens.save_customer("free").plan.subscription_id
    refusals = [end(service, pk) for pk in (id_of(buyer.buy(pack)), free, 10**30)]
    refusals += [end(service, id_of(payment), **bad) for bad in ({"reason": " "}, {"days": 1})]
    codes = ["not_endable", "not_endable", "not_found", "required", "unknown_field"]
    assert [error_code(reply) for reply in refusals] == codes
    assert attempt(tokens.end_plan, "it", reason="Left") == "invalid"
    assert state_of(buyer) == ("Yearly", {"api": True}, 7000)


@pytest.mark.parametrize(
    ("end_plan", "approve", "plan"),
    [(True, True, None), (True, False, "Yearly"), (False, True, "Yearly")],
)
def test_partial_refund_ends_the_plan_if_asked_and_paid(
    buyer, sim, payment, end_plan, approve, plan
):
    sim.mercadopago.next_refund("pending")
    staff = api_client(StaffFactory(permissions=["refund_payment"]))
    body = {"amount": "110", "end_plan": end_plan}
    assert staff.post(f"/billing/payments/{payment.pk}/refunds/", body).status_code == 201
    assert state_of(buyer) == ("Yearly", {"api": True}, 6000)
    finish_refund(sim, payment, approve=approve)
    assert state_of(buyer)[0] == plan


def test_plan_that_a_refund_left_with_no_tokens_is_no_worse_than_free(buyer, sim, payment):
    FullPlanFactory(is_default=True, tokens_included=200, prices={"USD": "0"})
    refund_slowly(sim, payment, "110")
    with later(days=31):
        assert state_of(buyer) == ("Yearly", {"api": True}, 200)


@pytest.mark.parametrize("amount", [None, "110"])
def test_plan_that_was_ended_stays_ended_when_its_refund_fails(buyer, sim, payment, amount):
    refund_slowly(sim, payment, amount)
    with later(days=1):
        tokens.end_plan(id_of(payment), reason="Abuse")
        finish_refund(sim, payment, approve=False)
        assert state_of(buyer) == (None, {}, 0)
