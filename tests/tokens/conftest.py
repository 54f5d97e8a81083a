import pytest

from billing.services.actors import SERVICE
from billing.services.grants import tokens_grant
from tests.support import shop


@pytest.fixture
def service(db):
    return shop.service_client()


@pytest.fixture
def user(db):
    """A customer with a pack of 1,000 tokens."""
    customer = shop.make_user()
    tokens_grant(customer.pk, amount=1000, reason="Trial", actor=SERVICE)
    return customer
