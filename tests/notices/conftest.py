import pytest

from tests.notices.receiver import Receiver
from tests.support.factories import EndpointFactory


@pytest.fixture
def make_receiver(db, settings):
    settings.BILLING_ALLOW_PRIVATE_ENDPOINTS = True
    started = []

    def make(*event_types, tls=None):
        receiver = Receiver(tls)
        receiver.endpoint = EndpointFactory(url=receiver.url, event_types=event_types)
        started.append(receiver)
        return receiver

    yield make
    for receiver in started:
        receiver.stop()


@pytest.fixture
def receiver(make_receiver):
    return make_receiver("payment.completed")
