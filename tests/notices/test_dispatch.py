from functools import partial

import pytest

from billing.models import Event
from billing.models.notices import Delivery, Email, Receipt
from billing.services.core.sweeping import SweepRun
from billing.services.notices import dispatch
from tests.notices.helpers import later, sweep
from tests.support.shop import race, reconcile


def notices():
    return [model.objects.count() for model in (Receipt, Email, Delivery)]


def test_paying_only_writes_the_event_and_one_pass_sends_all(buyer, pack, receiver, mailoutbox):
    buyer.buy(pack)
    assert notices() == [0, 0, 0]

    reconcile()
    assert (len(mailoutbox), len(receiver.messages)) == (1, 1)

    reconcile()
    assert (len(mailoutbox), len(receiver.messages)) == (1, 1)


def test_dispatch_that_fails_halfway_writes_nothing_and_is_tried_again(
    buyer, pack, receiver, monkeypatch
):
    buyer.buy(pack)
    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "email_queue", lambda *args: 1 / 0)
        run = SweepRun()
        dispatch.notice_sweeps()[0].run(run)
    assert (run.errors, notices()) == (1, [0, 0, 0])

    with later(minutes=2):
        sweep("dispatch")
    assert notices() == [1, 1, 1]
    assert Receipt.objects.get().number == 1


@pytest.mark.postgres
def test_racing_dispatchers_queue_an_event_once(transactional_db, buyer, pack, receiver):
    buyer.buy(pack)
    event = Event.objects.get(type="payment.completed")

    race(*[partial(dispatch.event_dispatch, event)] * 6)

    assert notices() == [1, 1, 1]


@pytest.mark.postgres
@pytest.mark.parametrize("lane", ["emails", "deliveries"])
def test_racing_servers_send_each_notice_once(
    transactional_db, buyer, pack, receiver, mailoutbox, lane
):
    for _ in range(4):
        buyer.buy(pack)
    sweep("dispatch")

    race(*[partial(sweep, lane)] * 6)

    assert len(mailoutbox if lane == "emails" else receiver.messages) == 4
