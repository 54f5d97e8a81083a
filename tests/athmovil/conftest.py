import pytest
import requests

from billing.models import Payment
from tests.support.shop import Buyer

PHONE = "787-555-0142"


class PhoneBuyer(Buyer):
    """A buyer who uses ATH Móvil's own routes."""

    def initiate(self, plan, **fields):
        body = {f"{plan.plan_type}_id": plan.pk, "phone": PHONE, **fields}
        return self.api.post("/athm/api/initiate/", body)

    def opened(self, plan, **fields):
        response = self.initiate(plan, **fields)
        assert response.status_code == 201, response.json()
        return Payment.objects.get(pk=response.json()["payment_id"])

    def confirmed(self, plan, **fields):
        payment = self.opened(plan, **fields)
        self.sim.athmovil.confirm(payment.gateway_id)
        return payment

    def paid(self, plan, **fields):
        payment = self.confirmed(plan, **fields)
        assert self.send("authorize", payment).status_code == 200
        return Payment.objects.get(pk=payment.pk)

    def paid_unheard(self, plan):
        """The gateway took the money, and the shop has not heard."""
        payment = self.confirmed(plan)
        authorize_at_gateway(self.sim, payment.private["auth_token"])
        return payment

    def status(self, payment):
        reply = self.api.get("/athm/api/status/", {"ecommerce_id": payment.gateway_id})
        return reply.json()["status"]

    def send(self, route, payment):
        return self.api.post(f"/athm/api/{route}/", {"ecommerce_id": payment.gateway_id})


def _post(sim, path, **options):
    url = f"{sim.settings()['ATHM_API_URL']}/api/business-transaction/ecommerce/{path}"
    reply = requests.post(url, timeout=10, **options)
    assert reply.ok, reply.text
    return reply.json()["data"]


def authorize_at_gateway(sim, auth_token):
    _post(sim, "authorization", headers={"Authorization": f"Bearer {auth_token}"})


def lookalike_paid(sim, payment, total):
    """Pay a payment made at the simulator with the shop's public token and `payment`'s metadata."""
    order = sim.athmovil.payment(payment.gateway_id).request | {"total": total}
    made = _post(sim, "payment", json=order, headers={"Accept": "application/json"})
    sim.athmovil.confirm(made["ecommerceId"])
    authorize_at_gateway(sim, made["auth_token"])


@pytest.fixture
def buyer(db, sim):
    return PhoneBuyer(sim)
