import pytest
from django.core.cache import cache
from django.db import connection

from billing.models import Customer
from tests.support import network
from tests.support.browser import browser, page  # noqa: F401
from tests.support.fixtures import *  # noqa: F403

network.install_guard()


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker("browser")
    if item.get_closest_marker("postgres") and connection.vendor != "postgresql":
        item.add_marker(pytest.mark.skip(reason="needs PostgreSQL: set TEST_DATABASE_URL"))


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    """Customers are numbered far from users, so that mixing up the two keys cannot pass."""
    with django_db_blocker.unblock(), connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("ALTER TABLE billing_customer ALTER id RESTART WITH 500000")
        else:
            Customer.objects.create(pk=500_000)
            cursor.execute("DELETE FROM billing_customer")


@pytest.fixture(autouse=True)
def _stay_on_loopback():
    yield
    # Checked afterwards too, because an adapter takes a refused connection for an outage.
    refused, network.refused[:] = list(network.refused), []
    assert not refused, f"The test tried to leave this machine: {refused}"


@pytest.fixture(autouse=True)
def _empty_cache():
    cache.clear()


@pytest.fixture(scope="session")
def simulator():
    from simulator import Simulator

    server = Simulator(port=0)
    server.start()
    yield server
    server.stop()


@pytest.fixture
def sim(simulator, settings):
    """The simulator with empty books and no faults, and all four gateways pointed at it."""
    simulator.reset()
    for name, value in simulator.settings().items():
        setattr(settings, name, value)
    return simulator
