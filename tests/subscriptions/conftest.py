import pytest
import time_machine
from django.utils import timezone

pytest.register_assert_rewrite("tests.subscriptions.driver", "tests.subscriptions.life")


@pytest.fixture
def clock(transactional_db, sim, settings):
    """It stands still between moves, so that every date is exact."""
    settings.BILLING_RENEWAL_GATEWAYS = "zarinpal,mercadopago"
    with time_machine.travel(timezone.now().replace(microsecond=0), tick=False) as clock:
        yield clock
