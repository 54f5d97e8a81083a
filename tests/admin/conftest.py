from html.parser import HTMLParser

import pytest
from django.test import Client

from billing.services.core.actors import SERVICE
from billing.services.customers.identity import CustomerRef
from billing.services.tokens.spend_requests import SpendRequest
from billing.services.tokens.spending import tokens_spend
from tests.support.factories import SuperuserFactory

BILLING = "/admin/billing"


def signed_in(user):
    client = Client()
    client.force_login(user)
    return client


@pytest.fixture
def owner(db):
    """A superuser's browser."""
    return signed_in(SuperuserFactory())


def spend(user, amount, description=""):
    tokens_spend(SpendRequest.of(CustomerRef.of_user(user), amount, description), actor=SERVICE)


class _HiddenFields(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values = {}

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        if tag == "input" and attrs.get("type") == "hidden" and "name" in attrs:
            self.values[attrs["name"]] = attrs.get("value", "")


def hidden_fields(response):
    parser = _HiddenFields()
    parser.feed(response.text)
    return parser.values


def filled(client, url, /, **typed):
    """What a browser would send from the page at `url`."""
    response = client.get(url)
    assert response.status_code == 200
    return hidden_fields(response) | typed


def submit(client, url, /, **typed):
    return client.post(url, filled(client, url, **typed), follow=True)


def listed(client, screen, **query):
    response = client.get(f"{BILLING}/{screen}/", query)
    assert response.status_code == 200
    return [row.pk for row in response.context["cl"].result_list]
