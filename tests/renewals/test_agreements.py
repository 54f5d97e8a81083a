import json
import logging

import pytest
from django.apps import apps
from django.core.management import CommandError, call_command
from django.utils import timezone
from rest_framework.test import APIClient

from billing import tokens
from billing.gateways.zarinpal.payman import Payman
from billing.models import Agreement, Payment, Renewal, ReviewItem
from billing.services.customers.sessions import session_create
from tests.renewals.conftest import on_both, sweep
from tests.support.shop import (
    audit,
    bearer,
    customer_of,
    error_code,
    race,
    reconcile,
    service_client,
)

mercadopago = pytest.mark.parametrize("gateway", ["mercadopago"])


@on_both
def test_preview_is_what_is_agreed_and_a_retry_gets_the_same(buyer, gateway, monthly):
    buyer.buy(monthly, "wave")
    query = {"gateway": gateway, "full_plan_id": monthly.pk}
    terms = buyer.api.get("/billing/agreements/preview/", query).json()["terms"]
    first, again = (buyer.ask(idempotency_key="k", amount=terms["amount"]).json() for _ in "12")
    assert first == again and first["next_action"]["type"] == "redirect"
    for name in ("amount", "interval_days", "next_charge_at"):
        assert first["agreement"][name] == terms[name]
    assert buyer.api.get("/billing/agreements/").json()["results"] == [first["agreement"]]


@pytest.mark.parametrize(
    ("fields", "attr"),
    [
        ({"phone": "021 1234"}, "phone"),
        ({"bank_code": "056"}, "bank_code"),  # Its daily limit is below the price.
        ({"national_id": "12"}, "national_id"),
        ({"coupon": "x"}, "coupon"),
        ({"gateway": "wave"}, "gateway"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(buyer, fields, attr):
    reply = buyer.ask(**fields)
    assert (reply.status_code, reply.json()["errors"][0]["attr"]) == (400, attr)
    assert not Agreement.objects.exists()


@on_both
def test_return_proves_nothing_and_a_closed_tab_loses_nothing(buyer):
    buyer.ask()
    agreement = buyer.agreement
    query = {"payman_authority": agreement.gateway_id, "status": "OK"}
    APIClient().get(f"/billing/agreements/return/{agreement.reference}/", query)
    assert buyer.agreement.status == "pending"
    buyer.sign()
    buyer.wait(minutes=31)
    assert buyer.tokens == 5000
    assert error_code(buyer.ask()) == "agreement_exists"


@on_both
def test_unfinished_agreement_is_replaced_and_cannot_make_a_second(buyer, sim, gateway):
    buyer.ask()
    first = buyer.agreement
    buyer.subscribe()
    if gateway == "zarinpal":  # Its page at the bank is still open.
        sim.payman.sign(first.gateway_id)
    buyer.wait(hours=1)
    assert (buyer.open_at_gateway, buyer.charges) == (1, 1)


@mercadopago
def test_refused_card_leaves_the_buyer_free_to_try_another(buyer, sim):
    assert error_code(buyer.ask(token=sim.mercadopago.card_token("FUND"))) == "card_refused"
    assert buyer.ask(token=sim.mercadopago.card_token()).json()["agreement"]["status"] == "active"


def test_session_can_agree_and_the_sellers_server_can_cancel(buyer, monthly):
    _, token = session_create(customer_of(buyer.user).pk, return_url="https://example.com/app")
    body = {"gateway": "zarinpal", "full_plan_id": monthly.pk, "phone": "09121234567"}
    bearer(token).post("/billing/agreements/", body | {"bank_code": "017"})
    page = APIClient().get(buyer.sign()).content.decode()
    assert "Automatic renewal is on" in page and "https://example.com/app" in page
    reply = service_client().post(f"/billing/agreements/{buyer.agreement.pk}/cancel/", {})
    assert (reply.json()["cancel_reason"], buyer.open_at_gateway) == ("requested", 0)


@on_both
def test_cancelling_while_the_gateway_is_down_keeps_what_is_paid_for(buyer, sim, gateway):
    buyer.subscribe()
    sim.faults.add(gateway, "*", "5xx", times=99)
    assert buyer.cancel().json()["status"] == "cancelled"
    buyer.wait(hours=2)
    assert (buyer.open_at_gateway, ReviewItem.objects.get().reason) == (1, "agreement_open")
    sim.faults.clear()
    buyer.wait(hours=2)
    assert (buyer.open_at_gateway, buyer.tokens) == (0, 5000)
    assert ReviewItem.objects.get().resolved_at


def test_cancellation_before_the_charge_is_sent_stops_it(buyer, sim, monkeypatch):
    open_charge = Payman.open_charge

    def cancel_meanwhile(self, attempt):
        sim.faults.add("zarinpal", "contract_cancel", "5xx")  # So the bank would still pay.
        assert buyer.cancel().status_code == 200
        return open_charge(self, attempt)

    monkeypatch.setattr(Payman, "open_charge", cancel_meanwhile)
    buyer.agree()
    buyer.wait()
    assert (sim.count("zarinpal", "contract_charge"), Payment.objects.get().status) == (
        0,
        "cancelled",
    )


@mercadopago
def test_charge_that_the_gateway_makes_anyway_is_delivered_and_reviewed(buyer, sim):
    buyer.agree()
    sim.faults.add("mercadopago", "subscription_change", "5xx")
    buyer.cancel()
    buyer.wait(minutes=31)
    assert (buyer.tokens, buyer.open_at_gateway) == (5000, 0)
    assert ReviewItem.objects.get().reason == "after_cancel"
    audit()


@on_both
@pytest.mark.django_db(transaction=True)
def test_cancellation_that_races_a_charge_loses_no_money(buyer):
    buyer.agree()
    buyer.skip(minutes=31)
    race(lambda: sweep("renewals"), buyer.cancel)
    answered = buyer.charges
    buyer.wait(minutes=20)
    buyer.wait(days=40)
    assert buyer.charges == buyer.deliveries == answered
    assert buyer.open_at_gateway == 0
    audit()


@on_both
@pytest.mark.parametrize("reason", ["plan_retired", "customer_inactive", "customer_erased"])
def test_what_ends_an_agreement_ends_it_at_the_gateway(buyer, monthly, reason):
    buyer.subscribe()
    if reason == "customer_erased":
        tokens.erase_customer(buyer.user)
    else:
        row = monthly if reason == "plan_retired" else buyer.user
        type(row).objects.update(is_active=False)
    buyer.wait(minutes=1)
    agreement = buyer.agreement
    assert (agreement.cancel_reason, agreement.secret, buyer.open_at_gateway) == (reason, "", 0)
    audit()


@mercadopago
def test_chargeback_ends_it_even_when_only_the_statement_shows_it(buyer, sim):
    buyer.subscribe()
    sim.mercadopago.chargeback(Payment.objects.get().gateway_id)
    buyer.skip(minutes=1)
    sweep("refunds")
    buyer.wait(minutes=1)
    assert (buyer.agreement.cancel_reason, buyer.open_at_gateway, buyer.tokens) == (
        "chargeback",
        0,
        0,
    )


@mercadopago
def test_pause_at_the_gateway_ends_it(buyer, sim):
    buyer.subscribe()
    sim.subscriptions.set_status(buyer.agreement.gateway_id, "paused")
    buyer.wait(days=1)
    assert (buyer.agreement.cancel_reason, buyer.open_at_gateway) == ("at_gateway", 0)


def test_signature_is_nowhere_in_clear_and_survives_a_new_key(buyer, sim, settings, caplog):
    caplog.set_level(logging.DEBUG)
    buyer.subscribe()
    tables = [list(model._base_manager.values()) for model in apps.get_models()]
    listed = buyer.api.get("/billing/agreements/").json()
    everything = json.dumps([tables, listed, caplog.text], default=str)
    assert sim.payman.contracts()[0].signature not in everything
    assert "9121234567" not in everything
    old_key, settings.SECRET_KEY = settings.SECRET_KEY, "another key " * 4
    buyer.renew()
    assert (buyer.charges, ReviewItem.objects.get().reason) == (1, "secret_unreadable")
    settings.SECRET_KEY_FALLBACKS = [old_key]
    reconcile()
    settings.SECRET_KEY_FALLBACKS = []
    buyer.renew()
    assert buyer.charges == 3 and ReviewItem.objects.get().resolved_at


@pytest.mark.parametrize(
    "spoil",
    [
        lambda: Agreement.objects.update(amount_minor=1),
        lambda: Agreement.objects.update(tokens_included=1),
        lambda: Agreement.objects.update(secret="in clear"),
        lambda: Agreement.objects.update(next_check_at=None),
        lambda: Renewal.objects.update(due_at=timezone.now()),
        lambda: Agreement.objects.update(
            status="cancelled", cancelled_at=Payment.objects.earliest("pk").paid_at
        ),
    ],
)
def test_audit_finds_a_spoiled_agreement(buyer, spoil):
    buyer.subscribe()
    buyer.renew()
    spoil()
    with pytest.raises(CommandError):
        audit()


def test_check_names_a_gateway_that_cannot_renew(settings):
    settings.BILLING_RENEWAL_GATEWAYS = "wave"
    with pytest.raises(CommandError, match="may name only zarinpal, mercadopago"):
        call_command("check", tags=["billing"])
