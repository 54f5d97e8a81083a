import re
import threading
from datetime import timedelta
from urllib.parse import parse_qsl

import pytest
import time_machine
from django.utils import timezone

from accounts import resets, views
from accounts.models import User
from tests.accounts.conftest import EMAIL, PASSWORD, faults, me, post, sign_in
from tests.support.servers import wait_until

NEW = "another long phrase"


def reset_link(mailoutbox):
    assert post("password/reset/", {"email": EMAIL.upper()}).status_code == 200
    [message] = wait_until(lambda: mailoutbox)
    assert message.to == [EMAIL]
    return re.search(r"http\S+", message.body)[0]


def confirm(link, **changes):
    query = dict(parse_qsl(link.partition("?")[2]))
    return post("password/reset/confirm/", {**query, "new_password": NEW, **changes})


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

    monkeypatch.setattr(resets, "send_mail", send_mail)
    known = post("password/reset/", {"email": EMAIL})
    unknown = post("password/reset/", {"email": "nobody@example.com"})
    assert "was not sent" not in caplog.text
    answered.set()
    assert (known.status_code, known.content) == (200, unknown.content)
    wait_until(lambda: "was not sent" in caplog.text)
