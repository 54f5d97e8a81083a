import io
import re
from base64 import b32decode

import pytest
import time_machine
from django.contrib import admin
from django.core.management import CommandError, call_command
from django.test import Client, RequestFactory
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from billing.admin.display import admin_url
from billing.api import ratelimits
from billing.models import Refund
from tests.admin.conftest import BILLING, signed_in, submit
from tests.support.factories import PASSWORD, StaffFactory, SuperuserFactory
from tests.support.shop import api_client, customer_of, error_code

LOGIN = "/admin/login/"
DEVICES = "/admin/otp_totp/totpdevice"


@pytest.fixture(autouse=True)
def clock(db):
    with time_machine.travel("2030-01-01", tick=False) as traveller:
        yield traveller


@pytest.fixture
def required(settings):
    settings.BILLING_STAFF_REQUIRE_TOTP = True


def code(device):
    return f"{totp(device.bin_key):06}"


def is_in(client):
    return client.get("/admin/").status_code == 200


def verified(user, clock):
    device, client = TOTPDevice.objects.create(user=user), signed_in(user)
    client.post(LOGIN, {"code": code(device)})
    clock.shift(30)
    return client, device


def enrol(client, url, **typed):
    """Reads the key off the page, as someone with no camera would."""
    page = client.get(url).text
    assert "data:image/png" in page
    key = b32decode(re.search(r'tt-secret">([A-Z2-7 ]+)<', page)[1].replace(" ", ""))
    secret = re.search(r'name="secret" value="([^"]+)"', page)[1]
    return client.post(url, {"secret": secret, "code": f"{totp(key):06}", **typed})


def test_with_totp_required_a_password_opens_nothing_but_enrolment(required):
    user, client = SuperuserFactory(), Client()
    client.post(LOGIN, {"username": user.email, "password": PASSWORD})
    urls = [admin_url(model, "changelist") for model in admin.site._registry]
    urls += ["/admin/", "/admin/search/", "/admin/autocomplete/", "/admin/password_change/"]
    for url in [
        *urls,
        f"{BILLING}/payment/export/",
        f"{BILLING}/customer/{customer_of(user).pk}/grant/",
    ]:
        assert client.get(url).url.startswith(LOGIN), url
        assert client.post(url).url.startswith(LOGIN), url
    assert "That code is wrong" in submit(client, LOGIN, code="1").text
    assert not TOTPDevice.objects.exists()
    assert enrol(client, f"{LOGIN}?next={BILLING}/payment/").url == f"{BILLING}/payment/"
    assert is_in(client)


def test_once_enrolled_a_code_is_needed_and_works_once(clock):
    user = StaffFactory()
    enrol(signed_in(user), f"{DEVICES}/enrol/")
    first, second, device = signed_in(user), signed_in(user), TOTPDevice.objects.get()
    clock.shift(30)
    assert not is_in(first)
    typed = " ".join(code(device)).translate(str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹"))
    assert first.post(f"{LOGIN}?next=//localhost/", {"code": typed}).url == "/admin/"
    second.post(LOGIN, {"code": code(device)})
    assert (is_in(first), is_in(second)) == (True, False)
    second.post(LOGIN, {"sign_out": ""})
    assert 'name="password"' in second.get(LOGIN).text


def test_a_password_alone_neither_adds_nor_removes_a_device(required):
    user = SuperuserFactory()
    client = signed_in(user)
    form = client.get(LOGIN).context["form"]
    device = TOTPDevice.objects.create(user=user)
    earlier_page = {"secret": form.initial["secret"], "code": code(form.device)}
    for url in (LOGIN, f"{DEVICES}/enrol/", f"{DEVICES}/{device.pk}/remove/"):
        client.post(url, earlier_page)
    assert (list(TOTPDevice.objects.all()), is_in(client)) == ([device], False)


def test_a_new_phone_takes_a_code_from_the_old_and_ends_its_sessions(clock):
    user = StaffFactory()
    elsewhere, old = verified(user, clock)
    client = signed_in(user)
    client.post(LOGIN, {"code": code(old)})
    enrol(client, f"{DEVICES}/enrol/", current_code="1")
    assert TOTPDevice.objects.get() == old
    clock.shift(30)
    enrol(client, f"{DEVICES}/enrol/", current_code=code(old))
    assert TOTPDevice.objects.get().key != old.key
    assert (is_in(client), is_in(elsewhere)) == (True, False)


def test_only_a_superuser_with_a_code_removes_a_colleagues_lost_device(required, clock):
    lost = TOTPDevice.objects.create(user=StaffFactory())
    url = f"{DEVICES}/{lost.pk}/remove/"
    clerk, clerks = verified(
        StaffFactory(permissions=["delete_totpdevice", "view_totpdevice"]), clock
    )
    assert clerk.post(url, {"code": code(clerks)}).status_code == 404
    owner, owners = verified(SuperuserFactory(), clock)
    page = owner.get(f"{DEVICES}/").text
    assert (url in page, lost.key in page) == (True, False)
    assert owner.post(url).status_code == 200
    owner.post(url, {"code": code(owners)})
    assert set(TOTPDevice.objects.all()) == {clerks, owners}


def test_the_last_superuser_gets_back_in_from_the_command_line(required):
    user = TOTPDevice.objects.create(user=SuperuserFactory()).user
    with pytest.raises(CommandError, match="Nobody signs in as"):
        call_command("reset_totp", "nobody@example.com")
    call_command("reset_totp", user.email.upper(), stdout=io.StringIO())
    client = signed_in(user)
    enrol(client, LOGIN)
    assert is_in(client)


def test_totp_required_without_django_otp_shuts_the_admin(required, monkeypatch):
    monkeypatch.setattr("billing.admin.sign_in.HAS_TOTP", False)
    reply = signed_in(SuperuserFactory()).get("/admin/", follow=True)
    assert (reply.status_code, "INSTALLED_APPS" in reply.text) == (403, True)


def test_the_admin_site_itself_limits_guesses(settings, monkeypatch):
    settings.RATELIMIT_ENABLE = True
    monkeypatch.setattr(ratelimits, "_paused_until", 0.0)
    user, statuses = StaffFactory(), []
    user.is_active = False
    for _ in range(11):
        request = RequestFactory().post(LOGIN, {"username": user.email, "password": "guess"})
        request.user, request._dont_enforce_csrf_checks = user, True
        statuses.append(admin.site.login(request).status_code)
    assert statuses == [200] * 10 + [429]


@pytest.mark.parametrize("route", ["refund", "grant"])
def test_rest_leaves_no_way_round_the_second_factor(required, clock, buyer, pack, route):
    payment, user = buyer.buy(pack), SuperuserFactory()
    url, body = {
        "refund": (
            f"/billing/payments/{payment.pk}/refunds/",
            {"amount": "5000", "by_other_means": True},
        ),
        "grant": (
            "/billing/tokens/grant/",
            {"user_id": buyer.user.pk, "amount": 100, "reason": "Gift"},
        ),
    }[route]

    def send(otp):
        return api_client(user).post(url, body, headers={"X-OTP-Code": otp})

    assert error_code(send("")) == "otp_required"
    device = TOTPDevice.objects.create(user=user, confirmed=False)
    assert error_code(send(code(device))) == "otp_required"
    assert signed_in(user).post(url, body, content_type="application/json").status_code == 401
    TOTPDevice.objects.update(confirmed=True)
    colleagues = TOTPDevice.objects.create(user=SuperuserFactory())
    assert error_code(send(code(colleagues))) == "otp_required"
    assert (buyer.tokens, Refund.objects.count()) == (1000, 0)
    clock.shift(30)
    assert send(code(device)).status_code == 201
    assert error_code(send(code(device))) == "otp_required"
    assert buyer.tokens == {"refund": 900, "grant": 1100}[route]
