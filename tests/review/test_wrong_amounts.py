"""Another amount than the order's arrives: the books, the receipt and refunds follow the money."""

from decimal import Decimal
from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.core import mail
from django.db import connection
from django.utils import timezone

from billing.errors import Conflict, InvalidRequest
from billing.models import Event, Payment, ReviewItem
from billing.models.totals import DailyTotal
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from billing.services.reports.totals import totals_update
from billing.services.review.decisions import Decision, review_decide
from tests.admin.conftest import BILLING, signed_in, submit
from tests.support.factories import SuperuserFactory
from tests.support.shop import audit, later, race, reconcile, status_of

# What arrives, in our unit and in the gateway's.
SHORT = {
    "zarinpal": ("20000", "200000"),
    "mercadopago": ("4.00", "4"),
    "wave": ("10", "10"),
}


@pytest.fixture
def pay(buyer, sim, pack):
    def pay(gateway, amount=None, **tampered):
        payment = buyer.start(pack, gateway)
        buyer.pay(payment)
        at_gateway = sim.gateways[gateway].payment(payment.gateway_id)
        if amount:
            at_gateway.amount, at_gateway.fee = Decimal(amount), Decimal(0)
        sim.gateways[gateway].tamper(payment.gateway_id, **tampered)
        reconcile()
        return Payment.objects.get(pk=payment.pk)

    return pay


def in_review():
    return list(ReviewItem.objects.filter(resolved_at=None))


def decide(decision, **typed):
    review_decide(in_review()[0], decision, note="Seen", actor=SYSTEM, **typed)


def receipt_of(buyer, payment):
    url = f"/billing/payments/{payment.pk}/receipt/"
    return buyer.api.get(url, HTTP_ACCEPT="application/json").json()


def revenue():
    totals_update()
    return dict(DailyTotal.objects.filter(metric="test_revenue").values_list("key", "value"))


@pytest.mark.parametrize("gateway", SHORT)
def test_granted_payment_is_booked_and_refunded_as_what_arrived(buyer, sim, pay, gateway):
    ours, theirs = SHORT[gateway]
    payment = pay(gateway, theirs)
    ordered = str(payment.amount.amount)
    decide(Decision.GRANT, amount=ours if gateway == "zarinpal" else None)
    reconcile()
    assert (buyer.tokens, in_review()) == (1000, [])
    assert buyer.api.get(f"/billing/payments/{payment.pk}/").json()["amount"] == ours
    assert Event.objects.get(type="payment.completed").data["amount"] == ours
    assert revenue() == {payment.currency: int(ours.replace(".", ""))}
    receipt = receipt_of(buyer, payment)
    assert [receipt[name] for name in ("subtotal", "order_total", "total")] == [ordered] * 2 + [
        ours
    ]
    assert "Order total" in mail.outbox[0].body
    refund = refund_create(payment, actor=SYSTEM, reason="Asked")
    reconcile()
    assert (str(refund.amount.amount), status_of(payment), buyer.tokens) == (ours, "refunded", 0)
    assert sim.books()[0]["refunded"] == sim.books()[0]["amount"]
    audit()


@pytest.mark.parametrize("gateway", SHORT)
def test_staff_refund_it_without_granting(buyer, sim, pay, gateway):
    ours, theirs = SHORT[gateway]
    payment, owner = pay(gateway, theirs), signed_in(SuperuserFactory())
    url = f"{BILLING}/reviewitem/{in_review()[0].pk}"
    assert ('name="amount"' in owner.get(f"{url}/change/").text) == (gateway == "zarinpal")
    typed = {"amount": ours} if gateway == "zarinpal" else {}
    reply = owner.post(f"{url}/resolve/", {"decision": "withhold", "note": "Short", **typed})
    reconcile()
    assert (buyer.tokens, len(in_review())) == (0, 1)
    audit()
    submit(owner, reply.url, reason="Paid too little")
    assert (status_of(payment), Decimal(sim.books()[0]["refunded"])) == (
        "refunded",
        Decimal(theirs),
    )
    decide(Decision.DISMISS)
    reconcile()
    assert (in_review(), payment.subscriptions.count()) == ([], 0)
    assert not Event.objects.filter(type="payment.completed").exists()
    audit()


def test_another_currency_is_booked_as_that_currency(buyer, pay):
    payment = pay("mercadopago", "5000", currency="CLP")
    decide(Decision.GRANT)
    reconcile()
    assert (revenue(), in_review()) == ({"CLP": 5000}, [])
    receipt = receipt_of(buyer, payment)
    assert (receipt["total"], receipt["currency"]) == ("5000", "CLP")
    assert (receipt["lines"][0]["price"], receipt["order_currency"]) == ("19.90", "PEN")
    assert (
        ",CLP,5000,"
        in b"".join(signed_in(SuperuserFactory()).get(f"{BILLING}/payment/export/")).decode()
    )
    audit()


def test_refund_of_an_overpayment_takes_no_tokens(buyer, pay):
    payment = pay("mercadopago", "29.90")
    decide(Decision.GRANT)
    for amount, tokens in (("10.00", 1000), ("9.95", 500), (None, 0)):
        refund_create(payment, actor=SYSTEM, reason="", amount=amount)
        assert buyer.tokens == tokens
        audit()


@pytest.mark.parametrize(
    ("gateway", "typed", "message"),
    [
        ("zarinpal", {}, "has not said how much"),
        ("zarinpal", {"amount": "30000"}, "does not confirm that 30000 IRT"),
        ("zarinpal", {"amount": "5", "currency": "usd"}, "takes no USD"),
        ("zarinpal", {"amount": "0"}, "above zero"),
        ("wave", {"amount": "3000"}, "10 XOF arrived, not 3000 XOF"),
    ],
)
def test_amount_that_the_gateway_does_not_back_is_refused(buyer, pay, gateway, typed, message):
    payment = pay(gateway, SHORT[gateway][1])
    with pytest.raises(InvalidRequest, match=message):
        decide(Decision.GRANT, **typed)
    assert (status_of(payment), buyer.tokens, len(in_review())) == ("pending", 0, 1)


def test_verify_whose_reply_is_lost_can_be_tried_again(buyer, sim, pay):
    pay("zarinpal", "200000")
    sim.faults.add("zarinpal", "verify", "lost_reply")
    with pytest.raises(Conflict, match="no clear answer"):
        decide(Decision.GRANT, amount="20000")
    decide(Decision.GRANT, amount="۲۰۰۰۰")
    assert (buyer.tokens, revenue()) == (1000, {"IRT": 20000})


def test_dispute_with_no_amount_can_be_closed_as_unpaid(buyer, pay):
    payment = pay("zarinpal", "200000")
    decide(Decision.MARK_UNPAID)
    buyer.come_back(payment)
    assert (status_of(payment), buyer.tokens, in_review()) == ("failed", 0, [])


def test_unknown_currency_is_booked_as_staff_say_and_can_be_charged_back(buyer, sim, pay):
    payment = pay("mercadopago", currency="GBP")
    decide(Decision.GRANT, amount="25", currency="USD")
    reconcile()
    assert (buyer.tokens, revenue(), in_review()) == (1000, {"USD": 2500}, [])
    sim.mercadopago.chargeback(payment.gateway_id, "lost")
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("charged_back", 0)
    audit()


def test_money_that_was_never_taken_cannot_be_granted(buyer, pay):
    pay("athmovil", "2")
    with pytest.raises(Conflict, match="has not taken this money"):
        decide(Decision.GRANT, amount="2")
    decide(Decision.MARK_UNPAID)
    assert (buyer.tokens, in_review()) == (0, [])


def test_refund_made_at_the_gateway_is_recorded_before_staff_decide(buyer, sim, pay):
    payment = pay("mercadopago", "4")
    sim.mercadopago.refund(payment.gateway_id)
    reconcile()
    assert (status_of(payment), str(payment.refunded_amount)) == ("refunded", "4.00 PEN")
    decide(Decision.DISMISS)
    assert (buyer.tokens, in_review()) == (0, [])
    audit()


def test_gateway_that_corrects_itself_delivers_at_the_order_total(buyer, sim, pay):
    payment = pay("wave", currency="USD")
    sim.wave.tamper(payment.gateway_id)
    reconcile()
    assert (buyer.tokens, revenue(), in_review()) == (1000, {"XOF": 3000}, [])
    audit()


@pytest.mark.parametrize(
    ("decision", "status", "booked"),
    [(Decision.GRANT, "completed", {"PEN": 400}), (Decision.MARK_UNPAID, "failed", {})],
)
def test_wrong_amount_told_after_staff_decided(buyer, sim, pack, decision, status, booked):
    payment = buyer.start(pack, "mercadopago")
    with later(days=8):
        reconcile(now=False)
        decide(decision)
        buyer.pay(payment)
        sim.mercadopago.tamper(payment.gateway_id, amount="4")
        reconcile()
        assert (status_of(payment), revenue()) == (status, booked)
    assert [item.reason for item in in_review()] == ["mismatch"]
    audit()


@pytest.mark.django_db(transaction=True)
def test_two_colleagues_grant_once(buyer, pay):
    pay("wave", "10")
    [item] = in_review()

    def grant():
        try:
            return review_decide(item, Decision.GRANT, note="Seen", actor=SYSTEM) or "granted"
        except Conflict:
            return "refused"

    assert (sorted(race(grant, grant)), buyer.tokens) == (["granted", "refused"], 1000)


def upgrade():
    """The first release stored no received amount."""
    Payment.objects.update(received_minor=None, received_currency="", next_check_at=None)
    migration = import_module("billing.migrations.0005_review_undelivered_money").Migration
    for operation in migration.operations:
        operation.code(apps, SimpleNamespace(connection=connection))


def test_upgrade_reopens_only_items_whose_money_we_still_hold(buyer, pack):
    late = []
    for _order in range(4):
        late.append(buyer.start(pack))
        buyer.api.post(f"/billing/payments/{late[-1].pk}/cancel/")
        buyer.buy(None, payment_intent_id=late[-1].intent_id)
        buyer.pay(late[-1])
    reconcile()
    kept, part, refunded, granted = late
    refund_create(part, actor=SYSTEM, reason="", amount="100", by_other_means=True)
    refund_create(refunded, actor=SYSTEM, reason="")
    review_decide(granted.reviews.get(), Decision.GRANT, note="Seen", actor=SYSTEM)
    ReviewItem.objects.update(resolved_at=timezone.now())
    upgrade()
    assert {item.payment for item in in_review()} == {kept, part}
    audit()


def test_mismatch_left_open_by_the_first_release_is_granted_as_what_arrived(pay):
    pay("wave", "10")
    upgrade()
    decide(Decision.GRANT)
    assert revenue() == {"XOF": 10}


def test_mismatch_that_the_first_release_booked_at_the_order_total_is_corrected(pay):
    pay("wave", "10")
    decide(Decision.GRANT)
    Payment.objects.update(amount_minor=3000)
    upgrade()
    audit()
    reconcile(now=False)
    assert (revenue(), in_review()) == ({"XOF": 10}, [])
    audit()


def test_mismatch_that_the_first_release_closed_as_unpaid_returns_to_review(pay):
    pay("wave", "10")
    Payment.objects.update(status="failed")
    ReviewItem.objects.update(resolved_at=timezone.now())
    upgrade()
    reconcile(now=False)
    assert len(in_review()) == 1
