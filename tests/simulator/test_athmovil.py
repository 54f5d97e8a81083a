import codecs
import json
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
import requests
from athm import ATHMovilClient, ATHMovilError
from athm.webhooks import parse_webhook

from tests.simulator.merchant import athmovil, athmovil_start

ITEM = {"name": "Pro", "description": "Tokens", "quantity": "1", "price": "25.00"}


@pytest.fixture
def athm(sim):
    settings = sim.settings()
    tokens = settings["DJANGO_ATHM_PUBLIC_TOKEN"], settings["DJANGO_ATHM_PRIVATE_TOKEN"]
    with ATHMovilClient(*tokens, base_url=sim.url, max_retries=0) as client:
        yield client


def start(athm):
    items = [ITEM | {"tax": "0.00", "metadata": "pro"}]
    payment = athm.create_payment("25.00", "7875550142", items, metadata1="ord-1", metadata2="pro")
    return payment.data.ecommerce_id


def test_athm_client_pays_and_refunds(sim, athm):
    id = start(athm)
    athm.update_phone_number(id, "7875550143")
    with pytest.raises(ATHMovilError) as early:
        athm.authorize_payment(id)
    assert early.value.error_code == "BTRA_0032"
    requests.post(f"{sim.url}/phone/", {"id": id, "action": "confirm"})
    assert athm.find_payment(id).data.ecommerce_status == "CONFIRM"
    assert sim.books() == []
    paid = athm.authorize_payment(id).data
    assert (paid.ecommerce_status, paid.net_amount) == ("COMPLETED", Decimal("24.44"))
    with pytest.raises(ATHMovilError):
        athm.authorize_payment(id)
    # With no idempotency key, the same refund sent twice is paid twice.
    for _ in range(2):
        refund = athm.refund_payment(paid.reference_number, "10.00").data
    assert refund.original_transaction.total_refunded_amount == 20
    with pytest.raises(ATHMovilError):
        athm.refund_payment(paid.reference_number, "10.00")
    events = [parse_webhook(json.loads(webhook.body)) for webhook in sim.webhooks.captured()]
    assert [event.total for event in events] == [25, 10, 10]


def test_cancel_and_expiry_read_alike_but_send_different_shapes(sim, athm):
    ids = [start(athm), start(athm)]
    athm.cancel_payment(ids[0])
    sim.athmovil.age(ids[1], 601)
    assert {athm.find_payment(id).data.ecommerce_status.value for id in ids} == {"CANCEL"}
    cancelled, expired = (json.loads(webhook.body) for webhook in sim.webhooks.captured())
    assert (cancelled["status"], cancelled["total"]) == ("CANCEL", 25)
    assert (expired["status"], expired["total"]) == ("expired", "25.00")
    assert [parse_webhook(event).ecommerce_id for event in (cancelled, expired)] == [ids[0], None]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"total": "0.99"}, "BTRA_0001"),
        ({"total": "1500.01"}, "BTRA_0004"),
        ({"metadata1": "x" * 41}, "BTRA_0038"),
        ({"metadata2": None}, "BTRA_0006"),
        ({"phoneNumber": "787-555-0142"}, "BTRA_0006"),
        ({"items": [ITEM]}, "BTRA_0006"),
        ({"timeout": "119"}, "BTRA_0006"),
        ({"publicToken": "other"}, "BTRA_0017"),
    ],
)
def test_invalid_payment_is_refused_with_its_code(sim, change, code):
    assert athmovil_start(sim, **change).json()["errorcode"] == code


def test_report_and_search_list_completed_payments(sim, athm):
    def report(ends_in=0):
        now = datetime.now(ZoneInfo("America/Puerto_Rico"))
        window = {
            name: f"{now + timedelta(minutes=minutes):%Y-%m-%d %H:%M:%S}"
            for name, minutes in (("fromDate", -5), ("toDate", ends_in))
        }
        return athmovil(sim, "/transactions/v4/transactionReport", "GET", **window)

    assert report(ends_in=5).json()["errorcode"] == "BTRA_0048"
    id = sim.athmovil.confirm(start(athm)).id
    assert report().json()["errorcode"] == "BTRA_0022"
    athm.authorize_payment(id)
    sim.athmovil.refund(id, "5.00")
    assert report().content.startswith(codecs.BOM_UTF8)
    [row] = json.loads(report().content)
    assert (row["totalRefundAmount"], row["phoneNumber"]) == (5, "(787) 555-0142")
    match = json.loads(athmovil(sim, "/api/v4/searchTransaction", metadata1="ord-1").content)
    assert match["referenceNumber"] == row["referenceNumber"]


def test_subscription_is_stored_and_does_not_redirect_webhooks(sim):
    kinds = ("paymentReceived", "refundSent", "donationReceived")
    kinds += ("ecommercePaymentReceived", "ecommercePaymentCancelled", "ecommercePaymentExpired")
    wanted = {f"{kind}Event": True for kind in kinds} | {"listenerURL": "https://shop.example/in"}
    insecure = wanted | {"listenerURL": "http://shop.example/in"}
    assert not athmovil(sim, "/transactions/webhook/post", **insecure).ok
    assert athmovil(sim, "/transactions/webhook/post", **wanted).ok
    assert sim.athmovil.subscription() == wanted
    assert sim.webhook_base_url is None
