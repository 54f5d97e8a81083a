import pytest
from playwright.sync_api import expect

from tests.storefront.visitor import Visitor
from tests.support import servers

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def server(simulator, django_db_setup):
    """`manage.py serve`. Only for one module, or its background work would take the rows of a
    module that starts a server with other settings."""
    with servers.serve(**simulator.settings(), BILLING_SELLER_NAME="Quill & <Ink>") as process:
        yield process


@pytest.fixture
def visitor(page, sim, server, settings):
    """Someone at the shop. Any console error that the test did not announce fails it."""
    settings.PUBLIC_URL = sim.webhook_base_url = server.url
    visitor = Visitor(page, server.url)
    yield visitor
    sim.webhook_base_url = None
    assert visitor.errors == []


@pytest.fixture
def customer(visitor, buyer):
    """The visitor, signed in as `buyer`."""
    visitor.sign_in(buyer.user.email)
    return visitor
