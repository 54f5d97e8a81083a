"""Ready-made roles, and inviting a colleague."""

import re

import pytest
from django.contrib import admin
from django.contrib.auth.models import Group, Permission
from django.test import Client

from accounts.models import User
from accounts.roles import role_permissions
from billing.admin.display import admin_url
from tests.admin.conftest import BILLING, signed_in
from tests.support.factories import PASSWORD, StaffFactory, UserFactory
from tests.support.shop import later

USERS = "/admin/accounts/user"
CHOSEN = {"new_password1": PASSWORD, "new_password2": PASSWORD}


@pytest.fixture
def invite(owner, mailoutbox):
    def send(role="support", email="ana@example.com"):
        assert owner.post(f"{USERS}/invite/", {"email": email, "role": role}).status_code == 302
        return re.search(r"/admin/\S+", mailoutbox[-1].body)[0]

    return send


def can_sign_in(email="ana@example.com"):
    return Client().login(username=email, password=PASSWORD)


@pytest.mark.parametrize(
    ("role", "closed", "refund"),
    [
        ("support", {"dailytotal", "servicekey", "endpoint"}, 403),
        ("finance", {"servicekey", "endpoint"}, 200),
    ],
)
def test_a_role_opens_every_billing_screen_but_a_few(buyer, pack, role, closed, refund):
    client, paid = signed_in(StaffFactory(role=role)), buyer.buy(pack, "wave")
    screens = [model for model in admin.site._registry if model._meta.app_label == "billing"]
    refused = [m for m in screens if client.get(admin_url(m, "changelist")).status_code != 200]
    assert {model._meta.model_name for model in refused} == closed
    assert f"{BILLING}/payment/" in client.get("/admin/").text
    assert client.get(admin_url(paid, "refund", paid.pk)).status_code == refund
    assert client.get(f"{USERS}/").status_code == 403
    real = {f"billing.{name}" for name in Permission.objects.values_list("codename", flat=True)}
    assert role_permissions(role) <= real
    assert not Group.objects.exists()


def test_a_role_gives_nothing_to_someone_who_is_suspended(db):
    for user in (UserFactory(role="finance"), StaffFactory(role="finance", is_active=False)):
        assert (user.has_perm("billing.refund_payment"), user.get_all_permissions()) == (
            False,
            set(),
        )


def test_only_an_owner_gives_a_role(owner):
    editor = signed_in(StaffFactory(role="finance", permissions=["add_user", "change_user"]))
    user = UserFactory()
    url, form = (
        f"{USERS}/{user.pk}/change/",
        {"email": user.email, "language": "en", "is_active": 1},
    )

    def given(client, role, **more):
        assert client.post(url, form | {"staff_role": role, **more}).status_code == 302
        user.refresh_from_db()
        return user.role_name, user.is_staff

    assert editor.post(f"{USERS}/invite/", {"email": "a@b.co", "role": "owner"}).status_code == 403
    assert given(editor, "owner", role_name="owner") == ("", False)
    assert given(owner, "owner") == ("owner", True)
    assert given(owner, "support", is_superuser=1) == ("support", True)
    User.objects.filter(pk=user.pk).update(is_staff=False)
    assert editor.post(url, form).status_code == 403


def test_an_invited_colleague_chooses_a_password_once(invite, client):
    link = invite("finance", " Ana@Example.com ")
    assert "too short" in client.post(link, dict.fromkeys(CHOSEN, "abc")).text
    assert not can_sign_in()
    assert client.post(link, CHOSEN).status_code == 302
    assert can_sign_in()
    assert User.objects.get(email="ana@example.com").has_perm("billing.refund_payment")
    assert client.post(link, CHOSEN).status_code == 410


def test_an_invitation_ends_when_replaced_or_old_or_when_its_sender_leaves(invite, client):
    first, second = invite("owner"), invite("support")
    assert [client.get(link).status_code for link in (first, second)] == [410, 200]
    assert not User.objects.get(email="ana@example.com").is_superuser
    for damaged in (second[:-1], f"{USERS}/join/?token=%00é"):
        assert client.get(damaged).status_code == 410
    with later(days=8):
        assert client.post(second, CHOSEN).status_code == 410
    User.objects.filter(is_superuser=True).update(is_active=False)
    assert client.post(second, CHOSEN).status_code == 410
    assert not can_sign_in()


def test_whoever_registered_a_colleagues_address_does_not_get_the_role(owner):
    squatter = UserFactory(email_verified=False)
    page = owner.post(f"{USERS}/invite/", {"email": squatter.email, "role": "owner"})
    squatter.refresh_from_db()
    assert ("Nobody has verified" in page.text, squatter.is_staff) == (True, False)


def test_with_no_mail_server_the_owner_is_given_the_link(owner, client, settings):
    settings.EMAIL_BACKEND = "django.core.mail.backends.console.EmailBackend"
    page = owner.post(f"{USERS}/invite/", {"email": "ana@example.com", "role": "support"})
    assert "No mail server" in page.text
    client.post(page.context["secret"], CHOSEN)
    assert can_sign_in()
