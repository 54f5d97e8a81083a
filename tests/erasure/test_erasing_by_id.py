import pytest

from billing import tokens
from billing.models import Customer, Payment, WebhookEvent
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from tests.admin.conftest import BILLING, owner, submit  # noqa: F401
from tests.erasure.test_deleting_a_user import dump
from tests.notices.conftest import make_receiver  # noqa: F401
from tests.notices.receiver import reply
from tests.support.shop import (
    GATEWAYS,
    Buyer,
    audit,
    bearer,
    customer_of,
    error_code,
    post_webhook,
    reconcile,
    service_client,
)

pytestmark = pytest.mark.django_db(transaction=True)

ID, EMAIL, NAME = "auth0|5f7c9e", "zoraida@example.com", "Zoraida Quispe"
URL = "/billing/customers/auth0%7C5f7c9e/"


class Guest(Buyer):
    api = None

    def __init__(self, sim, access):
        self.sim, self.api = sim, bearer(access)


def deliver_webhooks(sim):
    for webhook in sim.webhooks.captured():
        assert post_webhook(webhook).status_code == 200
    reconcile()


def test_no_row_names_an_erased_customer(sim, monthly, make_receiver, mailoutbox, owner):  # noqa: F811
    service, receiver = service_client(), make_receiver()
    receiver.answer = reply(200, f"Thanks, {EMAIL}".encode())
    service.put(URL, {"email": EMAIL, "name": NAME, "metadata": {"phone": "7875550142"}})
    service.put(URL, {"company": f"{NAME} SAC", "address": f"Casa de {NAME}", "tax_id": ID})
    session = service.post(f"{URL}sessions/", {"return_url": f"https://example.com/?u={EMAIL}"})
    guest = Guest(sim, session.json()["access"])
    payer = {"payer": {"email": EMAIL}, "metadata_1": ID}
    payments = [
        guest.buy(monthly, name, **payer | {"idempotency_key": f"{EMAIL}:{name}"})
        for name in GATEWAYS
    ]
    refund_create(payments[0], actor=SYSTEM, reason=f"{NAME} ({ID}) asked")
    deliver_webhooks(sim)
    submit(owner, f"{BILLING}/customer/{Customer.objects.get().pk}/deactivate/")
    assert set(WebhookEvent.objects.values_list("gateway", flat=True)) == set(GATEWAYS[1:])
    assert {message["data"]["customer_id"] for message in receiver.messages} == {ID}
    assert {mail.to[0] for mail in mailoutbox} == {EMAIL}
    details = {ID, "zoraida", "quispe", "5550142"}
    for name, email, phone in Payment.objects.exclude(client=None).values_list(
        "client__name", "client__email", "client__phone"
    ):
        details |= {name.lower(), email.lower(), phone[-7:]} - {""}
    before = "\n".join(dump())
    assert all(detail in before for detail in details)

    assert service.delete(URL).status_code == 204

    assert service.get(URL).status_code == 404
    receiver.answer = reply()
    for payment in Payment.objects.filter(status="completed"):
        assert refund_create(payment, actor=SYSTEM, reason="").status == "completed"
    deliver_webhooks(sim)
    assert [row for row in dump() if any(detail in row for detail in details)] == []
    audit()


def test_erasing_waits_for_open_money_and_leaves_the_user(buyer, sim, pack):
    service = service_client()
    tokens.save_customer(ID, user_id=buyer.user.pk)
    paid, unpaid = buyer.buy(pack, "mercadopago"), buyer.start(pack, "wave")
    assert error_code(service.delete(URL)) == "payment_in_progress"
    service.post(f"/billing/payments/{unpaid.pk}/cancel/", {"customer_id": ID})
    sim.mercadopago.next_refund("pending")
    refund_create(paid, actor=SYSTEM, reason="", amount="5.00")
    assert error_code(service.delete(URL)) == "refund_in_progress"
    assert buyer.tokens > 0
    sim.mercadopago.resolve_refund(paid.gateway_id, approve=True)
    reconcile()
    assert service.delete(URL).status_code == 204
    assert (buyer.tokens, buyer.api.get("/billing/payments/").json()["results"]) == (0, [])
    assert customer_of(buyer.user).pk != paid.customer_id
