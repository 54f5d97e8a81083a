from urllib.parse import parse_qs, urlsplit

import pytest
from django.urls import resolve, reverse
from rest_framework.test import APIClient

from billing.models import LedgerEntry, Payment, ReviewItem
from tests.support.shop import Buyer, error_code, later, race, reconcile, status_of


def callback(payment, status="OK", authority=None):
    query = {"Authority": payment.gateway_id if authority is None else authority, "Status": status}
    return APIClient().get(f"/billing/zp-verify/{payment.pk}/", query)


def landing(response):
    assert response.status_code == 302
    url = urlsplit(response["Location"])
    return url.path.split("/")[-2], parse_qs(url.query).get("status", [None])[0]


def test_zp_pay_then_callback_starts_the_plan(buyer, sim, monthly):
    reply = buyer.api.post("/billing/zp-pay", {"full_plan_id": monthly.pk, "price": 1}).json()
    payment = Payment.objects.get()
    assert reply["data"] == {
        "status": True,
        "url": f"{sim.url}/pg/StartPay/{payment.gateway_id}",
        "payment_id": payment.pk,
        "authority": payment.gateway_id,
    }
    assert (reply["payment"]["amount"], reply["payment"]["currency"]) == ("50000", "IRT")
    buyer.pay(payment)
    back = buyer.come_back(payment)
    assert landing(back) == ("success", "completed")
    assert b"Payment received" in APIClient().get(back["Location"]).content
    summary = buyer.summary()
    assert (summary["status"], summary["full_plan"]) == ("active", monthly.pk)
    assert summary["tokens_remaining"] == 5000


def test_routes_keep_their_names():
    assert resolve(reverse("zp-payment")).func.view_class.__name__ == "ZPPayment"
    assert reverse("zp-verify", args=[7]) == "/billing/zp-verify/7/"
    assert resolve("/billing/zp-verify/7").func.view_class.__name__ == "ZPVerify"


def test_50000_toman_is_500000_rials_at_request_and_at_verify(buyer, sim, pack):
    buyer.buy(pack)
    [request], [verify] = sim.calls("zarinpal", "create"), sim.calls("zarinpal", "verify")
    assert (request.body["amount"], request.body["currency"]) == (500_000, "IRR")
    assert verify.body["amount"] == 500_000


@pytest.mark.django_db(transaction=True)
def test_twenty_callbacks_at_once_grant_once(buyer, pack):
    payment = buyer.start(pack)
    buyer.pay(payment)
    replies = race(*[lambda: callback(payment)] * 20)
    assert {landing(reply) for reply in replies} == {("success", "completed")}
    assert (buyer.tokens, LedgerEntry.objects.count()) == (1000, 1)
    assert payment.events.filter(type="payment.completed").count() == 1
    assert not ReviewItem.objects.exists()


@pytest.mark.parametrize("status", ["OK", "NOK"])
def test_wrong_authority_changes_and_reveals_nothing(buyer, sim, pack, status):
    payment, other = buyer.start(pack), Buyer(sim).buy(pack)
    buyer.pay(payment)
    calls = len(sim.calls())
    nothing = APIClient().get("/billing/zp-verify/99999999999999999999/")["Location"]
    for authority in ("", "A" * 36, "۱۲۳\x00", other.gateway_id):
        assert callback(payment, status, authority)["Location"] == nothing
    assert (status_of(payment), buyer.tokens, len(sim.calls())) == ("pending", 0, calls)


def test_status_ok_without_paying_fails(buyer, pack):
    payment = buyer.start(pack)
    assert landing(callback(payment)) == ("failure", "failed")
    assert buyer.tokens == 0


@pytest.mark.parametrize("early", ["OK", "NOK"])
@pytest.mark.parametrize("comes_back", [True, False])
def test_closed_payment_that_is_then_really_paid_still_grants(buyer, pack, early, comes_back):
    payment = buyer.start(pack)
    assert landing(callback(payment, early))[1] == {"OK": "failed", "NOK": "cancelled"}[early]
    buyer.pay(payment)
    if comes_back:
        callback(payment)
    with later(minutes=2):
        reconcile(now=False)
    assert (status_of(payment), buyer.tokens) == ("completed", 1000)


def test_nok_for_a_payment_that_was_paid_grants(buyer, pack):
    payment = buyer.start(pack)
    buyer.pay(payment)
    assert landing(callback(payment, "NOK")) == ("success", "completed")
    assert landing(callback(payment, "NOK")) == ("success", "completed")
    assert buyer.tokens == 1000


def test_lost_verify_reply_ends_as_paid_once(buyer, sim, pack):
    payment = buyer.start(pack)
    buyer.pay(payment)
    sim.faults.add("zarinpal", "verify", "lost_reply")
    back = callback(payment)
    assert landing(back) == ("success", "pending")
    assert b"Payment pending" in APIClient().get(back["Location"]).content
    reconcile()
    callback(payment)
    assert (buyer.tokens, sim.count("zarinpal", "verify", did_work=True)) == (1000, 1)


def test_changed_amount_grants_nothing(buyer, sim, pack):
    payment = buyer.start(pack)
    buyer.pay(payment)
    sim.zarinpal.tamper(payment.gateway_id, amount=10_000)
    callback(payment)
    assert (buyer.tokens, ReviewItem.objects.get().reason) == (0, "mismatch")


@pytest.mark.parametrize("fault", [{"kind": "5xx"}, {"kind": "error", "code": -11}])
def test_gateway_trouble_is_a_502_and_the_same_key_may_try_again(buyer, sim, pack, fault):
    sim.faults.add("zarinpal", "create", **fault)
    body = {"token_plan_id": pack.pk, "idempotency_key": "k"}
    reply = buyer.api.post("/billing/zp-pay/", body)
    assert (reply.status_code, error_code(reply)) == (502, "gateway_error")
    assert reply.json()["data"] == {"status": False}
    assert buyer.api.post("/billing/zp-pay/", body).json()["data"]["status"] is True


def test_cancelling_a_payment_that_was_paid_grants_instead(buyer, pack):
    payment = buyer.start(pack)
    buyer.pay(payment)
    reply = buyer.api.post(f"/billing/payments/{payment.pk}/cancel/")
    assert (reply.status_code, error_code(reply), buyer.tokens) == (
        409,
        "payment_already_paid",
        1000,
    )


def test_sellers_own_result_pages_keep_their_query_and_fragment(buyer, pack, settings):
    settings.BILLING_SUCCESS_URL = "https://shop.example/done?src=pay#top"
    payment = buyer.start(pack)
    buyer.pay(payment)
    expected = f"https://shop.example/done?src=pay&payment_id={payment.pk}&status=completed#top"
    assert callback(payment)["Location"] == expected


def test_retry_after_a_crash_before_the_call_gets_a_link_that_works(buyer, pack, monkeypatch):
    body = {"token_plan_id": pack.pk, "idempotency_key": "k"}
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("billing.services.payments.checkout._payment_open", lambda *_: exit())
        buyer.api.post("/billing/zp-pay", body)
    with later(minutes=3):
        reconcile()
        data = buyer.api.post("/billing/zp-pay", body).json()["data"]
        dead, started = Payment.objects.order_by("pk")
        assert (dead.status, data["status"], data["payment_id"]) == ("failed", True, started.pk)
        assert data["url"].endswith(f"/{started.gateway_id}")
        buyer.pay(started)
        buyer.come_back(started)
        assert buyer.tokens == 1000


def test_payment_returned_before_we_verified_it_was_never_ours(buyer, sim, pack):
    payment = buyer.start(pack)
    sim.zarinpal.payment(payment.gateway_id).request["metadata"]["auto_verify"] = False
    buyer.pay(payment)
    sim.zarinpal.expire(payment.gateway_id)
    reconcile()
    assert (status_of(payment), payment.paid_at) == ("failed", None)
    assert not (LedgerEntry.objects.exists() or payment.refunds.exists())
    assert buyer.api.get(f"/billing/payments/{payment.pk}/receipt/").status_code == 409


def test_staff_find_a_payment_by_its_card_until_the_customer_is_erased(buyer, pack, admin_client):
    payment = buyer.buy(pack)
    page = reverse("admin:billing_payment_change", args=[payment.pk])
    assert (payment.fee_minor, payment.net_minor) == (620, 49_380)
    assert "603799******0042" in admin_client.get(page).text
    for typed, is_found in (("۰۰۴۲", True), ("6037-99**-****-0042", True), ("0043", False)):
        found = admin_client.get(reverse("admin:billing_payment_changelist"), {"q": typed})
        assert (page in found.text) is is_found
    buyer.user.delete()
    reconcile()
    assert "603799" not in admin_client.get(page).text


def test_unknown_status_grants_nothing_and_reaches_staff(buyer, sim, pack):
    payment = buyer.start(pack)
    sim.zarinpal.payment(payment.gateway_id).move("CONFLICTED")
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("pending", 0)
    assert "CONFLICTED" in ReviewItem.objects.get().detail
