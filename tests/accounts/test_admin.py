import pytest
from django.contrib.auth.models import Permission

from tests.accounts.conftest import EMAIL, PASSWORD
from tests.support.factories import SuperuserFactory, UserFactory


@pytest.fixture
def owner(db):
    return SuperuserFactory(email="owner@example.com", password=PASSWORD)


def test_staff_sign_in_with_any_letter_case(client, owner):
    response = client.post("/admin/login/", {"username": "Owner@Example.com", "password": PASSWORD})
    assert (response.status_code, response.url) == (302, "/admin/")


def test_the_owner_adds_a_customer_but_not_twice(client, owner):
    client.force_login(owner)
    form = {"language": "en", "password1": PASSWORD, "password2": PASSWORD}
    url = "/admin/accounts/user/add/"
    assert client.post(url, {**form, "email": "Ana@example.com"}).status_code == 302
    assert "already exists" in client.post(url, {**form, "email": "ANA@example.com"}).text
    assert EMAIL in client.get("/admin/accounts/user/?q=ANA").text


def test_support_staff_can_neither_grant_powers_nor_take_over_the_owner(client, owner, ana):
    support = UserFactory(email="support@example.com", is_staff=True)
    support.user_permissions.add(Permission.objects.get(codename="change_user"))
    client.force_login(support)
    form = {"email": EMAIL, "language": "fr", "is_active": "on", "is_superuser": "on"}
    client.post(f"/admin/accounts/user/{ana.pk}/change/", form)
    ana.refresh_from_db()
    assert (ana.language, ana.is_superuser) == ("fr", False)
    assert client.get(f"/admin/accounts/user/{owner.pk}/password/").status_code == 403
