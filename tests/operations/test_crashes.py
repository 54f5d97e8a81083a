"""What a server that died half way through leaves behind."""

import pytest

from billing.gateways import all_gateways
from billing.models import Payment
from tests.support.shop import later, reconcile


class Killed(BaseException):
    pass


@pytest.mark.parametrize("gateway", ["zarinpal", "wave", "athmovil"])
def test_retry_gets_a_new_try_after_the_server_died_starting_it(buyer, pack, gateway, monkeypatch):
    def die(self, attempt):
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(type(all_gateways()[gateway]), "start", die)
        buyer.checkout(pack, gateway, idempotency_key="order-1")
    with later(minutes=2):
        reconcile()
        replies = [buyer.checkout(pack, gateway, idempotency_key="order-1") for _ in range(2)]

    assert [reply.status_code for reply in replies] == [201, 201]
    dead, started = Payment.objects.order_by("pk")
    assert (dead.status, started.status) == ("failed", "pending")
    assert [reply.json()["payment"]["id"] for reply in replies] == [started.pk, started.pk]
