import re
import threading
from datetime import timedelta
from urllib.parse import parse_qsl

import pytest
import time_machine
from django.utils import timezone
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from accounts import mail, views
from accounts.models import User
from tests.accounts.conftest import EMAIL, PASSWORD, faults, me, post, sign_in
from tests.support.servers import wait_until

NEW = "another long phrase"


def reset_link(mailoutbox):
    assert post("password/reset/", {"email": EMAIL.upper()}).status_code == 200
    [message] = wait_until(lambda: mailoutbox)
    assert message.to == [EMAIL]
    return re.search(r"http\S+", message.body)[0]


def confirm(link, otp="", **changes):
    query = dict(parse_qsl(link.partition("?")[2]))
    body = {**query, "new_password": NEW, **changes}
    return post("password/reset/confirm/", body, HTTP_X_OTP_CODE=otp)


def is_ended(pair):
    return me(pair["access"]).status_code == post("token/refresh/", pair).status_code == 401


def test_changing_the_password_ends_every_login_and_starts_a_new_one(ana):
    phone, laptop = sign_in().json(), sign_in().json()
    body = {"old_password": PASSWORD, "new_password": NEW}
    fresh = post("password/change/", body, laptop["access"]).json()
    assert is_ended(phone) and is_ended(laptop)
    assert me(fresh["access"]).status_code == 200
    assert (sign_in().status_code, sign_in(password=NEW).status_code) == (401, 200)


def test_a_stolen_token_alone_cannot_change_the_password(ana):
    body = {"old_password": "a guess", "new_password": NEW}
    response = post("password/change/", body, sign_in().json()["access"])
    assert faults(response) == [("wrong_password", "old_password")]
    assert sign_in().status_code == 200


def test_a_change_in_flight_cannot_undo_a_reset(ana, monkeypatch):
    access, set_password = sign_in().json()["access"], views._set_password

    def reset_meanwhile(*arguments):
        ana.set_password("chosen by the owner")
        ana.save()
        set_password(*arguments)

    monkeypatch.setattr(views, "_set_password", reset_meanwhile)
    response = post("password/change/", {"old_password": PASSWORD, "new_password": NEW}, access)
    assert response.status_code == 400
    assert User.objects.get().check_password("chosen by the owner")


def test_a_reset_link_works_once_and_ends_every_login(ana, mailoutbox):
    old = sign_in().json()
    link = reset_link(mailoutbox)
    assert link.startswith("http://127.0.0.1:8000/#/reset?uid=")
    assert ("password_too_short", "new_password") in faults(confirm(link, new_password="x9!"))
    assert confirm(link).status_code == 200
    assert faults(confirm(link, new_password="a third long phrase")) == [("invalid_token", "token")]
    assert is_ended(old)
    assert sign_in(password=NEW).status_code == 200


def test_a_reset_link_lasts_an_hour(ana, mailoutbox):
    link = reset_link(mailoutbox)
    with time_machine.travel(timezone.now() + timedelta(minutes=61)):
        assert confirm(link).status_code == 400


@pytest.mark.parametrize("change", [{"uid": "é"}, {"uid": "OTk5" * 10}, {"token": "1-é"}])
def test_a_mangled_link_is_refused(ana, mailoutbox, change):
    assert faults(confirm(reset_link(mailoutbox), **change)) == [("invalid_token", "token")]


def test_the_link_can_lead_to_another_front_end(ana, mailoutbox, settings):
    settings.PASSWORD_RESET_URL = "https://app.example.com/reset?from=mail"
    assert reset_link(mailoutbox).startswith("https://app.example.com/reset?from=mail&uid=")


def test_a_hanging_then_failing_mail_server_gives_no_account_away(ana, monkeypatch, caplog):
    answered = threading.Event()

    def send_mail(*arguments):
        answered.wait(30)
        raise OSError("the mail server is down")

    monkeypatch.setattr(mail, "send_mail", send_mail)
    known = post("password/reset/", {"email": EMAIL})
    unknown = post("password/reset/", {"email": "nobody@example.com"})
    assert "was not sent" not in caplog.text
    answered.set()
    assert (known.status_code, known.content) == (200, unknown.content)
    wait_until(lambda: "was not sent" in caplog.text)


@pytest.fixture
def clock():
    with time_machine.travel("2030-01-01", tick=False) as traveller:
        yield traveller


@pytest.fixture
def code(ana, clock):
    """Ana is staff with an authenticator. This reads its present code."""
    User.objects.update(is_staff=True)
    device = TOTPDevice.objects.create(user=ana, key="ab" * 20)
    return lambda: f"{totp(device.bin_key):06}"


@pytest.fixture(params=["change", "reset"])
def set_password(request, ana, clock, mailoutbox):
    if request.param == "reset":
        link = reset_link(mailoutbox)
        return lambda otp, password=NEW: confirm(link, otp, new_password=password)
    access = sign_in().json()["access"]

    def change(otp, password=NEW):
        body = {"old_password": PASSWORD, "new_password": password}
        return post("password/change/", body, access, HTTP_X_OTP_CODE=otp)

    return change


def test_staff_with_an_authenticator_need_a_code_for_a_new_password(set_password, code):
    for missing in ("", "no digits"):
        assert faults(set_password(missing)) == [("otp_required", None)]
    assert User.objects.get().check_password(PASSWORD)
    assert set_password(code(), "short").status_code == 400  # Which does not use up the code.
    assert set_password(code()).status_code == 200
    assert sign_in(password=NEW).status_code == 200


def test_each_wrong_code_doubles_the_wait(set_password, code, clock):
    for seconds in (1, 2, 4, 7):
        assert set_password("000000").status_code == 403
        clock.shift(seconds)
    assert set_password(code()).status_code == 403
    assert User.objects.get().check_password(PASSWORD)
    clock.shift(1)
    assert set_password(code()).status_code == 200


def test_without_the_password_or_the_link_nobody_can_block_the_authenticator(code, mailoutbox):
    access, link = sign_in().json()["access"], reset_link(mailoutbox)
    body = {"old_password": "a guess", "new_password": NEW}
    assert confirm(link, "000000", token="1-a").status_code == 400
    guess = post("password/change/", body, access, HTTP_X_OTP_CODE="000000")
    assert guess.status_code == 400
    assert confirm(link, code()).status_code == 200


def test_staff_who_have_yet_to_enrol_can_set_a_password(set_password, settings):
    settings.BILLING_STAFF_REQUIRE_TOTP = True
    User.objects.update(is_staff=True)
    assert set_password("").status_code == 200
