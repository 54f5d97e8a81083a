import pytest
from rest_framework.test import APIClient

from billing.models import Agreement, Payment, ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.review.decisions import Decision, review_decide
from tests.core.test_lock_waits import stuck
from tests.renewals.conftest import sweep
from tests.support.shop import audit, error_code, post_webhook

STEPS = {
    "zarinpal": "contract contract_verify create contract_charge status verify contract_cancel",
    "mercadopago": "subscribe subscription invoices status subscription_change",
}
mercadopago = pytest.mark.parametrize("gateway", ["mercadopago"])


@pytest.mark.parametrize(
    ("gateway", "call"), [(name, call) for name, calls in STEPS.items() for call in calls.split()]
)
def test_lost_reply_at_any_step_charges_once_and_leaves_no_agreement(buyer, sim, gateway, call):
    sim.faults.add(gateway, call, "lost_reply")
    if buyer.ask().status_code != 201:
        assert buyer.ask().status_code == 201
    APIClient().get(buyer.sign())
    for minutes in (1, 31, 31):
        buyer.wait(minutes=minutes)
    assert (buyer.charges, buyer.tokens, buyer.open_at_gateway) == (1, 5000, 1)
    assert buyer.cancel().json()["status"] == "cancelled"
    buyer.wait(days=1)
    assert buyer.agreement.closed_at and not sim.faults.active()
    buyer.wait(days=40)
    assert (buyer.charges, buyer.open_at_gateway, ReviewItem.objects.count()) == (1, 0, 0)
    audit()


@pytest.mark.parametrize("was_taken", [True, False])
def test_unknown_charge_waits_for_a_person(buyer, sim, was_taken):
    sim.payman.set_quirk("inquiry_shows_charges", False)
    sim.faults.add("zarinpal", "contract_charge", "lost_reply" if was_taken else "5xx")
    buyer.agree()
    buyer.wait()
    payment = Payment.objects.get()
    APIClient().get(f"/billing/zp-verify/{payment.pk}/?Authority={payment.gateway_id}&Status=OK")
    assert buyer.api.post(f"/billing/payments/{payment.pk}/cancel/", {}).status_code == 409
    buyer.wait(hours=1)
    buyer.cancel()
    buyer.agree()  # Nor may a new agreement charge for the same days.
    buyer.wait(days=2)
    assert (sim.count("zarinpal", "contract_charge"), buyer.tokens) == (1, 0)
    item = ReviewItem.objects.get(reason="charge_unknown")
    decision = Decision.GRANT if was_taken else Decision.MARK_UNPAID
    review_decide(item, decision, note="Seen in the panel", actor=SYSTEM)
    buyer.wait(hours=5)
    assert (buyer.charges, buyer.tokens) == (1, 5000)
    audit()


@pytest.mark.parametrize("step", ["open_charge", "charge"])
def test_process_that_dies_around_a_charge_never_sends_a_second(buyer, sim, monkeypatch, step):
    buyer.agree()
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(f"billing.gateways.zarinpal.payman.Payman.{step}", lambda *_: exit())
        sweep("renewals")
    buyer.wait(minutes=5)
    buyer.wait(minutes=5)
    may_have_been_sent = step == "charge"
    assert (buyer.charges, ReviewItem.objects.count()) == ((0, 1) if may_have_been_sent else (1, 0))


def test_sellers_own_fault_does_not_count_against_the_buyer(buyer, sim):
    buyer.agree()
    sim.payman.set_quirk("enabled", False)
    for _ in range(6):
        buyer.wait(days=1)
    assert buyer.agreement.status == "active"
    sim.payman.set_quirk("enabled", True)
    buyer.wait(days=1)
    assert (buyer.charges, buyer.tokens) == (1, 5000)


@mercadopago
def test_subscription_that_search_hides_is_never_made_twice(buyer, sim):
    sim.subscriptions.set_quirk("search_omits_rows", True)
    sim.faults.add("mercadopago", "subscribe", "lost_reply")
    assert buyer.ask(token=sim.mercadopago.card_token()).json()["agreement"]["status"] == "pending"
    assert error_code(buyer.ask()) == "agreement_in_progress"
    buyer.wait(hours=2)
    buyer.wait(hours=2)
    assert error_code(buyer.ask()) == "agreement_in_progress"
    assert ReviewItem.objects.get().reason == "agreement_open"
    post_webhook(next(w for w in sim.webhooks.captured() if w.event == "subscription_preapproval"))
    sweep("inbox")
    assert (buyer.open_at_gateway, buyer.charges, buyer.tokens) == (0, 1, 5000)
    assert ReviewItem.objects.get(resolved_at=None).reason == "after_cancel"
    assert Agreement.objects.get().private == {}
    audit()


def test_cancellation_that_the_gateway_never_confirms_goes_to_staff(buyer, sim):
    buyer.subscribe()
    sim.payman.set_quirk("repeats_refused", True)
    sim.faults.add("zarinpal", "contract_cancel", "lost_reply")
    buyer.cancel()
    buyer.wait(hours=2)
    review_decide(ReviewItem.objects.get(), Decision.DISMISS, note="It is ended", actor=SYSTEM)
    buyer.wait(hours=2)
    assert (buyer.agreement.secret, buyer.agreement.next_check_at) == ("", None)


@mercadopago
def test_subscription_that_staff_wrongly_call_ended_is_still_ended(buyer, sim):
    buyer.subscribe()
    sim.faults.add("mercadopago", "subscription_change", "5xx", times=99)
    buyer.cancel()
    buyer.wait(hours=2)
    review_decide(ReviewItem.objects.get(), Decision.DISMISS, note="It is ended", actor=SYSTEM)
    buyer.wait(hours=2)
    sim.faults.clear()
    buyer.wait(days=1)
    buyer.wait(days=40)
    assert (buyer.open_at_gateway, buyer.charges) == (0, 1)


@mercadopago
def test_charge_at_a_gateway_that_was_switched_off_goes_to_staff(buyer, settings):
    buyer.subscribe()
    token, settings.MERCADOPAGO_ACCESS_TOKEN = settings.MERCADOPAGO_ACCESS_TOKEN, ""
    buyer.wait(days=32)
    item = ReviewItem.objects.get()
    assert (buyer.charges, buyer.deliveries) == (2, 1) and str(buyer.agreement) in item.detail
    settings.MERCADOPAGO_ACCESS_TOKEN = token
    buyer.wait(minutes=11)
    assert buyer.deliveries == 2 and ReviewItem.objects.get().resolved_at


def test_gateway_that_charges_by_itself_cannot_follow_an_unknown_charge(buyer, sim):
    sim.payman.set_quirk("inquiry_shows_charges", False)
    sim.faults.add("zarinpal", "contract_charge", "lost_reply")
    buyer.agree()
    buyer.wait()
    buyer.cancel()
    buyer.gateway = "mercadopago"
    assert error_code(buyer.ask()) == "agreement_in_progress"
    buyer.wait(hours=1)
    review_decide(ReviewItem.objects.get(), Decision.GRANT, note="Seen in the panel", actor=SYSTEM)
    buyer.agree()
    buyer.wait(hours=1)
    assert (buyer.charges, buyer.tokens) == (0, 5000)


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_signature_that_comes_while_the_customer_is_locked_is_kept(buyer, sim, settings):
    settings.BILLING_LOCK_TIMEOUT_SECONDS = 0.1
    sim.payman.set_quirk("repeats_refused", True)
    buyer.ask()
    with stuck(buyer.user):
        reply = APIClient().get(buyer.sign())
    buyer.wait(minutes=1)
    assert (buyer.agreement.status, buyer.tokens) == ("active", 5000)
    assert "status=pending" in reply["Location"]
