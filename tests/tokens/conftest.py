import pytest

from tests.support.shop import service_client
from tests.tokens.support import customer_with


@pytest.fixture
def service(db):
    return service_client()


@pytest.fixture
def user(db):
    """A customer with a pack of 1,000 tokens."""
    return customer_with(1000)
