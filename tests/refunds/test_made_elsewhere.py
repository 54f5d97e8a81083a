"""Refunds made at the gateway, and chargebacks."""

from datetime import timedelta

import pytest
from django.utils import timezone

from billing.gateways import configured_gateways
from billing.gateways.types import GatewayUnknown
from billing.models import Refund, ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.gateway_calls.access import attempt_of
from billing.services.payments.settlement import payment_settle
from billing.services.refunds.sending import refund_create
from tests.support.shop import GATEWAYS, audit, later, post_webhook, reconcile, status_of


def slow_look(payment):
    """Ask now; the returned function applies that answer whenever it is called."""
    gateway, asked_at = configured_gateways()[payment.gateway], timezone.now()
    report = gateway.check(attempt_of(payment))
    return lambda: payment_settle(payment, gateway, report, asked_at=asked_at, actor=SYSTEM)


@pytest.mark.parametrize("gateway", GATEWAYS)
def test_dashboard_refund_is_picked_up_without_any_webhook(buyer, sim, pack, gateway):
    payment = buyer.buy(pack, gateway)
    sim.gateways[gateway].refund(payment.gateway_id)
    with later(days=1, minutes=1):
        reconcile(now=False)
        reconcile()
        assert (status_of(payment), buyer.tokens) == ("refunded", 0)
    assert Refund.objects.get().kind == "dashboard"


def test_look_for_refunds_that_gets_no_answer_is_made_again(buyer, sim, pack):
    payment = buyer.buy(pack, "mercadopago")
    sim.mercadopago.refund(payment.gateway_id)
    sim.faults.add("mercadopago", "status", "5xx")
    sim.faults.add("mercadopago", "search", "5xx", times=9)
    for minutes, status in ((1, "completed"), (5, "refunded")):
        with later(days=1, minutes=minutes):
            reconcile(now=False)
        assert status_of(payment) == status


def test_payment_refunded_before_we_heard_of_it_leaves_no_tokens(buyer, sim, pack):
    payment = buyer.start(pack, "mercadopago")
    buyer.pay(payment)
    sim.mercadopago.refund(payment.gateway_id)
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("refunded", 0)


def test_replayed_success_never_revives_a_refunded_payment(buyer, pack):
    payment = buyer.buy(pack, "mercadopago")
    old_success = slow_look(payment)
    refund_create(payment, actor=SYSTEM, reason="")
    old_success()
    assert (status_of(payment), buyer.tokens) == ("refunded", 0)


def test_late_failure_never_lowers_a_success(buyer, sim, pack):
    payment = buyer.start(pack, "wave")
    sim.wave.expire(payment.gateway_id)
    old_expiry = slow_look(payment)
    sim.wave.pay(payment.gateway_id, force=True)
    reconcile()
    old_expiry()
    assert (status_of(payment), buyer.tokens) == ("completed", 1000)


def test_chargeback_after_a_refund_takes_nothing_twice(buyer, sim, pack):
    payment = buyer.buy(pack, "mercadopago")
    buyer.buy(pack)
    refund_create(payment, actor=SYSTEM, reason="", amount="9.95")
    sim.mercadopago.chargeback(payment.gateway_id, "lost")
    for webhook in sim.webhooks.captured("mercadopago"):
        post_webhook(webhook)
    reconcile()
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("charged_back", 1000)
    assert [r.tokens_revoked for r in payment.refunds.order_by("pk")] == [500, 500]
    sim.mercadopago.chargeback(payment.gateway_id, "won")
    reconcile()
    assert (status_of(payment), payment.refunded_minor, buyer.tokens) == ("completed", 995, 1500)


def test_chargeback_won_restores_the_days_and_a_stale_report_cannot_undo_it(buyer, sim, monthly):
    payment = buyer.buy(monthly, "mercadopago")
    with later(days=10):
        sim.mercadopago.chargeback(payment.gateway_id)
        stale = slow_look(payment)
        reconcile()
        assert buyer.summary()["status"] == "none"
    with later(days=50):
        sim.mercadopago.chargeback(payment.gateway_id, "won")
        reconcile()
        stale()
        assert (status_of(payment), buyer.tokens) == ("completed", 5000)
    restored = payment.subscriptions.get()
    assert round((restored.end_date - restored.start_date) / timedelta(days=1), 2) == 20


@pytest.mark.parametrize("gateway", ["mercadopago", "wave"])
def test_money_that_went_back_by_two_routes_is_counted_once_and_flagged(buyer, sim, pack, gateway):
    payment = buyer.buy(pack, gateway)
    reconcile()
    refund_create(payment, actor=SYSTEM, reason="Bank transfer", by_other_means=True)
    sim.gateways[gateway].refund(payment.gateway_id)
    reconcile()
    assert (Refund.objects.count(), ReviewItem.objects.get().reason) == (1, "refunded_twice")


@pytest.mark.parametrize("by_other_means", [True, False])
def test_chargeback_of_money_that_is_also_refunded_is_flagged(buyer, sim, pack, by_other_means):
    payment = buyer.buy(pack, "mercadopago")
    sim.mercadopago.next_refund("pending")
    refund_create(payment, actor=SYSTEM, reason="", amount="15", by_other_means=by_other_means)
    sim.mercadopago.chargeback(payment.gateway_id, "lost")
    reconcile()
    if not by_other_means:
        sim.mercadopago.resolve_refund(payment.gateway_id)
        reconcile()
    assert (buyer.tokens, ReviewItem.objects.get().reason) == (0, "refunded_twice")
    audit()


def test_chargeback_report_that_arrives_after_the_win_changes_nothing(buyer, sim, pack):
    payment = buyer.buy(pack, "mercadopago")
    sim.mercadopago.chargeback(payment.gateway_id)
    stale = slow_look(payment)
    sim.mercadopago.chargeback(payment.gateway_id, "won")
    reconcile()
    assert stale().status == "completed"


def test_dashboard_refund_is_not_hidden_by_one_of_ours_that_fails(buyer, sim, pack):
    payment = buyer.buy(pack, "mercadopago")
    sim.faults.add("mercadopago", "refund", "5xx")
    ours = refund_create(payment, actor=SYSTEM, reason="", amount="15.00")
    sim.mercadopago.refund(payment.gateway_id, "10.00")
    reconcile()
    reconcile(now=False)
    payment.refresh_from_db()
    assert (status_of(ours), payment.refunded_minor) == ("failed", 1000)


def test_unreadable_statement_reaches_staff_and_is_caught_up_on(buyer, sim, pack):
    payment = buyer.buy(pack, "wave")
    reconcile()
    sim.wave.refund(payment.gateway_id)
    sim.faults.add("wave", "transactions", "5xx", times=1000)
    with later(days=9):
        reconcile(now=False)
    assert ReviewItem.objects.get(resolved_at=None).reason == "statement_failed"
    sim.faults.clear()
    with later(days=11):
        reconcile(now=False)
    assert status_of(payment) == "refunded"
    assert not ReviewItem.objects.filter(resolved_at=None).exists()


@pytest.mark.parametrize("gateway", ["zarinpal", "wave", "athmovil"])
def test_dashboard_refund_of_an_old_payment_takes_its_tokens_within_the_hour(
    buyer, sim, pack, gateway
):
    payment = buyer.buy(pack, gateway)
    with later(days=45):
        reconcile(now=False)
        sim.gateways[gateway].refund(payment.gateway_id)
        call = {"zarinpal": "search", "wave": "transactions", "athmovil": "report"}[gateway]
        sim.faults.add(gateway, call, "5xx")
        for minutes in (20, 40):
            with later(minutes=minutes):
                reconcile(now=False)
    assert (status_of(payment), buyer.tokens) == ("refunded", 0)


def test_unreadable_wave_session_fails_the_statement_and_hides_no_refund(buyer, sim, pack):
    payment = buyer.buy(pack, "wave")
    sim.wave.refund(payment.gateway_id)
    wave, hour = configured_gateways()["wave"], timedelta(hours=1)
    period = payment.created_at - hour, payment.created_at + hour
    sim.faults.add("wave", "status", "garbage")
    with pytest.raises(GatewayUnknown):
        wave.statement(*period)
    assert [row.gateway_id for row in wave.statement(*period) if row.is_refund] == [
        payment.gateway_id
    ]
