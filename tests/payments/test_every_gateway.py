import pytest

from tests.support.shop import GATEWAYS, api_client, make_staff, reconcile

pytestmark = pytest.mark.parametrize("gateway", GATEWAYS)


def test_buyer_who_pays_and_never_comes_back_gets_tokens_once(buyer, pack, gateway):
    payment = buyer.start(pack, gateway)
    reconcile()
    assert buyer.tokens == 0
    buyer.pay(payment)
    reconcile()
    reconcile()
    assert buyer.tokens == 1000
    shown = buyer.api.get(f"/billing/payments/{payment.pk}/").json()
    assert (shown["status"], shown["subscription"]) == ("completed", buyer.standing()["id"])


def test_full_refund_returns_the_money_and_takes_the_tokens(buyer, sim, monthly, gateway):
    payment = buyer.buy(monthly, gateway)
    staff = api_client(make_staff("refund_payment"))
    reply = staff.post(f"/billing/payments/{payment.pk}/refunds/", {"reason": "Asked"})
    assert (reply.status_code, reply.json()["status"]) == (201, "completed")
    reconcile()
    [taken] = sim.books()
    assert taken["refunded"] == taken["amount"]
    assert payment.refunds.count() == 1
    assert buyer.standing()["status"] == "none"
