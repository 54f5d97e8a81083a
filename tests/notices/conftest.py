import pytest

from billing.models.notices import Endpoint
from tests.notices.receiver import Receiver


@pytest.fixture
def make_receiver(db, settings):
    settings.BILLING_ALLOW_PRIVATE_ENDPOINTS = True
    started = []

    def make(*event_types, tls=None):
        receiver = Receiver(tls)
        receiver.endpoint = Endpoint.objects.create(url=receiver.url, event_types=event_types)
        started.append(receiver)
        return receiver

    yield make
    for receiver in started:
        receiver.stop()


@pytest.fixture
def receiver(make_receiver):
    return make_receiver("payment.completed")
