"""Payments that need a person, and what that person can decide."""

import pytest
from django.core.management import CommandError
from django.utils import timezone

from billing.errors import Conflict
from billing.models import ReviewItem
from billing.services.core.actors import SYSTEM, Actor
from billing.services.payments.checks import payment_check
from billing.services.refunds.sending import refund_create
from billing.services.reports.audit import audit_run
from billing.services.review.decisions import Decision, review_choices, review_decide
from tests.support.factories import StaffFactory
from tests.support.shop import audit, later, reconcile, status_of


@pytest.fixture
def staff(db):
    return Actor.staff(StaffFactory())


@pytest.fixture
def paid_twice(buyer, pack):
    """The first attempt, cancelled but paid after a second one had succeeded."""
    first = buyer.start(pack)
    buyer.api.post(f"/billing/payments/{first.pk}/cancel/")
    buyer.buy(None, payment_intent_id=first.intent_id)
    buyer.pay(first)
    reconcile()
    return first


@pytest.fixture
def mismatched(buyer, sim, pack):
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)
    sim.wave.tamper(payment.gateway_id, amount="2999")
    reconcile()
    return payment


def test_second_success_grants_nothing_and_its_refund_takes_nothing(buyer, paid_twice, staff):
    assert (buyer.tokens, ReviewItem.objects.get().reason) == (1000, "duplicate")
    refund = refund_create(paid_twice, actor=staff, reason="Paid twice")
    assert (refund.status, status_of(paid_twice), buyer.tokens) == ("completed", "refunded", 1000)
    assert review_choices(ReviewItem.objects.get()) == [Decision.DISMISS]


@pytest.mark.parametrize("is_plain", [False, True])
def test_result_page_says_that_a_second_success_added_no_tokens(
    buyer, paid_twice, client, use_plain_pages, is_plain
):
    if is_plain:
        use_plain_pages()
    delivered = paid_twice.intent.payments.exclude(pk=paid_twice.pk).get()
    pages = [client.get(buyer.come_back(payment).url).text for payment in (paid_twice, delivered)]
    assert ["added no tokens" in page for page in pages] == [True, False]
    assert ("billing/result.css" in pages[0]) == is_plain


@pytest.mark.parametrize(("case", "tokens"), [("paid_twice", 2000), ("mismatched", 1000)])
def test_staff_can_grant_it_once(request, buyer, staff, case, tokens):
    payment = request.getfixturevalue(case)
    item = ReviewItem.objects.get()
    review_decide(item, Decision.GRANT, note="The money is there", actor=staff)
    with pytest.raises(Conflict):
        review_decide(item, Decision.GRANT, note="Second click", actor=staff)
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("completed", tokens)
    assert not ReviewItem.objects.filter(resolved_at=None).exists()
    audit()


def decide(decision, staff):
    review_decide(ReviewItem.objects.get(), decision, note="Seen", actor=staff)


def is_open():
    return ReviewItem.objects.get().resolved_at is None


@pytest.fixture
def card_paid_twice(buyer, sim, pack):
    """A card that was approved after we had closed it and the order had been paid another way."""
    late = buyer.start(pack, "mercadopago")
    buyer.api.post(f"/billing/payments/{late.pk}/cancel/")
    buyer.buy(None, "mercadopago", payment_intent_id=late.intent_id)
    sim.mercadopago.pay(late.gateway_id, force=True)
    return payment_check(late, actor=SYSTEM)


@pytest.mark.parametrize("case", ["paid_twice", "mismatched"])
@pytest.mark.parametrize("decision", [Decision.DISMISS, Decision.MARK_UNPAID])
def test_money_that_delivered_nothing_cannot_leave_review(request, staff, case, decision):
    payment = request.getfixturevalue(case)
    with pytest.raises(Conflict, match="have delivered nothing"):
        decide(decision, staff)
    assert is_open()
    audit()
    ReviewItem.objects.update(resolved_at=timezone.now())
    [fault] = audit_run(lambda *_: None)
    assert (fault.row, "is not in review" in fault.problem) == (str(payment), True)


def test_dismissed_item_returns_when_its_refund_fails(buyer, sim, card_paid_twice, staff):
    sim.mercadopago.next_refund("pending")
    refund_create(card_paid_twice, actor=staff, reason="Paid twice")
    decide(Decision.DISMISS, staff)
    audit()
    sim.mercadopago.resolve_refund(card_paid_twice.gateway_id, approve=False)
    reconcile()
    assert is_open()
    audit()
    decide(Decision.GRANT, staff)
    assert (buyer.tokens, is_open()) == (2000, False)


def test_dismissed_item_returns_when_a_chargeback_is_won(sim, card_paid_twice, staff):
    sim.mercadopago.chargeback(card_paid_twice.gateway_id)
    reconcile()
    decide(Decision.DISMISS, staff)
    sim.mercadopago.chargeback(card_paid_twice.gateway_id, "won")
    reconcile()
    assert (status_of(card_paid_twice), is_open()) == ("completed", True)
    audit()


def test_what_a_partial_refund_leaves_stays_in_review_and_buys_its_share(buyer, paid_twice, staff):
    refund_create(paid_twice, actor=staff, reason="", amount="10000", by_other_means=True)
    with pytest.raises(Conflict, match="We hold 40000 IRT"):
        decide(Decision.DISMISS, staff)
    decide(Decision.GRANT, staff)
    assert buyer.tokens == 1800
    audit()


def test_mismatch_that_staff_granted_can_still_be_charged_back(buyer, sim, pack, staff):
    payment = buyer.start(pack, "mercadopago")
    buyer.pay(payment)
    sim.mercadopago.tamper(payment.gateway_id, amount="19.00")
    reconcile()
    review_decide(ReviewItem.objects.get(), Decision.GRANT, note="Close enough", actor=staff)
    sim.mercadopago.chargeback(payment.gateway_id, "lost")
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("charged_back", 0)


def test_payment_marked_unpaid_is_watched_while_it_can_still_be_paid(buyer, pack, staff):
    payment = buyer.start(pack, "mercadopago")
    with later(days=8):
        reconcile(now=False)
        review_decide(ReviewItem.objects.get(), Decision.MARK_UNPAID, note="Old", actor=staff)
        buyer.pay(payment)
    with later(days=45):
        reconcile(now=False)
        assert (status_of(payment), buyer.tokens) == ("completed", 1000)


def test_settlement_that_keeps_raising_reaches_staff(buyer, pack, monkeypatch):
    buyer.pay(buyer.start(pack))
    monkeypatch.setattr("billing.services.payments.delivery.order_deliver", lambda *_: 1 / 0)
    with later(days=8), pytest.raises(CommandError):
        reconcile(now=False)
    assert "ZeroDivisionError" in ReviewItem.objects.get(reason="unanswered").detail
