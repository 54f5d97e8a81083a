import shutil
import subprocess
import threading

import pytest
from tokentill_client import Tokentill

from billing import tokens
from billing.models.notices import Endpoint
from billing.services.customers.service_keys import service_key_create
from billing.services.notices.outgoing import endpoint_test
from tests.clients import stand_ins
from tests.notices.receiver import Receiver
from tests.support import servers
from tests.support.shop import audit

TYPESCRIPT = servers.ROOT / "clients/typescript"
RATES = {
    "chat": {"input": "1", "cached": "0.1", "cache_write": "2", "output": "4"},
    "plain": {"input": "1", "output": "4"},
}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="package")
def server(simulator, django_db_setup):
    """One `manage.py serve` for every test of the clients and the example."""
    with servers.serve(**simulator.settings()) as process:
        yield process


@pytest.fixture
def key(server, transactional_db, monkeypatch):
    """A service key, which is also in the environment with the server's address."""
    key = service_key_create("clients")[1]
    monkeypatch.setenv("TOKENTILL_URL", server.url)
    monkeypatch.setenv("TOKENTILL_KEY", key)
    yield key
    audit()


@pytest.fixture
def till(key):
    """The customer "acme" has 1,000 tokens."""
    tokens.set_rates(RATES)
    with Tokentill() as till:
        till.save_customer("acme")
        till.grant(customer_id="acme", amount=1000, reason="Trial")
        yield till


@pytest.fixture
def model():
    with stand_ins.serving(stand_ins.Model, hung_up=threading.Event()) as model:
        yield model


@pytest.fixture
def network(server):
    with stand_ins.serving(stand_ins.Network, target=server.url, lost=set()) as network:
        yield network


@pytest.fixture(scope="package")
def npm_package(tmp_path_factory):
    """The TypeScript client, built and packed."""
    if not shutil.which("npm"):
        servers.unavailable("Node and npm are not on PATH")
    folder = tmp_path_factory.mktemp("npm")
    run("make", "clients/typescript/node_modules", cwd=servers.ROOT)
    run("npm", "pack", "--pack-destination", folder, cwd=TYPESCRIPT)
    return next(folder.glob("*.tgz"))


@pytest.fixture
def webhook(settings):
    """A message as the server sends it: its body, its headers and its endpoint's secret."""
    settings.BILLING_ALLOW_PRIVATE_ENDPOINTS = True
    receiver = Receiver()
    endpoint = Endpoint(url=receiver.url)
    endpoint_test(endpoint)
    receiver.stop()
    return *receiver.requests[0], endpoint.secret
