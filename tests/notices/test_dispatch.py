from functools import partial

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.models import Event, FailedJob
from billing.models.notices import Delivery, Email, Receipt, RenewalReminder
from billing.services.core.sweeping import SweepRun
from billing.services.notices import dispatch, receipts
from tests.core.test_lock_waits import stuck
from tests.notices.helpers import later, sweep
from tests.support.factories import FullPlanFactory
from tests.support.shop import Buyer, race, reconcile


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
        patch.setattr(receipts, "_receipt_of", lambda *args: 1 / 0)
        run = SweepRun()
        dispatch.notice_sweeps()[0].run(run)
    assert (run.errors, notices()) == (1, [0, 0, 0])

    with later(minutes=2):
        sweep("dispatch")
    assert notices() == [1, 1, 1]
    assert Receipt.objects.get().number == 1


def test_backlog_takes_no_more_queries_than_one_purchase(sim, receiver):
    plan, counts = FullPlanFactory(), []
    for buyers in (1, 6):
        for _ in range(buyers):
            Buyer(sim).buy(plan)
        with CaptureQueriesContext(connection) as queries:
            sweep("dispatch")
        counts.append(len(queries))

    assert (counts[1], notices(), RenewalReminder.objects.count()) == (counts[0], [7, 7, 7], 7)
    issued = Receipt.objects.order_by("payment")
    assert [receipt.number for receipt in issued] == [1, 2, 3, 4, 5, 6, 7]
    assert all(r.buyer["email"] == r.payment.customer.user.email for r in issued)


def test_event_that_cannot_be_dispatched_holds_back_no_other(buyer, pack, receiver):
    for _ in range(3):
        buyer.buy(pack)
    damaged = Event.objects.filter(type="payment.completed").earliest("pk")
    Event.objects.filter(pk=damaged.pk).update(type="refund.completed", data={})

    dispatch.notice_sweeps()[0].run(SweepRun())

    assert notices() == [2, 2, 2]
    assert FailedJob.objects.get().row_id == str(damaged.pk)


@pytest.mark.postgres
def test_stuck_customer_holds_back_nobody_elses_receipt(transactional_db, sim, pack, settings):
    buyers = [Buyer(sim) for _ in range(3)]
    for buyer in buyers:
        buyer.buy(pack)
    settings.BILLING_LOCK_TIMEOUT_SECONDS = 0.1

    with stuck(buyers[0].user):
        sweep("dispatch")
        assert {r.payment.user for r in Receipt.objects.all()} == {b.user for b in buyers[1:]}
    sweep("dispatch")

    assert sorted(Receipt.objects.values_list("number", flat=True)) == [1, 2, 3]


@pytest.mark.postgres
def test_racing_dispatchers_queue_each_event_once(transactional_db, buyer, pack, receiver):
    for _ in range(3):
        buyer.buy(pack)
    events = list(Event.objects.exclude(dispatch_at=None))

    race(*[partial(dispatch.events_dispatch, batch) for batch in (events, events[::-1]) * 3])

    assert notices() == [3, 3, 3]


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
