import re

import pytest
import time_machine
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from accounts import mail
from accounts.models import User
from tests.accounts.conftest import EMAIL, PASSWORD, faults, me, post, sign_in
from tests.accounts.test_passwords import confirm
from tests.support.factories import UserFactory
from tests.support.shop import later

pytestmark = pytest.mark.django_db
NEW = "ana@example.org"
REFUSED = [("invalid_token", "token")]


@pytest.fixture(autouse=True)
def _mail_at_once(monkeypatch):
    """So that a test can tell that nothing was sent."""
    monkeypatch.setattr(mail, "send", mail._send)


@pytest.fixture
def access(ana):
    return sign_in().json()["access"]


def change(access, email=NEW, password=PASSWORD, **headers):
    return post("email/change/", {"email": email, "password": password}, access, **headers)


def verify(message):
    return post("email/verify/", {"token": re.search(r"token=(\S+)", message.body)[1]})


def register():
    return post("register/", {"email": EMAIL, "password": PASSWORD, "language": "es"})


def test_registration_mails_a_link_that_verifies_once(mailoutbox):
    assert register().json()["email_verified"] is False
    access = sign_in().json()["access"]
    post("email/resend/", {}, access)
    first, second = mailoutbox
    assert (first.to, second.to) == ([EMAIL], [EMAIL])
    assert first.subject.startswith("Confirma")
    with later(hours=25):
        assert faults(verify(first)) == REFUSED
    assert verify(first).json() == {"email": EMAIL}
    assert me(access).json()["email_verified"] is True
    assert faults(verify(second)) == REFUSED
    assert post("email/resend/", {}, access).status_code == 200
    assert len(mailoutbox) == 2


def test_a_password_reset_proves_the_address(mailoutbox):
    register()
    post("password/reset/", {"email": EMAIL})
    confirm(re.search(r"http\S+", mailoutbox[-1].body)[0])
    assert User.objects.get().email_verified


def test_a_change_waits_for_the_new_address_and_tells_the_old(access, mailoutbox):
    post("password/reset/", {"email": EMAIL})
    account = change(access, " Ana@Example.ORG").json()
    assert (account["email"], account["pending_email"]) == (EMAIL, NEW)
    assert sign_in(NEW).status_code == 401
    assert verify(mailoutbox[-1]).status_code == 200
    reset, link, notice = mailoutbox
    assert (link.to, notice.to, NEW in notice.body) == ([NEW], [EMAIL], True)
    assert (sign_in().status_code, sign_in(NEW).status_code) == (401, 200)
    assert me(access).json()["pending_email"] == ""
    assert faults(confirm(re.search(r"http\S+", reset.body)[0])) == REFUSED


def test_a_link_proves_only_the_address_that_it_went_to(mailoutbox):
    register()
    access = sign_in().json()["access"]
    change(access)
    change(access, "not-hers@example.com")
    assert [faults(verify(message)) for message in mailoutbox[:2]] == [REFUSED] * 2
    assert not User.objects.get().email_verified


@pytest.mark.parametrize("way", ["own address", "new password", "reset"])
def test_the_owner_can_call_off_a_change(access, mailoutbox, way):
    change(access)
    if way == "own address":
        change(access, EMAIL)
    elif way == "new password":
        post("password/change/", {"old_password": PASSWORD, "new_password": "quite other"}, access)
    else:
        post("password/reset/", {"email": EMAIL})
        confirm(re.search(r"http\S+", mailoutbox[-1].body)[0])
    assert faults(verify(mailoutbox[0])) == REFUSED
    assert User.objects.values_list("email", "pending_email").get() == (EMAIL, "")


def test_a_refused_change_says_why(access, mailoutbox):
    assert faults(change(access, password="a guess")) == [("wrong_password", "password")]
    assert faults(change(access, EMAIL)) == [("unchanged", "email")]
    assert post("email/resend/", {"email": NEW}, access).status_code == 400
    assert mailoutbox == []
    change(access)
    UserFactory(email=NEW)
    assert faults(verify(mailoutbox[0])) == [("unique", "token")]
    assert faults(change(access)) == [("unique", "email")]
    assert me(access).json()["email"] == EMAIL


def test_a_made_up_link_is_refused(ana):
    for token in ("é", "9" * 90, f"{ana.pk}.é.é", str(ana.pk)):
        assert faults(post("email/verify/", {"token": token})) == REFUSED


def test_a_change_needs_the_code_of_an_authenticator(ana, access):
    device = TOTPDevice.objects.create(user=ana)
    assert faults(change(access)) == [("otp_required", None)]
    assert User.objects.get().pending_email == ""
    assert change(access, HTTP_X_OTP_CODE=f"{totp(device.bin_key):06}").status_code == 200


def test_nobody_floods_a_mailbox_or_guesses_the_password(ana, settings, mailoutbox):
    settings.RATELIMIT_ENABLE = True
    with time_machine.travel("2030-01-01", tick=False):
        access = sign_in().json()["access"]
        change(access)
        resent = [post("email/resend/", {}, access).status_code for _ in range(5)]
        guesses = [change(access, password="a guess").status_code for _ in range(10)]
    assert (resent[-1], len(mailoutbox), guesses.index(429)) == (429, 5, 9)


def test_without_the_shop_no_link_leads_nowhere(settings, mailoutbox):
    settings.STOREFRONT_ENABLED = False
    register()
    access = sign_in().json()["access"]
    assert (change(access).status_code, mailoutbox) == (409, [])
    settings.EMAIL_VERIFY_URL = "https://app.example.com/verify"
    change(access)
    assert "https://app.example.com/verify?token=" in mailoutbox[0].body


@pytest.mark.slow
@pytest.mark.django_db(transaction=True)
def test_of_the_first_releases_accounts_only_staff_count_as_verified():
    UserFactory(), UserFactory(is_staff=True)
    newest = MigrationExecutor(connection).loader.graph.leaf_nodes("accounts")
    MigrationExecutor(connection).migrate([("accounts", "0001_initial")])
    MigrationExecutor(connection).migrate(newest)
    assert set(User.objects.values_list("is_staff", "email_verified")) == {
        (False, False),
        (True, True),
    }
