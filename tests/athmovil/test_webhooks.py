import json
import re
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone
from rest_framework.test import APIClient

from billing.models import Client, Payment, WebhookEvent
from billing.services.inbox import receiving
from billing.services.inbox.processing import webhook_process
from tests.athmovil.conftest import authorize_at_gateway, lookalike_paid
from tests.support import shop


@pytest.fixture
def clock():
    with time_machine.travel(timezone.now()) as traveller:
        yield traveller


def work():
    """Only the inbox's part of the background work, so that polling cannot stand in for it."""
    for event_id in WebhookEvent.objects.values_list("pk", flat=True):
        webhook_process(event_id)


def post(event):
    assert APIClient().post("/athm/webhook/", event).status_code == 200


def real_events(sim):
    return [json.loads(webhook.body) for webhook in sim.webhooks.captured("athmovil")]


def forged(payment, **fields):
    return {
        "transactionType": "ECOMMERCE",
        "status": "COMPLETED",
        "ecommerceId": payment.gateway_id,
        "metadata1": payment.reference,
        "referenceNumber": "forged",
        "total": 5,
        "fee": 4,
        "netAmount": 1,
        "totalRefundedAmount": 5,
        "name": "Forger",
        "email": "forger@example.com",
        "phoneNumber": 7875550142,
        **fields,
    }


def complete_at_gateway(sim, payment):
    sim.athmovil.confirm(payment.gateway_id)
    authorize_at_gateway(sim, payment.private["auth_token"])


def statuses():
    return list(Payment.objects.order_by("pk").values_list("status", flat=True))


@pytest.mark.parametrize("shape", "AB")
def test_completed_and_cancelled_events_are_acted_on_once(buyer, pack, sim, shape):
    sim.athmovil.use_shape(shape)
    buyer.paid_unheard(pack)
    sim.athmovil.cancel(buyer.opened(pack).gateway_id)
    for webhook in sim.webhooks.captured("athmovil") * 3:
        assert shop.post_webhook(webhook).status_code == 200
    work()

    assert (statuses(), buyer.tokens) == (["completed", "cancelled"], 1000)
    events = WebhookEvent.objects.all()
    assert [(event.status, event.deliveries) for event in events] == [("processed", 3)] * 2
    assert all(re.fullmatch("[0-9a-f]{64}", event.key) for event in events)


def test_expiry_events_of_two_payments_do_not_collide(buyer, pack, sim, clock):
    for _ in range(2):
        sim.athmovil.expire(buyer.opened(pack).gateway_id)
    clock.shift(timedelta(minutes=11))
    events = real_events(sim)
    assert [("ecommerceId" in e, e["referenceNumber"]) for e in events] == [(False, "")] * 2
    for event in events:
        post(event)
    work()
    assert statuses() == ["expired", "expired"]


def test_a_forged_completed_event_grants_nothing_and_the_real_one_still_does(
    buyer, pack, sim, clock
):
    payment = buyer.opened(pack)
    post(forged(payment))
    work()
    assert (statuses(), buyer.tokens, Client.objects.count()) == (["pending"], 0, 0)

    complete_at_gateway(sim, payment)
    clock.shift(5)
    post(*real_events(sim))
    work()
    assert buyer.tokens == 1000


def test_an_early_identical_event_does_not_use_up_the_real_ones_key(buyer, pack, sim, clock):
    payment = buyer.opened(pack)
    post(forged(payment))
    work()
    assert (WebhookEvent.objects.get().status, buyer.tokens) == ("processed", 0)

    complete_at_gateway(sim, payment)
    clock.shift(5)
    post(forged(payment))
    work()
    assert (WebhookEvent.objects.count(), buyer.tokens) == (1, 1000)


@pytest.mark.parametrize("shape", "AB")
@pytest.mark.parametrize("total", ["1.00", "5.00"])
def test_a_payment_made_with_our_token_and_metadata_grants_nothing(buyer, pack, sim, shape, total):
    sim.athmovil.use_shape(shape)
    payment = buyer.opened(pack)
    lookalike_paid(sim, payment, total)
    post(*real_events(sim))
    work()
    assert WebhookEvent.objects.get(status="processed").payment == payment
    assert (statuses(), buyer.tokens) == (["pending"], 0)


def test_a_forged_event_alters_no_fee_net_payer_or_refund(buyer, pack, clock):
    buyer.paid(pack)
    payment = buyer.paid(pack, phone="(787) 555 0142")
    for kind, status in [
        ("ECOMMERCE", "COMPLETED"),
        ("ECOMMERCE", "CANCEL"),
        ("refund", "completed"),
    ]:
        clock.shift(5)
        post(forged(payment, transactionType=kind, status=status))
        work()

    assert WebhookEvent.objects.filter(status="processed").count() == 3
    client = Client.objects.get()
    assert (client.phone, client.name, client.email) == (
        "+17875550142",
        "Test Buyer",
        "buyer@example.com",
    )
    figures = client.payments.values_list("status", "fee_minor", "net_minor", "refunded_minor")
    assert (list(figures), buyer.tokens) == ([("completed", 11, 489, 0)] * 2, 2000)


@pytest.mark.parametrize("kind", ["payment", "donation", "simulated"])
def test_other_events_are_stored_and_ignored(buyer, pack, sim, kind):
    post(forged(buyer.confirmed(pack), transactionType=kind))
    work()
    assert WebhookEvent.objects.get().status == "ignored"
    assert (buyer.tokens, sim.count("athmovil", "status")) == (0, 0)


def test_a_dashboard_refund_arrives_by_webhook(buyer, pack, sim, clock):
    payment = buyer.paid(pack)
    for amount, tokens in [("1.00", 800), ("1.00", 600), (None, 0)]:
        sim.athmovil.refund(payment.gateway_id, amount)
        clock.shift(5)
        post(real_events(sim)[-1])
        work()
        assert buyer.tokens == tokens
    assert statuses() == ["refunded"]


def test_junk_about_no_payment_is_bounded_and_makes_no_call(buyer, pack, sim, monkeypatch):
    monkeypatch.setattr(receiving, "MAX_UNSIGNED_UNMATCHED_PER_DAY", 10)
    payment = buyer.paid_unheard(pack)
    for number in range(30):
        junk = {f"padding{n}": "x" * 2000 for n in range(20)}
        post(forged(payment, ecommerceId=str(number), metadata1="", **junk))
    work()
    stored = [len(event.payload) for event in WebhookEvent.objects.all()]
    assert (stored, sim.count("athmovil", "status")) == ([8192] * 10, 0)

    post(*real_events(sim))
    work()
    assert buyer.tokens == 1000


def test_a_flood_about_one_payment_is_bounded_and_hides_nothing(buyer, pack, sim):
    with time_machine.travel(timezone.now(), tick=False) as clock:
        payment = buyer.opened(pack)
        for number in range(60):
            clock.shift(0.1)
            post(forged(payment, message=str(number)))
            work()
        assert WebhookEvent.objects.count() == 21
        assert sim.count("athmovil", "status") == 2  # One in each three seconds.

        complete_at_gateway(sim, payment)
        clock.shift(5)
        post(*real_events(sim))
        work()
        assert (WebhookEvent.objects.count(), buyer.tokens) == (21, 1000)


@pytest.mark.django_db
@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"\xff\xfe",
        b"[]",
        b"[" * 30_000,
        b'{"transactionType": {"a": 1}}',
        rb'{"transactionType": "ecommerce", "status": "expired", "metadata1": "\u0000\ud800"}',
        b'{"transactionType": "refund", "status": "completed", "total": 1e999999, "fee": NaN}',
    ],
    ids=range(7),
)
def test_an_unusable_body_is_acknowledged(sim, body):
    reply = APIClient().post("/athm/webhook", body, content_type="application/json")
    assert reply.status_code == 200
    assert not WebhookEvent.objects.filter(status="pending").exists()


@pytest.mark.urls("tests.athmovil.site")
def test_a_sellers_own_view_can_wrap_the_webhook(buyer, pack, sim):
    buyer.paid_unheard(pack)
    reply = APIClient(enforce_csrf_checks=True).post("/own-webhook/", *real_events(sim))
    assert (reply.status_code, reply["X-Seen"]) == (200, "COMPLETED")
    work()
    assert buyer.tokens == 1000
