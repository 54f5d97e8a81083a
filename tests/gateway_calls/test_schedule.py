from datetime import timedelta
from itertools import pairwise

import time_machine

from billing.services.core.sweeping import SweepRun
from billing.services.jobs.sweeps import all_sweeps
from tests.support.shop import later, reconcile, status_of


def test_gaps_grow_from_seconds_to_daily_and_stop_after_a_week(buyer, sim, pack):
    payment = buyer.start(pack, "mercadopago")
    checks = []
    while payment.next_check_at:
        checks.append(payment.next_check_at)
        with time_machine.travel(payment.next_check_at, tick=False):
            reconcile(now=False)
        payment.refresh_from_db()
    gaps = [after - before for before, after in pairwise(checks)]
    assert (gaps[0], gaps[-1]) == (timedelta(seconds=5), timedelta(days=1))
    assert (checks[-1] - payment.created_at).days == 7
    assert sim.count("mercadopago", "status") == len(checks) < 50
    assert payment.reviews.get().reason == "unanswered"


def test_confirmed_payment_does_not_wait_behind_other_checks(buyer, sim, pack, monkeypatch):
    """Each sweep has time for one check."""
    for _ in range(3):
        buyer.buy(pack, "athmovil")
    with later(minutes=11):  # Their checks are due, and have waited longest.
        for _abandoned in range(3):
            buyer.start(pack, "athmovil")
        payment = buyer.start(pack, "athmovil")
        buyer.pay(payment)
        monkeypatch.setattr(SweepRun, "is_out_of_time", lambda run: run.done > 0)
        with later(seconds=10):
            for sweep in all_sweeps():
                sweep.run(SweepRun())
        assert (status_of(payment), buyer.tokens) == ("completed", 4000)


def test_nothing_is_asked_before_it_is_due(buyer, sim, pack):
    buyer.start(pack)
    with later(seconds=-1):
        reconcile(now=False)
    assert sim.count("zarinpal", "status") == 0
