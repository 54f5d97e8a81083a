"""Test money is marked, warned of, and kept apart from real money."""

import csv
from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.core import mail
from django.db import connection
from django.db.migrations.loader import MigrationLoader

from billing.checks import check_test_gateways
from billing.gateways import configured_gateways
from billing.gateways.mercadopago import MercadoPago
from billing.gateways.wave import Wave
from billing.models import Event, Payment
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from billing.services.reports.totals import totals_update
from tests.admin.conftest import BILLING, listed
from tests.support.shop import audit, error_code, reconcile, status_of


@pytest.fixture
def go_live(monkeypatch):
    """The simulator goes on answering for the gateway, so nothing real is called."""
    return lambda adapter=Wave: monkeypatch.setattr(adapter, "in_test_mode", lambda self: False)


def offered(client):
    return {
        row["name"]: row["is_test"] for row in client.get("/billing/gateways/").json()["results"]
    }


def money_charts(staff):
    totals_update()
    charts = staff.get("/admin/").context["charts"][:-1]
    return {chart.title: [text for _, text in chart.totals][:2] for chart in charts}


def test_the_settings_say_which_gateways_are_in_test_mode(settings):
    def modes():
        return {name: gateway.in_test_mode() for name, gateway in configured_gateways().items()}

    settings.ZARINPAL_MERCHANT_ID = settings.WAVE_API_KEY = settings.DJANGO_ATHM_PUBLIC_TOKEN = "x"
    settings.MERCADOPAGO_ACCESS_TOKEN = "APP_USR-1"
    assert list(modes().values()) == [False] * 4
    settings.ZP_API_STARTPAY = "https://sandbox.zarinpal.com/pg/StartPay/"
    settings.MERCADOPAGO_ACCESS_TOKEN = "TEST-1"
    assert modes() == {"zarinpal": True, "mercadopago": True, "wave": False, "athmovil": False}


def test_a_public_shop_on_the_sandbox_is_warned_of_and_still_sells(owner, settings):
    settings.ZARINPAL_MERCHANT_ID, settings.ZP_API_URL = "x", "https://sandbox.zarinpal.com"
    pages = ("/admin/", f"{BILLING}/payment/", f"{BILLING}/gatewaystatus/")
    assert check_test_gateways() == []
    assert not any("is in test mode" in owner.get(page).text for page in pages)
    settings.PUBLIC_URL = "https://billing.example.com"
    [warning] = check_test_gateways()
    assert (warning.id, "Zarinpal" in warning.msg) == ("billing.W003", True)
    assert all("Zarinpal is in test mode" in owner.get(page).text for page in pages)
    assert "payments are simulated" in owner.get("/").text
    assert offered(owner) == {"zarinpal": True}


def test_beside_live_money_a_test_gateway_only_finishes_what_it_began(
    client, buyer, pack, go_live, settings
):
    begun = buyer.start(pack, "zarinpal")
    go_live()
    assert offered(client) == {"wave": False}
    assert "Test mode" not in client.get("/").text
    assert error_code(buyer.checkout(pack, "zarinpal")) == "gateway_unavailable"
    old_route = buyer.api.post("/billing/zp-pay", {"token_plan_id": pack.pk})
    assert error_code(old_route) == "gateway_unavailable"
    buyer.pay(begun)
    buyer.come_back(begun)
    assert (status_of(begun), buyer.tokens) == ("completed", 1000)
    assert refund_create(begun, actor=SYSTEM, reason="").status == "completed"

    settings.BILLING_ALLOW_TEST_GATEWAYS = True
    assert offered(client)["zarinpal"] is True
    assert "some ways to pay are simulated" in client.get("/").text
    assert buyer.buy(pack, "zarinpal").is_test
    audit()


def test_every_view_of_a_payment_says_which_kind_it_is(owner, buyer, pack, go_live):
    test = buyer.buy(pack, "wave")
    refund_create(test, actor=SYSTEM, reason="")
    assert money_charts(owner) == {"Money in XOF": ["3,000", "3,000"]}
    go_live()
    live = buyer.buy(pack, "wave")
    reconcile()
    assert money_charts(owner) == {
        "Money in XOF": ["3,000", "0"],
        "Test money in XOF": ["3,000", "3,000"],
    }
    for payment, is_test in ((test, True), (live, False)):
        url = f"/billing/payments/{payment.pk}/"
        receipt = buyer.api.get(f"{url}receipt/", HTTP_ACCEPT="application/json").json()
        events = Event.objects.filter(
            payment=payment, type__in=("payment.completed", "refund.completed")
        )
        assert {
            buyer.api.get(url).json()["is_test"],
            receipt["is_test"],
            "test payment" in buyer.api.get(f"{url}receipt/").text,
            ">Test<" in owner.get(f"{BILLING}/payment/{payment.pk}/change/").text,
            *(event.data["is_test"] for event in events),
            *("test payment" in m.body for m in mail.outbox if receipt["url"] in m.body),
        } == {is_test}
    assert sum("test payment" in message.body for message in mail.outbox) == 2
    assert listed(owner, "payment", is_test__exact=0) == [live.pk]
    for screen, expected in (("payment", ["True", "False"]), ("refund", ["True"])):
        lines = owner.get(f"{BILLING}/{screen}/export/").getvalue().decode().splitlines()
        assert [row["is_test"] for row in csv.DictReader(lines)] == expected


def test_the_gateways_own_word_marks_a_payment_whose_token_looks_live(buyer, pack, go_live):
    go_live(MercadoPago)
    assert Payment.objects.get(pk=buyer.buy(pack, "mercadopago").pk).is_test


def test_the_upgrade_takes_earlier_sandbox_money_out_of_revenue(owner, buyer, pack):
    buyer.buy(pack), buyer.buy(pack)
    real = Payment.objects.last()
    Payment.objects.update(is_test=False, updated_at="2020-01-01T00:00Z")
    Payment.objects.filter(pk=real.pk).update(gateway_id="A" + real.gateway_id[1:])
    assert money_charts(owner) == {"Money in IRT": ["100,000", "0"]}
    [name] = [n for _app, n in MigrationLoader(None).disk_migrations if "test_payments" in n]
    migration = import_module(f"billing.migrations.{name}")
    migration.mark_sandbox_payments(apps, SimpleNamespace(connection=connection))
    assert money_charts(owner) == {
        "Money in IRT": ["50,000", "0"],
        "Test money in IRT": ["50,000", "0"],
    }
