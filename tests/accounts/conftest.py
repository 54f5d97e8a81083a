import pytest
from rest_framework.test import APIClient

from tests.support.factories import UserFactory

EMAIL = "ana@example.com"
PASSWORD = "a long pass phrase"


@pytest.fixture
def ana(db):
    return UserFactory(email=EMAIL, password=PASSWORD)


def post(path, body, access=None, **headers):
    if access:
        headers["HTTP_AUTHORIZATION"] = f"Bearer {access}"
    return APIClient().post(f"/accounts/{path}", body, **headers)


def sign_in(email=EMAIL, password=PASSWORD, **headers):
    return post("token/", {"email": email, "password": password}, **headers)


def me(access):
    return APIClient().get("/accounts/me/", HTTP_AUTHORIZATION=f"Bearer {access}")


def faults(response):
    return [(error["code"], error["attr"]) for error in response.json()["errors"]]
