import logging
from datetime import timedelta

import pytest
import requests
import time_machine
from django.utils import timezone
from rest_framework.test import APIClient
from rest_framework_simplejwt.tokens import AccessToken

from billing.models import Payment
from billing.services.payments import confirmations
from tests.athmovil.conftest import PHONE, PhoneBuyer
from tests.support import servers, shop
from tests.support.factories import StaffFactory, TokenPlanFactory
from tests.support.shop import error_code


def test_buyer_confirms_and_is_served_once(buyer, pack, sim):
    payment = buyer.opened(pack, metadata_1="campaign", metadata_2="x" * 40)
    assert buyer.status(payment) == "OPEN"
    early = buyer.send("authorize", payment)
    assert (early.status_code, error_code(early)) == (409, "payment_not_confirmed")

    sim.athmovil.confirm(payment.gateway_id)
    assert (buyer.status(payment), buyer.tokens) == ("CONFIRM", 0)
    first, second = (buyer.send("authorize", payment).json() for _ in range(2))

    assert first == second
    assert first["reference_number"] == sim.books()[0]["receipt"]
    assert (buyer.status(payment), buyer.tokens) == ("COMPLETED", 1000)
    assert sim.count("athmovil", "authorize") == 1
    payment.refresh_from_db()
    assert (payment.metadata_1, payment.metadata_2) == ("campaign", "x" * 40)
    assert (payment.fee_minor, payment.net_minor) == (11, 489)


def test_authorize_answers_when_the_server_got_there_first(buyer, pack, sim):
    payment = buyer.confirmed(pack)
    shop.reconcile()
    assert buyer.tokens == 1000
    assert buyer.send("authorize", payment).json()["reference_number"] == sim.books()[0]["receipt"]
    assert sim.count("athmovil", "authorize") == 1


@pytest.mark.parametrize("first_try_fails", [False, True])
def test_a_page_that_only_watches_does_not_put_off_the_servers_capture(
    buyer, pack, sim, first_try_fails
):
    if first_try_fails:
        sim.faults.add("athmovil", "authorize", "5xx")
    with time_machine.travel(timezone.now(), tick=False) as clock:
        payment = buyer.confirmed(pack)
        for _ in range(30 if first_try_fails else 3):
            clock.shift(timedelta(seconds=2))
            buyer.status(payment)
            shop.reconcile(now=False)
        assert buyer.tokens == 1000


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_racing_callers_authorize_once_and_all_get_the_answer(buyer, pack, sim):
    payment = buyer.confirmed(pack)
    sim.faults.add("athmovil", "authorize", "slow", seconds=1, times=20)
    *replies, _ = shop.race(*[lambda: buyer.send("authorize", payment)] * 10, shop.reconcile)

    assert sim.count("athmovil", "authorize") == 1
    receipt = sim.books()[0]["receipt"]
    assert [reply.json().get("reference_number") for reply in replies] == [receipt] * 10
    assert buyer.tokens == 1000


@pytest.mark.parametrize("fault", ["lost_reply", "5xx", "garbage"])
def test_a_lost_authorize_reply_is_resolved_by_looking(buyer, pack, sim, fault):
    payment = buyer.confirmed(pack)
    sim.faults.add("athmovil", "authorize", fault, after_work=True)
    assert buyer.send("authorize", payment).json()["status"] == "COMPLETED"
    assert (buyer.tokens, sim.count("athmovil", "authorize")) == (1000, 1)


def test_an_unanswered_authorize_is_resent_only_once_proved_void(buyer, pack, sim, monkeypatch):
    monkeypatch.setattr(confirmations, "RIVAL_WAIT_SECONDS", 0)
    payment = buyer.confirmed(pack)
    sim.faults.add("athmovil", "authorize", "5xx")
    for _ in range(2):
        assert error_code(buyer.send("authorize", payment)) == "payment_in_progress"
    assert sim.count("athmovil", "authorize") == 1

    with time_machine.travel(timezone.now() + timedelta(minutes=1)):
        shop.reconcile(now=False)
        assert buyer.tokens == 1000


def test_an_outage_is_not_reported_as_unconfirmed(buyer, pack, sim):
    payment = buyer.confirmed(pack)
    sim.faults.add("athmovil", "status", "5xx", times=2)
    assert buyer.status(payment) == "OPEN"
    assert buyer.send("authorize", payment).status_code == 502


@pytest.mark.django_db(transaction=True)
def test_a_buyer_who_closes_the_tab_is_served_by_the_server(buyer, pack, sim):
    with servers.serve() as server:
        started = requests.post(
            f"{server.url}/athm/api/initiate",
            json={"token_plan_id": pack.pk, "phone": PHONE},
            headers={"Authorization": f"Bearer {AccessToken.for_user(buyer.user)}"},
            timeout=30,
        ).json()
        auth_token = Payment.objects.get().private["auth_token"]
        sim.athmovil.confirm(started["ecommerce_id"])
        servers.wait_until(lambda: Payment.objects.get().is_paid)
        assert auth_token not in server.output()
    assert (buyer.tokens, sim.count("athmovil", "authorize")) == (1000, 1)


@pytest.mark.parametrize(
    ("ending", "status", "code"),
    [("cancel", "CANCEL", "payment_cancelled"), ("expire", "EXPIRED", "payment_expired")],
)
def test_confirm_followed_by_cancel_grants_nothing(buyer, pack, sim, ending, status, code):
    payment = buyer.confirmed(pack)
    assert buyer.status(payment) == "CONFIRM"
    getattr(sim.athmovil, ending)(payment.gateway_id)
    with time_machine.travel(timezone.now() + timedelta(minutes=11 * (ending == "expire"))):
        assert error_code(buyer.send("authorize", payment)) == code
        shop.reconcile()
        assert (buyer.status(payment), buyer.tokens, sim.books()) == (status, 0, [])


def test_another_total_at_the_gateway_is_never_authorized(buyer, pack, sim):
    payment = buyer.confirmed(pack)
    sim.athmovil.tamper(payment.gateway_id, amount="1.00")
    assert error_code(buyer.send("authorize", payment)) == "payment_in_review"
    assert (buyer.tokens, sim.count("athmovil", "authorize")) == (0, 0)


def test_cancel_is_repeatable_and_never_undoes_a_payment(buyer, pack, sim):
    payment = buyer.confirmed(pack)
    assert [buyer.send("cancel", payment).json()["status"] for _ in range(2)] == ["CANCEL"] * 2
    assert sim.athmovil.payment(payment.gateway_id).status == "CANCEL"

    assert error_code(buyer.send("cancel", buyer.paid_unheard(pack))) == "payment_already_paid"
    assert buyer.tokens == 1000


def test_the_auth_token_is_in_no_reply_or_log(buyer, pack, sim, caplog):
    caplog.set_level(logging.DEBUG)
    replies = [buyer.initiate(pack)]
    payment = Payment.objects.get()
    auth_token = payment.private["auth_token"]
    sim.athmovil.confirm(payment.gateway_id)
    sim.faults.add("athmovil", "status", "garbage")
    sim.faults.add("athmovil", "authorize", "lost_reply")
    replies += [
        buyer.api.get("/athm/api/status/", {"ecommerce_id": payment.gateway_id}),
        buyer.api.get(f"/billing/payments/{payment.pk}/"),
        buyer.send("authorize", payment),
    ]
    assert all(reply.status_code < 300 for reply in replies)
    assert auth_token not in str([r.content for r in replies] + [vars(r) for r in caplog.records])
    assert Payment.objects.get().private == {}


def test_a_session_needs_its_csrf_token(buyer, pack):
    body, token = {"token_plan_id": pack.pk, "phone": PHONE}, "a" * 32
    client = APIClient(enforce_csrf_checks=True)
    assert client.post("/athm/api/initiate/", body).status_code == 401
    client.force_login(buyer.user)
    client.cookies["csrftoken"] = token
    for route in ("initiate", "authorize", "cancel"):
        assert client.post(f"/athm/api/{route}/", body).status_code == 403
    assert client.post("/athm/api/initiate/", body, HTTP_X_CSRFTOKEN=token).status_code == 201


def test_ids_work_in_any_case_and_only_for_their_owner(buyer, pack, sim):
    payment = buyer.confirmed(pack)
    stranger = PhoneBuyer(sim)
    assert {stranger.send(route, payment).status_code for route in ("authorize", "cancel")} == {404}
    query = {"ecommerce_id": f" {payment.gateway_id.upper()} "}
    assert stranger.api.get("/athm/api/status", query).status_code == 404
    assert buyer.api.get("/athm/api/status", query).json()["status"] == "CONFIRM"


@pytest.mark.parametrize("bad", ["", "x" * 500, None, ["a"], {"a": 1}])
def test_a_bad_id_is_named(buyer, bad):
    replies = [buyer.api.post("/athm/api/authorize/", {"ecommerce_id": bad})]
    if isinstance(bad, str):
        replies.append(buyer.api.get("/athm/api/status/", {"ecommerce_id": bad}))
    assert {(r.status_code, r.json()["errors"][0]["attr"]) for r in replies} == {
        (400, "ecommerce_id")
    }


def test_a_nul_in_the_query_is_refused(buyer):
    assert buyer.api.get("/athm/api/status/?ecommerce_id=a%00").status_code == 400


def test_phones_are_taken_as_people_type_them(buyer, pack, sim):
    for phone in ("(787) 555-0142", "+1 787.555.0142", "1-787-555-0142", 7875550142):
        payment = buyer.opened(pack, phone=phone)
        assert sim.athmovil.payment(payment.gateway_id).request["phoneNumber"] == "7875550142"
    for phone in ("", "555-0142", "+34 600 000 000"):
        assert buyer.initiate(pack, phone=phone).json()["errors"][0]["attr"] == "phone"


@pytest.mark.parametrize(
    ("price", "status"), [("0.99", 400), ("1.00", 201), ("1500.00", 201), ("1500.01", 400)]
)
def test_totals_stay_within_the_gateways_limits(buyer, price, status):
    assert buyer.initiate(TokenPlanFactory(prices={"USD": price})).status_code == status


def test_fast_polling_is_answered_without_asking_the_gateway(buyer, pack, sim, settings):
    settings.RATELIMIT_ENABLE = True
    with time_machine.travel(timezone.now(), tick=False):
        payment = buyer.opened(pack)
        assert {buyer.status(payment) for _ in range(70)} == {"OPEN"}
    assert sim.count("athmovil", "status") == 60


def test_partial_refunds_take_back_their_share(buyer, pack, sim):
    payment = buyer.paid(pack)
    staff = shop.api_client(StaffFactory(permissions=["refund_payment"]))
    route = f"/billing/payments/{payment.pk}/refunds/"
    assert staff.post(route, {"amount": "1.25"}).json()["status"] == "completed"
    assert (buyer.tokens, sim.books()[0]["refunded"]) == (750, "1.25")

    sim.faults.add("athmovil", "refund", "lost_reply")
    staff.post(route, {})
    with time_machine.travel(timezone.now() + timedelta(minutes=2)):
        shop.reconcile()
        assert (buyer.tokens, Payment.objects.get().status) == (0, "refunded")
    assert (sim.books()[0]["refunded"], sim.count("athmovil", "refund")) == ("5.00", 2)
