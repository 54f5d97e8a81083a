import pytest
from django.db import connection

from billing import signals
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from tests.support.shop import later, reconcile

pytestmark = pytest.mark.django_db(transaction=True)
NAMES = [name for name, value in vars(signals).items() if isinstance(value, signals.Signal)]


@pytest.fixture
def heard():
    """(signal, row id) in order. A receiver that raises comes before each recorder."""
    log, receivers = [], []

    def broken(**arguments):
        raise RuntimeError("The seller's receiver has a bug.")

    for name in NAMES:

        def record(name=name, **arguments):
            log.append((name, arguments[name.split("_")[0]].pk, connection.in_atomic_block))

        receivers += [(getattr(signals, name), broken), (getattr(signals, name), record)]
    for signal, receiver in receivers:
        signal.connect(receiver)
    yield log
    for signal, receiver in receivers:
        signal.disconnect(receiver)


def test_each_signal_fires_once_after_commit_whatever_receivers_do(
    buyer, sim, monthly, pack, heard
):
    first, second = buyer.buy(monthly), buyer.buy(pack)
    plan, top_up = first.subscriptions.get(), second.subscriptions.get()
    declined = buyer.start(pack, "mercadopago", card="FUND")
    cancelled, expired = buyer.start(pack), buyer.start(pack, "wave")
    buyer.api.post(f"/billing/payments/{cancelled.pk}/cancel/")
    refund = refund_create(first, actor=SYSTEM, reason="")
    with later(hours=2):
        reconcile()
        reconcile()
    assert heard == [
        (name, row.pk, False)
        for name, row in [
            ("payment_completed", first),
            ("subscription_started", plan),
            ("payment_completed", second),
            ("subscription_queued", top_up),
            ("payment_failed", declined),
            ("payment_cancelled", cancelled),
            # The plan steps aside while its refund is on the way, and ends when that is certain.
            ("subscription_started", top_up),
            ("subscription_queued", plan),
            ("refund_sent", refund),
            ("subscription_ended", plan),
            ("payment_expired", expired),
        ]
    ]
