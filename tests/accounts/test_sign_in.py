import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import time_machine
from django.db import connection
from django.utils import timezone
from rest_framework.test import APIClient
from rest_framework_simplejwt.token_blacklist.models import OutstandingToken
from rest_framework_simplejwt.tokens import RefreshToken

from accounts import logins
from accounts.models import User
from tests.accounts.conftest import EMAIL, PASSWORD, faults, me, post, sign_in
from tests.support.factories import UserFactory
from tests.support.shop import later

pytestmark = pytest.mark.django_db


def test_a_new_customer_registers_and_signs_in():
    created = post("register", {"email": " Ana@Example.COM ", "password": PASSWORD})
    assert (created.status_code, created.json()["email"]) == (201, EMAIL)
    assert "password" not in created.json()
    assert me(sign_in().json()["access"]).json()["id"] == created.json()["id"]


@pytest.mark.parametrize(
    "typed", ["ANA7@example.com", " ana۷@Example.com", "\u200fana7@example.com"]
)
def test_an_address_is_one_account_however_it_is_typed(typed):
    UserFactory(email="ana7@example.com", password=PASSWORD)
    assert sign_in(typed).status_code == 200
    assert faults(post("register/", {"email": typed, "password": PASSWORD})) == [
        ("unique", "email")
    ]


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ({"email": "ana"}, ("invalid", "email")),
        ({"email": ["ana@example.com"]}, ("invalid", "email")),
        ({"email": "a" * 300 + "@example.com"}, ("max_length", "email")),
        ({"password": "x9!"}, ("password_too_short", "password")),
        ({"password": "x" * 257}, ("max_length", "password")),
        ({"password": None}, ("null", "password")),
        ({"language": "de"}, ("invalid_choice", "language")),
    ],
)
def test_a_bad_registration_names_the_field(body, fault):
    assert fault in faults(post("register/", {"email": EMAIL, "password": PASSWORD, **body}))
    assert not User.objects.exists()


def test_nobody_makes_themselves_staff():
    powers = {"is_staff": True, "is_superuser": True}
    post("register/", {"email": EMAIL, "password": PASSWORD, **powers}, HTTP_ACCEPT_LANGUAGE="fa")
    assert User.objects.get().language == "fa"
    client = APIClient(HTTP_AUTHORIZATION=f"Bearer {sign_in().json()['access']}")
    client.patch("/accounts/me", {"language": "es-PE", "email": "b@example.com", **powers})
    user = User.objects.get()
    assert (user.language, user.email, user.is_staff, user.is_superuser) == (
        "es",
        EMAIL,
        False,
        False,
    )


def test_a_wrong_password_and_an_unknown_address_look_alike(ana):
    wrong, unknown = sign_in(password="not this one"), sign_in("nobody@example.com")
    assert (wrong.status_code, wrong.json()) == (401, unknown.json())


def test_a_stale_token_is_one_error_and_does_not_block_signing_in(ana):
    assert faults(me("stale")) == [("token_not_valid", None)]
    assert sign_in(access="stale").status_code == 200


def test_a_refresh_token_works_once(ana):
    first = sign_in().json()
    second = post("token/refresh/", {"refresh": first["refresh"]}).json()
    assert me(second["access"]).status_code == 200
    assert post("token/refresh/", {"refresh": first["refresh"]}).status_code == 401
    assert post("token/refresh/", {"refresh": second["access"]}).status_code == 401
    assert post("logout/", {"refresh": second["refresh"]}).status_code == 200
    assert post("token/refresh/", {"refresh": second["refresh"]}).status_code == 401


def rotated(pair):
    reply = post("token/refresh/", pair)
    return reply.json() if reply.status_code == 200 else None


def test_a_token_that_comes_back_ends_its_family_and_no_other(ana):
    owner, other_device = sign_in().json(), sign_in().json()
    copier = rotated(rotated(owner))
    with later(seconds=11):
        assert not rotated(owner)
        assert not rotated(copier)
        assert rotated(other_device)


def test_a_second_tab_is_refused_but_ends_nothing(ana):
    first = sign_in().json()
    second = rotated(first)
    assert not rotated(first)
    assert rotated(second)


def test_signing_out_with_a_used_token_signs_out_whoever_used_it(ana):
    owner = sign_in().json()
    copier = rotated(owner)
    post("logout/", owner)
    assert not rotated(copier)


def test_an_owner_who_returns_with_an_expired_token_still_ends_the_family(ana):
    owner = sign_in().json()
    with later(days=13):
        copier = rotated(owner)
    with later(days=20):
        assert not rotated(owner)
    with later(days=26):
        post("logout/", sign_in().json())  # Which clears out old families.
        assert not rotated(copier)


def test_a_token_of_the_first_release_works_and_starts_a_family(ana):
    old = {"refresh": str(RefreshToken.for_user(ana))}
    new = rotated(rotated(old))
    assert me(new["access"]).status_code == 200
    with later(seconds=11):
        assert not rotated(old) and not rotated(new)


@pytest.mark.parametrize("token", ["x", "é.é.é", "a.b.c", "e30.e30."])
def test_a_made_up_refresh_token_is_refused(token):
    assert post("token/refresh/", {"refresh": token}).status_code == 401
    assert post("logout/", {"refresh": token}).status_code == 401


@pytest.mark.parametrize("end", [{"is_active": False}, None])
def test_a_disabled_or_deleted_customer_is_signed_out(ana, end):
    pair = sign_in().json()
    User.objects.update(**end) if end else ana.delete()
    assert me(pair["access"]).status_code == 401
    assert post("token/refresh/", pair).status_code == 401


def test_the_database_keeps_no_usable_token_and_forgets_expired_ones(ana):
    sign_in()
    with time_machine.travel(timezone.now() + timedelta(days=15)):
        sign_in()
    assert list(OutstandingToken.objects.values_list("token", flat=True)) == [""]


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_simultaneous_refreshes_give_one_new_pair(ana, monkeypatch):
    pair, rivals, use_up = sign_in().json(), threading.Barrier(6), logins._use_up
    monkeypatch.setattr(logins, "_use_up", lambda token: (rivals.wait(30), use_up(token))[1])

    def refresh(_):
        try:
            return post("token/refresh/", pair)
        finally:
            connection.close()

    with ThreadPoolExecutor(6) as pool:
        replies = sorted(pool.map(refresh, range(6)), key=lambda reply: reply.status_code)
    assert [reply.status_code for reply in replies] == [200, *[401] * 5]
    monkeypatch.undo()
    assert post("token/refresh/", replies[0].json()).status_code == 200
