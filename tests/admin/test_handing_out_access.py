"""Nobody hands out access that they lack."""

import pytest
from django.contrib.auth.models import Group, Permission

from accounts.models import User
from billing.models import Scope, ServiceKey
from billing.models.notices import Endpoint
from tests.admin.conftest import BILLING, signed_in
from tests.support.factories import (
    PASSWORD,
    EndpointFactory,
    GroupFactory,
    StaffFactory,
    UserFactory,
)

pytestmark = pytest.mark.django_db

GROUPS, USERS = "/admin/auth/group", "/admin/accounts/user"
FOR_CUSTOMERS = {"grant_tokens", "view_payment", "view_customer"}
FOR_EVENTS = {"view_payment", "view_refund", "view_customer"}
NEW_PASSWORD = {"password1": "another long phrase", "password2": "another long phrase"}


def ids(*codenames):
    return [Permission.objects.get(codename=name).pk for name in codenames]


def held_by(group):
    return set(group.permissions.values_list("codename", flat=True))


def test_an_editor_of_groups_gives_only_what_they_hold():
    own, editor = (
        GroupFactory(name="Editors", permissions=["add_group", "change_group"]),
        StaffFactory(permissions=["view_payment"]),
    )
    editor.groups.add(own)
    client, change = signed_in(editor), f"{GROUPS}/{own.pk}/change/"
    assert "Can refund payments" not in client.get(change).text
    for url in (change, f"{GROUPS}/add/"):
        page = client.post(url, {"name": "More", "permissions": ids("refund_payment")})
        assert "only give permissions that you have" in str(page.context["errors"])
    assert not User.objects.get(pk=editor.pk).has_perm("billing.refund_payment")
    client.post(change, {"name": "Editors", "permissions": ids("change_group", "view_payment")})
    assert held_by(Group.objects.get()) == {"change_group", "view_payment"}


def test_a_group_with_more_permissions_is_read_only(owner):
    group = GroupFactory(name="Finance", permissions=["refund_payment"])
    client, url = (
        signed_in(StaffFactory(permissions=["change_group", "delete_group"])),
        f"{GROUPS}/{group.pk}",
    )
    assert "Can refund payments" in client.get(f"{url}/change/").text
    assert client.post(f"{url}/change/", {"name": "Interns"}).status_code == 403
    assert client.post(f"{url}/delete/", {"post": "yes"}).status_code == 403
    selected = {"action": "delete_selected", "_selected_action": group.pk, "post": "yes"}
    assert client.post(f"{GROUPS}/", selected).status_code == 403
    owner.post(f"{url}/change/", {"name": "Finance", "permissions": ids("grant_tokens")})
    assert held_by(group) == {"grant_tokens"}


def test_an_editor_of_users_gives_no_group_or_permission():
    client = signed_in(StaffFactory(permissions=["add_user", "change_user", *FOR_CUSTOMERS]))
    form = {
        "email": "new@example.com",
        "language": "en",
        "is_staff": "on",
        "groups": GroupFactory(name="Finance", permissions=["refund_payment"]).pk,
        "user_permissions": ids("refund_payment"),
    }
    client.post(f"{USERS}/add/", form | NEW_PASSWORD)
    user = User.objects.get(email="new@example.com")
    assert client.post(f"{USERS}/{user.pk}/change/", form | {"is_active": "on"}).status_code == 302
    user.refresh_from_db()
    assert (user.is_staff, user.get_all_permissions()) == (False, set())


@pytest.mark.parametrize("through", ["groups", "user_permissions"])
def test_the_account_of_suspended_staff_cannot_be_taken_over(through):
    suspended, group = UserFactory(), GroupFactory(name="Finance", permissions=["refund_payment"])
    getattr(suspended, through).set([group.pk] if through == "groups" else ids("refund_payment"))
    client, url = (
        signed_in(StaffFactory(permissions=["change_user", *FOR_CUSTOMERS])),
        f"{USERS}/{suspended.pk}",
    )
    assert client.post(f"{url}/password/", NEW_PASSWORD).status_code == 403
    assert client.post(f"{url}/change/", {"email": "mine@example.com"}).status_code == 403


@pytest.mark.parametrize("lacking", [*sorted(FOR_CUSTOMERS), None])
def test_a_customers_password_and_address_need_the_right_to_act_for_them(lacking):
    customer, allowed = UserFactory(), lacking is None
    client = signed_in(StaffFactory(permissions=["change_user", *FOR_CUSTOMERS - {lacking}]))
    url = f"{USERS}/{customer.pk}"
    assert ("../password/" in client.get(f"{url}/change/").text) == allowed
    client.post(f"{url}/password/", NEW_PASSWORD)
    client.post(f"{url}/change/", {"email": "mine@example.com", "language": "fr"})
    customer.refresh_from_db()
    assert customer.language == "fr"
    assert (customer.email == "mine@example.com") == allowed
    assert customer.check_password(PASSWORD) != allowed


@pytest.mark.parametrize(
    ("held", "given"),
    [
        (["view_payment"], []),
        (["view_payment", "view_customer"], ["read"]),
        (["grant_tokens"], ["spend", "grant"]),
        (["view_customer", "change_customer", "delete_customer"], ["customers"]),
        (FOR_CUSTOMERS, ["read", "spend", "grant", "checkout"]),
    ],
)
def test_a_service_key_needs_the_permissions_that_it_carries(held, given):
    client = signed_in(StaffFactory(permissions=["add_servicekey", "view_servicekey", *held]))
    for scope in Scope.values:
        page = client.post(f"{BILLING}/servicekey/create/", {"name": "Chat", "scopes": [scope]})
        assert (f"For {scope}, you lack: billing." in page.text) == (scope not in given)
    assert [key.scopes for key in ServiceKey.objects.order_by("pk")] == [[s] for s in given]


@pytest.mark.parametrize("lacking", [*sorted(FOR_EVENTS), None])
def test_an_endpoint_needs_the_right_to_see_what_it_receives(lacking):
    endpoint = EndpointFactory(url="https://example.com/ours")
    client = signed_in(
        StaffFactory(permissions=["add_endpoint", "change_endpoint", *FOR_EVENTS - {lacking}])
    )
    change = f"{BILLING}/endpoint/{endpoint.pk}/change/"
    assert (endpoint.secret in client.get(change).text) == (lacking is None)
    for url in (change, f"{BILLING}/endpoint/add/"):
        client.post(url, {"url": "https://example.com/mine"})
    assert Endpoint.objects.filter(url__endswith="mine").count() == (0 if lacking else 2)
