import gc

import pytest
from django.core.cache import cache
from django.db import connection
from django.test import TransactionTestCase
from django.test.utils import setup_databases, teardown_databases

from tests.support import database, network, slow
from tests.support.browser import browser, page  # noqa: F401
from tests.support.fixtures import *  # noqa: F403

network.install_guard()
TransactionTestCase._fixture_teardown = lambda self: database.empty_tables()


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker("browser")
    if slow.is_slow(item):
        item.add_marker("slow")
    if "django_db_setup" not in item.fixturenames and not item.get_closest_marker("django_db"):
        item.add_marker("once")
    if item.get_closest_marker("postgres") and connection.vendor != "postgresql":
        item.add_marker(pytest.mark.skip(reason="needs PostgreSQL: set TEST_DATABASE_URL"))


def pytest_collection_finish():
    gc.freeze()  # What was imported stays, so the collector need not walk it again and again.


@pytest.fixture(scope="session")
def django_db_setup(django_test_environment, django_db_modify_db_settings, django_db_blocker):
    """A new database. On SQLite it is a copy of the one that these migrations made before."""
    template = database.template_path() if connection.vendor == "sqlite" else None
    is_copy = bool(template and template.exists())
    with django_db_blocker.unblock():
        if is_copy:
            database.start_from(template)
        made = setup_databases(0, interactive=False, keepdb=is_copy, serialized_aliases=())
        if template and not is_copy:
            database.save_as(template)
        database.number_customers_far_from_users()
    yield
    with django_db_blocker.unblock():
        teardown_databases(made, 0)


@pytest.fixture(autouse=True)
def _stay_on_loopback():
    yield
    # Checked afterwards too, because an adapter takes a refused connection for an outage.
    refused, network.refused[:] = list(network.refused), []
    assert not refused, f"The test tried to leave this machine: {refused}"


@pytest.fixture(autouse=True)
def _empty_cache():
    from billing.services.tokens.rates import rates_forget

    cache.clear()
    rates_forget()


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
