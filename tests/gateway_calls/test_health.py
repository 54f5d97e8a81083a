"""A wrong key or an outage reaches staff, and recording it never harms a payment."""

import io

import pytest
from django.core import mail
from django.core.management import CommandError, call_command
from django.db import connection

from billing.gateways.base import Gateway
from billing.gateways.wave import Wave
from billing.models import Payment
from billing.services.gateway_calls.health import outages
from tests.admin.conftest import BILLING, signed_in
from tests.platform.test_probes import figures
from tests.support.factories import StaffFactory, SuperuserFactory
from tests.support.shop import later, post_webhook, reconcile

PAGE = f"{BILLING}/gatewaystatus/"
WRONG = "00000000-0000-4000-8000-00000000dead"
KEYS = {
    "zarinpal": "ZARINPAL_MERCHANT_ID",
    "mercadopago": "MERCADOPAGO_ACCESS_TOKEN",
    "wave": "WAVE_API_KEY",
    "athmovil": "DJANGO_ATHM_PUBLIC_TOKEN",
}


@pytest.fixture
def boss(db):
    return SuperuserFactory()


def alerts():
    return [message for message in mail.outbox if "check_gateways" in message.body]


def check_gateways():
    output = io.StringIO()
    call_command("check_gateways", stdout=output)
    return output.getvalue()


def fail_checkouts(buyer, pack, times=3):
    buyer.sim.faults.add("zarinpal", "create", "error", times=times)
    for _ in range(times):
        assert buyer.checkout(pack).status_code == 502


@pytest.mark.parametrize("gateway", KEYS)
def test_a_wrong_key_shows_everywhere_until_a_payment_works(buyer, pack, boss, settings, gateway):
    right, settings.METRICS_TOKEN = getattr(settings, KEYS[gateway]), "t"
    setattr(settings, KEYS[gateway], WRONG)
    assert buyer.checkout(pack, gateway).status_code == 502
    assert mail.outbox == []

    owner = signed_in(boss)
    for url in ("/admin/", PAGE):
        text = owner.get(url).text
        assert "refuses your credentials" in text
        assert WRONG not in text and "Nothing needs your attention" not in text
    seen = figures(owner.get("/metrics", HTTP_AUTHORIZATION="Bearer t").text)
    for metric in ("tokentill_gateway_failing", "tokentill_gateway_credentials_refused"):
        assert [name for name in KEYS if seen[metric, name]] == [gateway]
    reconcile()
    buyer.checkout(pack, gateway)
    reconcile()
    [alert] = alerts()
    assert (alert.to, PAGE in alert.body, WRONG in alert.body) == ([boss.email], True, False)

    setattr(settings, KEYS[gateway], right)
    buyer.buy(pack, gateway)
    reconcile()  # Reading the statement was refused too.
    assert "Nothing needs your attention" in owner.get("/admin/").text


def test_each_outage_sends_one_mail_even_if_the_gateway_comes_and_goes(buyer, pack, boss):
    fail_checkouts(buyer, pack, 2)
    assert outages() == {}
    fail_checkouts(buyer, pack, 1)
    reconcile()
    assert (list(outages()), alerts()) == (["zarinpal"], [])
    for minutes, expected in ((0, 1), (10, 1), (60, 2)):
        with later(minutes=minutes):
            fail_checkouts(buyer, pack)
        with later(minutes=minutes + 2):
            reconcile()
            buyer.buy(pack)
        assert (outages(), len(alerts())) == ({}, expected)


def test_status_checks_that_work_do_not_hide_failing_checkouts(buyer, pack):
    buyer.start(pack)
    for _ in range(3):
        fail_checkouts(buyer, pack, 1)
        reconcile()
    assert outages()["zarinpal"].headline == "Zarinpal keeps failing"


def test_declines_and_unpaid_returns_are_no_outage(buyer, pack):
    for _ in range(3):
        buyer.checkout(pack, "mercadopago", "FUND")
        payment = buyer.start(pack)
        # Zarinpal answers this forged return with -51 under HTTP 401.
        query = {"Authority": payment.gateway_id, "Status": "OK"}
        buyer.api.get(f"/billing/zp-verify/{payment.pk}/", query)
    assert outages() == {}


@pytest.mark.parametrize(
    ("code", "failing"), [("BTRA_0009", ["athmovil"]), ("BTRA_0049", [])], ids=["business", "phone"]
)
def test_an_inactive_business_is_an_outage_and_an_unknown_phone_is_not(buyer, pack, code, failing):
    buyer.sim.faults.add("athmovil", "create", "error", code=code, times=3)
    for _ in range(3):
        assert buyer.checkout(pack, "athmovil").status_code == 502
    assert list(outages()) == failing


def test_the_mail_waits_for_the_mail_server_and_goes_only_to_the_right_staff(
    buyer, pack, settings, monkeypatch
):
    told = StaffFactory(permissions=["view_gatewaystatus"])
    StaffFactory(permissions=["view_payment"]), SuperuserFactory(is_active=False)
    settings.WAVE_API_KEY = WRONG
    buyer.checkout(pack, "wave")
    with monkeypatch.context() as broken:
        broken.setattr(mail.EmailMessage, "send", lambda message: 1 / 0)
        reconcile(now=False)
    with later(minutes=6):
        reconcile(now=False)
    assert [alert.to for alert in alerts()] == [[told.email]]


def test_a_fault_in_the_record_of_failures_harms_no_payment(buyer, pack):
    def break_it(execute, sql, *args):
        return execute(sql.replace("billing_gatewayfailure", "no_such_table"), *args)

    with connection.execute_wrapper(break_it):
        fail_checkouts(buyer, pack, 1)
        buyer.buy(pack, "mercadopago")
    assert buyer.tokens == 1000


def test_check_gateways_moves_no_money_and_says_what_it_cannot_test(db, sim):
    output = check_gateways()
    for setting in KEYS.values():
        assert any(setting in line and ": works" in line for line in output.splitlines())
    assert "WAVE_WEBHOOK_SECRET: cannot be tested" in output
    assert "Webhook: http://127.0.0.1:8000/api/payments/webhooks/wave/" in output
    assert (sim.books(), Payment.objects.count()) == ([], 0)


@pytest.mark.parametrize(
    "name", [*KEYS.values(), "ZP_ACCESS_TOKEN", "ZP_TERMINAL_ID", "DJANGO_ATHM_PRIVATE_TOKEN"]
)
def test_check_gateways_names_the_wrong_setting(db, sim, settings, name):
    setattr(settings, name, "wr0ng")
    with pytest.raises(CommandError, match=name) as caught:
        check_gateways()
    assert "wr0ng" not in str(caught.value)
    if name != "ZP_TERMINAL_ID":  # No code is published that would tell this from other errors.
        assert [outage.credentials_refused for outage in outages().values()] == [True]


def test_check_gateways_fails_with_no_gateway_half_of_one_or_no_answer(db, request, settings):
    with pytest.raises(CommandError, match="No gateway is configured"):
        check_gateways()
    settings.WAVE_WEBHOOK_SECRET = "secret"
    with pytest.raises(CommandError, match="set WAVE_API_KEY"):
        check_gateways()
    request.getfixturevalue("sim").faults.add("wave", "*", "error")
    with pytest.raises(CommandError, match="Try again"):
        check_gateways()
    assert outages() == {}


def test_the_page_shows_the_last_webhook_and_its_check_ends_an_outage(buyer, pack, boss, settings):
    buyer.buy(pack, "wave")
    post_webhook(buyer.sim.webhooks.captured()[-1])
    right, settings.WAVE_API_KEY = settings.WAVE_API_KEY, WRONG
    buyer.checkout(pack, "wave")
    owner = signed_in(boss)
    assert "Wave did not pass" in owner.post(f"{PAGE}check-credentials/", follow=True).text
    settings.WAVE_API_KEY = right
    text = owner.post(f"{PAGE}check-credentials/", follow=True).text
    assert "Wave accepted the credentials" in text and "refuses your credentials" not in text
    assert "checkout.session.completed" in text and "no-matching-api-key" in text
    assert signed_in(StaffFactory(permissions=["view_payment"])).get(PAGE).status_code == 403


class Older(Wave):
    """Has none of the methods that came after the first release."""

    name, label = "older", "Older"
    in_test_mode = Gateway.in_test_mode
    credential_tests = Gateway.credential_tests
    refuses_credentials = Gateway.refuses_credentials


def test_an_adapter_without_the_new_methods_sells_and_is_watched(buyer, pack, settings):
    settings.BILLING_GATEWAYS = f"{__name__}.Older"
    output = check_gateways()
    assert "cannot be tested" in output and "/billing/webhooks/older/" in output
    assert buyer.start(pack, "older").is_test
    settings.WAVE_API_KEY = WRONG
    buyer.checkout(pack, "older")
    assert outages()["older"].credentials_refused
