from decimal import Decimal

import pytest
from django.utils.dateparse import parse_datetime

from billing.errors import Conflict
from billing.models import Refund, ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.refunds.preview import refund_preview
from billing.services.refunds.sending import refund_create
from billing.services.review.decisions import Decision, review_decide
from tests.support.factories import FullPlanFactory, StaffFactory
from tests.support.shop import (
    GATEWAYS,
    api_client,
    error_code,
    later,
    race,
    reconcile,
    service_client,
    status_of,
)

HALF = {"zarinpal": "25000", "mercadopago": "9.95", "athmovil": "2.50"}


@pytest.fixture
def refund(db):
    staff = StaffFactory(permissions=["refund_payment"])

    def post(payment, by=staff, **body):
        path = f"/billing/payments/{payment.pk}/refunds/"
        return api_client(by).post(path, {"reason": "Asked", **body})

    return post


def spend(buyer, amount):
    return buyer.api.post("/billing/tokens/spend/", {"amount": amount})


def sent_back(sim):
    return [Decimal(refund["amount"]) for taken in sim.books() for refund in taken["refunds"]]


@pytest.mark.parametrize("gateway", GATEWAYS)
def test_full_refund_ends_the_plan_and_starts_the_next_now(buyer, sim, refund, monthly, gateway):
    payment = buyer.buy(monthly, gateway)
    buyer.buy(FullPlanFactory(tokens_included=70, name="Next"), gateway)
    reply = refund(payment)
    assert (reply.status_code, reply.json()["status"]) == (201, "completed")
    reconcile()
    assert sent_back(sim) == [Decimal(sim.books()[0]["amount"])]
    summary = buyer.summary()
    assert (status_of(payment), summary["name"], buyer.tokens) == ("refunded", "Next", 70)
    assert parse_datetime(summary["start_date"]) == payment.refunds.get().created_at
    assert error_code(refund(payment)) == "not_refundable"


@pytest.mark.parametrize("gateway", ["mercadopago", "athmovil"])  # Zarinpal refunds once.
def test_partial_refunds_take_their_share_and_add_up(buyer, sim, refund, pack, gateway):
    payment = buyer.buy(pack, gateway)
    refund(payment, amount=HALF[gateway])
    reconcile()
    shown = buyer.api.get(f"/billing/payments/{payment.pk}/").json()
    assert (shown["status"], shown["refunded_amount"]) == ("completed", HALF[gateway])
    assert buyer.tokens == 500
    assert error_code(refund(payment, amount=shown["amount"])) == "amount_too_large"
    refund(payment)
    reconcile()
    assert (status_of(payment), buyer.tokens, Refund.objects.count()) == ("refunded", 0, 2)


def test_zarinpal_reverses_inside_its_window_and_refunds_after(buyer, sim, refund, pack):
    fresh, old = buyer.buy(pack), buyer.buy(pack)
    refund(fresh)
    with later(minutes=31):
        refund(old)
    assert [taken["refunds"][0]["source"] for taken in sim.books()] == ["reverse", "api"]


def test_partial_wave_refund_is_refused_before_any_call(buyer, sim, refund, pack):
    payment = buyer.buy(pack, "wave")
    assert error_code(refund(payment, amount=1000)) == "partial_refund_not_supported"
    assert (sim.count("wave", "refund"), Refund.objects.count(), buyer.tokens) == (0, 0, 1000)
    assert refund(payment, amount=1000, by_other_means=True).json()["status"] == "completed"
    assert (sim.count("wave", "refund"), buyer.tokens) == (0, 667)


@pytest.mark.parametrize("amount", [0, -1, "", "1,5", "0.001", True, [1]])
def test_bad_amount_refunds_nothing(buyer, refund, pack, amount):
    assert refund(buyer.buy(pack, "mercadopago"), amount=amount).status_code == 400
    assert not Refund.objects.exists()


def test_only_staff_with_the_permission_may_refund(buyer, refund, pack):
    payment = buyer.buy(pack)
    ex_staff = StaffFactory(permissions=["refund_payment"])
    type(ex_staff).objects.filter(pk=ex_staff.pk).update(is_staff=False)
    for user in (buyer.user, StaffFactory(permissions=["change_payment"]), ex_staff):
        assert refund(payment, by=user).status_code == 403
    assert service_client().post(f"/billing/payments/{payment.pk}/refunds/").status_code == 403
    assert error_code(refund(buyer.start(pack))) == "not_refundable"


def test_spent_tokens_are_a_shortfall_and_never_come_from_another_purchase(buyer, refund, pack):
    payment = buyer.buy(pack, "mercadopago")
    buyer.buy(pack)
    spend(buyer, 700)
    preview = refund_preview(payment)
    assert (preview.tokens_to_take, preview.tokens_spent, preview.tokens_shortfall) == (
        300,
        700,
        700,
    )
    assert str(preview.suggested) == "5.97 PEN"
    done = refund(payment).json()
    assert (done["tokens_revoked"], done["tokens_shortfall"], buyer.tokens) == (300, 700, 1000)


def test_refunding_a_cart_starts_none_of_its_own_plans(buyer, refund, pack, monthly):
    cart = {"token_plan_ids": [pack.pk], "full_plan_ids": [monthly.pk, monthly.pk]}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    payment = buyer.buy(None, "mercadopago", payment_intent_id=intent["id"])
    refund(payment)
    assert {s.status for s in payment.subscriptions.all()} == {"refunded"}
    assert payment.events.filter(type="subscription.started").count() == 1


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("body", [{}, {"amount": "3.00"}, {"amount": "1", "idempotency_key": "k"}])
def test_simultaneous_refunds_are_sent_once(buyer, sim, refund, pack, body):
    payment = buyer.buy(pack, "athmovil")
    who = [
        StaffFactory(permissions=["refund_payment"])
        for _ in range(1 if "idempotency_key" in body else 2)
    ]
    replies = race(*[lambda n=n: refund(payment, who[n % len(who)], **body) for n in range(6)])
    statuses = sorted(reply.status_code for reply in replies)
    assert statuses == [201] * 6 if len(who) == 1 else set(statuses[1:]) <= {400, 409}
    assert (sim.count("athmovil", "refund"), Refund.objects.count()) == (1, 1)


@pytest.mark.django_db(transaction=True)
def test_double_click_gets_the_first_clicks_outcome(buyer, sim, refund, pack):
    payment, clerk = buyer.buy(pack, "athmovil"), StaffFactory(permissions=["refund_payment"])
    sim.faults.add("athmovil", "refund", "slow", seconds=0.5)
    replies = race(*[lambda: refund(payment, clerk, amount="1", idempotency_key="k")] * 2)
    assert [reply.json()["status"] for reply in replies] == ["completed", "completed"]


def test_confirmation_page_that_is_out_of_date_is_refused(buyer, pack):
    payment = buyer.buy(pack, "athmovil")
    page = {"actor": SYSTEM, "reason": "", "amount": "1", "refundable_seen_minor": 500}
    refund_create(payment, **page)
    with pytest.raises(Conflict, match="changed meanwhile"):
        refund_create(payment, **page)


@pytest.mark.django_db(transaction=True)
def test_spends_racing_a_refund_share_the_tokens_exactly(buyer, refund, pack):
    payment = buyer.buy(pack, "mercadopago")
    spends = [lambda: spend(buyer, 30)] * 8
    replies = race(*spends, lambda: refund(payment), *spends)
    spent = 30 * sum(reply.status_code == 200 for reply in replies)
    done = Refund.objects.get()
    assert (done.tokens_revoked, done.tokens_shortfall, buyer.tokens) == (1000 - spent, spent, 0)


@pytest.mark.parametrize("gateway", GATEWAYS)
def test_refund_whose_reply_is_lost_is_paid_once(buyer, sim, refund, pack, gateway):
    payment = buyer.buy(pack, gateway)
    sim.faults.add(gateway, "reverse" if gateway == "zarinpal" else "refund", "lost_reply")
    assert refund(payment).json()["status"] == "unknown"
    assert (buyer.tokens, error_code(refund(payment))) == (0, "refund_in_progress")
    reconcile()
    assert (status_of(payment), len(sent_back(sim)), Refund.objects.count()) == ("refunded", 1, 1)


@pytest.mark.parametrize("gateway", ["mercadopago", "wave", "athmovil"])
def test_refused_refund_gives_the_tokens_back(buyer, sim, refund, pack, gateway):
    payment = buyer.buy(pack, gateway)
    sim.gateways[gateway].next_refund("rejected")
    assert refund(payment).json()["status"] == "failed"
    assert (status_of(payment), buyer.tokens) == ("completed", 1000)


@pytest.mark.parametrize("gateway", ["zarinpal", "mercadopago"])
@pytest.mark.parametrize(("approve", "tokens"), [(True, 2500), (False, 5000)])
def test_pending_refund_holds_its_tokens_until_decided(
    buyer, sim, refund, monthly, gateway, approve, tokens
):
    payment = buyer.buy(monthly, gateway)
    sim.gateways[gateway].next_refund("pending")
    assert refund(payment, amount=HALF[gateway]).json()["status"] == "pending"
    reconcile()
    assert spend(buyer, 2501).status_code == 402
    sim.gateways[gateway].resolve_refund(payment.gateway_id, approve)
    reconcile()
    assert (Refund.objects.get().status, buyer.tokens) == (
        "completed" if approve else "failed",
        tokens,
    )


def test_second_refund_waits_where_the_gateway_cannot_tell_two_apart(buyer, sim, refund, pack):
    for gateway, code in (("zarinpal", "refund_in_progress"), ("mercadopago", "amount_too_large")):
        payment = buyer.buy(pack, gateway)
        sim.gateways[gateway].next_refund("pending")
        refund(payment, amount=HALF[gateway])
        assert error_code(refund(payment, amount=str(payment.amount.amount))) == code
    assert refund(payment).json()["amount"] == HALF["mercadopago"]


@pytest.mark.parametrize(
    ("decision", "tokens"), [(Decision.REFUND_PAID, 0), (Decision.REFUND_NOT_PAID, 1000)]
)
def test_refund_the_gateway_cannot_account_for_goes_to_staff(
    buyer, sim, refund, pack, decision, tokens
):
    payment = buyer.buy(pack, "athmovil")
    sim.faults.add("athmovil", "refund", "5xx")
    refund(payment)
    reconcile()
    reconcile()
    item = ReviewItem.objects.get(reason="refund_unknown")
    review_decide(item, decision, note="Looked in the app", actor=SYSTEM)
    assert (buyer.tokens, sim.count("athmovil", "refund")) == (tokens, 1)


def test_suggested_amount_for_a_cart_has_no_shortfall(buyer, pack):
    cart = {"token_plan_ids": [pack.pk, pack.pk]}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    payment = buyer.buy(None, "mercadopago", payment_intent_id=intent["id"])
    spend(buyer, 500)
    suggested = refund_preview(payment).suggested
    assert str(suggested) == "19.90 PEN"
    assert refund_preview(payment, suggested.amount_minor).tokens_shortfall == 0
