from django.core.checks import run_checks

from billing.models import Payment, ReviewItem
from tests.support.shop import error_code, later, reconcile, status_of


def test_return_grants_only_once_wave_says_paid(buyer, sim, pack, client):
    payment = buyer.start(pack, "wave", phone="77 000-00-01")
    sent = sim.wave.payment(payment.gateway_id).request
    assert (sent["amount"], sent["restrict_payer_mobile"]) == ("3000", "+221770000001")
    assert "status=pending" in client.get(sent["success_url"])["Location"]
    assert buyer.tokens == 0
    buyer.pay(payment)
    assert "status=completed" in buyer.come_back(payment)["Location"]
    assert buyer.tokens == 1000


def test_lost_create_reply_is_found_by_reference(buyer, sim, pack):
    sim.faults.add("wave", "create", "lost_reply")
    reply = buyer.checkout(pack, "wave")
    assert (reply.status_code, reply.json()["next_action"]["type"]) == (201, "redirect")
    assert sim.count("wave", "create") == 1


def test_create_that_never_arrived_stays_pending_and_then_fails(buyer, sim, pack):
    sim.faults.add("wave", "create", "5xx")
    assert error_code(buyer.checkout(pack, "wave")) == "gateway_error"
    payment = Payment.objects.get()
    assert payment.status == "pending"
    with later(minutes=2):
        reconcile(now=False)
    assert status_of(payment) == "failed"


def test_cancel_expires_the_session(buyer, sim, pack):
    payment = buyer.start(pack, "wave")
    buyer.api.post(f"/billing/payments/{payment.pk}/cancel/")
    assert (status_of(payment), sim.count("wave", "cancel", did_work=True)) == ("cancelled", 1)


def test_a_local_number_is_read_in_the_sellers_country(buyer, sim, pack, settings):
    settings.WAVE_COUNTRY = " ci "
    for typed, sent in (("07 07 12 34 56", "+2250707123456"), ("+221770000001", "+221770000001")):
        payment = buyer.start(pack, "wave", phone=typed)
        assert sim.wave.payment(payment.gateway_id).request["restrict_payer_mobile"] == sent
    settings.WAVE_COUNTRY = "Ivory Coast"
    assert any("WAVE_COUNTRY" in found.msg for found in run_checks(tags=["billing"]))


def test_unknown_status_grants_nothing_and_reaches_staff(buyer, sim, pack):
    payment = buyer.start(pack, "wave")
    sim.wave.payment(payment.gateway_id).move("complete", "on_hold")
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("pending", 0)
    assert "on_hold" in ReviewItem.objects.get().detail
