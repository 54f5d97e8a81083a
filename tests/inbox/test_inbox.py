import time
from dataclasses import replace

import pytest
from django.db import OperationalError

from billing.models import Payment, ReviewItem, WebhookEvent
from billing.services.inbox import processing
from billing.services.inbox.processing import webhook_process
from billing.services.inbox.receiving import MAX_BODY_BYTES
from tests.support.shop import later, post_webhook, race, reconcile, status_of

SIGNED = pytest.mark.parametrize("gateway", ["mercadopago", "wave"])
SIGNATURE_HEADER = {"mercadopago": "x-signature", "wave": "wave-signature"}


def work_inbox():
    """The webhooks alone, with no polling to cover for them."""
    for event in WebhookEvent.objects.order_by("pk"):
        webhook_process(event.pk)


def success_event(sim, payment, **options):
    if payment.gateway == "wave":
        data = {
            "id": payment.gateway_id,
            "checkout_status": "complete",
            "payment_status": "succeeded",
        }
        event = {"id": "EV_1", "type": "checkout.session.completed", "data": data}
    else:
        data = {"id": payment.gateway_id, "status": "approved"}
        event = {"id": 1, "type": "payment", "action": "payment.updated", "data": data}
    return sim.gateways[payment.gateway].sign(event, **options)


def with_signature(webhook, gateway, value):
    name = SIGNATURE_HEADER[gateway]
    headers = {k: v for k, v in webhook.headers.items() if k.lower() != name}
    return replace(webhook, headers=headers | ({} if value is None else {name: value}))


@SIGNED
def test_webhook_is_answered_without_asking_the_gateway_and_grants_afterwards(
    buyer, sim, pack, gateway
):
    payment = buyer.start(pack, gateway)
    buyer.pay(payment)
    calls = len(sim.calls())
    assert post_webhook(sim.webhooks.captured(gateway)[-1]).status_code == 200
    assert (len(sim.calls()), WebhookEvent.objects.get().status) == (calls, "pending")
    work_inbox()
    event = WebhookEvent.objects.get()
    assert (event.status, event.payment, buyer.tokens) == ("processed", payment, 1000)


@SIGNED
@pytest.mark.django_db(transaction=True)
def test_twenty_copies_at_once_are_one_row_and_one_grant(buyer, sim, pack, gateway):
    buyer.pay(buyer.start(pack, gateway))
    webhook = sim.webhooks.captured(gateway)[-1]

    def deliver():
        status = post_webhook(webhook).status_code
        work_inbox()
        return status

    assert set(race(*[deliver] * 20)) == {200}
    assert (WebhookEvent.objects.get().deliveries, buyer.tokens) == (20, 1000)


@pytest.mark.parametrize("order", [1, -1])
def test_wave_failure_and_completion_grant_in_either_order(buyer, sim, pack, order):
    payment = buyer.start(pack, "wave")
    sim.wave.fail(payment.gateway_id)
    if order == 1:
        post_webhook(sim.webhooks.captured("wave")[0])
        work_inbox()
        assert status_of(payment) == "pending"
    buyer.pay(payment)
    for webhook in sim.webhooks.captured("wave")[::order]:
        post_webhook(webhook)
        work_inbox()
    assert (status_of(payment), buyer.tokens) == ("completed", 1000)


def test_wave_expiry_event_expires_it(buyer, sim, pack):
    payment = buyer.start(pack, "wave")
    sim.wave.expire(payment.gateway_id)
    event = {"id": "EV_9", "type": "checkout.session.expired", "data": {"id": payment.gateway_id}}
    post_webhook(sim.wave.sign(event))
    work_inbox()
    assert status_of(payment) == "expired"


@pytest.mark.django_db(transaction=True)
def test_webhook_that_beats_the_api_reply_grants_once(buyer, sim, pack):
    sim.faults.add("mercadopago", "create", "slow", seconds=60, after_work=True)

    def webhook_first():
        while not (webhooks := sim.webhooks.captured("mercadopago")):
            time.sleep(0.01)
        post_webhook(webhooks[0])
        work_inbox()
        status = Payment.objects.get().status
        sim.faults.clear()
        return status

    reply, before_reply = race(lambda: buyer.checkout(pack, "mercadopago"), webhook_first)
    assert (before_reply, reply.json()["payment"]["status"]) == ("completed", "completed")
    assert buyer.tokens == 1000


@SIGNED
def test_signed_lie_grants_nothing_and_the_same_event_counts_once_true(buyer, sim, pack, gateway):
    payment = buyer.start(pack, gateway)
    post_webhook(success_event(sim, payment))
    work_inbox()
    assert (status_of(payment), buyer.tokens) == ("pending", 0)
    buyer.pay(payment)
    post_webhook(success_event(sim, payment))
    work_inbox()
    assert buyer.tokens == 1000


@SIGNED
@pytest.mark.parametrize("change", [{"amount": "1"}, {"currency": "USD"}, {"reference": "theirs"}])
def test_wrong_figures_go_to_review(buyer, sim, pack, gateway, change):
    payment = buyer.start(pack, gateway)
    buyer.pay(payment)
    sim.gateways[gateway].tamper(payment.gateway_id, **change)
    post_webhook(success_event(sim, payment))
    work_inbox()
    assert (buyer.tokens, ReviewItem.objects.get().reason) == (0, "mismatch")


@SIGNED
def test_bad_signatures_get_401_and_store_nothing(buyer, sim, pack, gateway, settings):
    payment = buyer.start(pack, gateway)
    good, now = success_event(sim, payment), int(time.time())
    values = [None, "", "nonsense", f"t={now},ts={now},v1=é", f"t={now},ts={now},v1={'0' * 64}"]
    bad = [with_signature(good, gateway, value) for value in values]
    bad.append(success_event(sim, payment, secret="another"))
    if gateway == "wave":
        bad.append(success_event(sim, payment, timestamp=now - 301))
    assert {post_webhook(webhook).status_code for webhook in bad} == {401}
    setattr(settings, f"{gateway.upper()}_WEBHOOK_SECRET", "")
    assert post_webhook(success_event(sim, payment, secret="")).status_code == 401
    assert not WebhookEvent.objects.exists()


@SIGNED
@pytest.mark.parametrize("kind", ["new.kind\x00", "payment", "checkout.session.completed"])
def test_unknown_types_and_other_peoples_payments_get_200(db, sim, gateway, kind):
    event = {"id": "EV_5", "type": kind, "data": {"id": "424242"}}
    assert post_webhook(sim.gateways[gateway].sign(event)).status_code == 200
    work_inbox()
    assert WebhookEvent.objects.get().status == "ignored"


def test_oversized_body_is_refused(db, sim):
    assert post_webhook(sim.wave.sign(b" " * (MAX_BODY_BYTES + 1))).status_code == 413


def test_failed_insert_is_a_5xx_so_that_the_gateway_retries(buyer, sim, pack, monkeypatch):
    webhook = success_event(sim, buyer.start(pack, "wave"))

    def refuse(*args, **kwargs):
        raise OperationalError

    monkeypatch.setattr(WebhookEvent, "save", refuse)
    assert post_webhook(webhook).status_code == 503


def test_repeat_that_arrives_during_the_work_gets_a_check_of_its_own(buyer, sim, pack, monkeypatch):
    payment = buyer.start(pack, "wave")
    webhook, check = success_event(sim, payment), processing.payment_check

    def check_then_pay(*args, **kwargs):
        monkeypatch.undo()
        unpaid = check(*args, **kwargs)
        buyer.pay(payment)
        post_webhook(webhook)
        return unpaid

    monkeypatch.setattr(processing, "payment_check", check_then_pay)
    post_webhook(webhook)
    work_inbox()
    work_inbox()
    assert buyer.tokens == 1000


def test_failing_webhook_is_retried_for_a_week_then_goes_to_review(buyer, sim, pack):
    post_webhook(success_event(sim, buyer.buy(pack, "wave")))
    sim.faults.add("wave", "status", "5xx", times=10)
    work_inbox()
    work_inbox()
    event = WebhookEvent.objects.get()
    assert (event.status, event.attempts) == ("pending", 1)
    with later(days=8):
        reconcile(now=False)
    assert (status_of(event), ReviewItem.objects.get().reason) == ("failed", "webhook_failed")


def test_finished_webhooks_are_kept_for_ninety_days(buyer, sim, pack):
    post_webhook(success_event(sim, buyer.buy(pack, "wave")))
    for days, kept in ((89, 1), (91, 0)):
        with later(days=days):
            reconcile(now=False)
        assert WebhookEvent.objects.count() == kept
