import pytest

from billing import tokens
from billing.services.customers.service_keys import service_key_create
from tests.operations.product import Product
from tests.support.factories import UserFactory


@pytest.fixture
def product(transactional_db):
    """The seller's server, with one customer who has 1,000 tokens."""
    user = UserFactory()
    tokens.grant(user, 1000, reason="Tests")
    return Product(service_key_create("product")[1], user.pk)
