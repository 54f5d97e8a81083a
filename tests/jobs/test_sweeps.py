from datetime import timedelta
from itertools import pairwise

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.models import Coupon, Payment
from billing.services.core import sweeping
from billing.services.core.sweeping import SweepRun, lease_acquire
from tests.support.factories import CouponFactory
from tests.support.shop import later, race, reconcile, status_of


def test_gaps_grow_from_seconds_to_daily_and_stop_after_a_week(buyer, sim, pack):
    payment = buyer.start(pack, "mercadopago")
    looks = []
    while payment.next_check_at:
        looks.append(payment.next_check_at)
        with time_machine.travel(payment.next_check_at, tick=False):
            reconcile(now=False)
        payment.refresh_from_db()
    gaps = [after - before for before, after in pairwise(looks)]
    assert (gaps[0], gaps[-1]) == (timedelta(seconds=5), timedelta(days=1))
    assert (looks[-1] - payment.created_at).days == 7
    assert sim.count("mercadopago", "status") == len(looks) < 50
    assert payment.reviews.get().reason == "unanswered"


def test_nothing_is_asked_before_it_is_due(buyer, sim, pack):
    buyer.start(pack)
    with later(seconds=-1):
        reconcile(now=False)
    assert sim.count("zarinpal", "status") == 0


@pytest.mark.django_db(transaction=True)
def test_several_machines_share_the_work_and_repeat_none(buyer, sim, pack, monkeypatch):
    monkeypatch.setattr(sweeping, "BATCH_SIZE", 3)
    for _ in range(8):
        buyer.pay(buyer.start(pack))
    with later(seconds=10):
        race(*[lambda: reconcile(now=False)] * 4)
    assert (buyer.tokens, sim.count("zarinpal", "status")) == (8000, 8)


def test_row_that_raises_holds_up_no_other(db, monkeypatch):
    monkeypatch.setattr(sweeping, "BATCH_SIZE", 2)
    for code in "ABCDE":
        CouponFactory(code=code, percent_off=1)

    def handle(coupon):
        assert coupon.code != "A"
        coupon.delete()

    run = SweepRun()
    run.each(Coupon.objects.order_by("code"), handle)
    assert (run.done, run.errors, Coupon.objects.get().code) == (4, 1, "A")


def test_process_that_died_before_its_call_is_taken_over(buyer, sim, pack, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("billing.services.payments.checkout._payment_open", lambda *_: exit())
        buyer.checkout(pack, "mercadopago")
    with later(minutes=1):
        reconcile(now=False)
    assert (status_of(Payment.objects.get()), len(sim.books())) == ("completed", 1)


def test_lease_goes_to_one_caller_until_it_runs_out(db):
    assert [lease_acquire("job", timedelta(minutes=1)) for _ in range(2)] == [True, False]
    with later(minutes=1):
        assert lease_acquire("job", timedelta(minutes=1))


@pytest.mark.postgres
def test_every_sweep_query_has_an_index_so_history_is_never_scanned(buyer, pack):
    buyer.buy(pack)
    reconcile(now=False)
    with CaptureQueriesContext(connection) as queries, later(seconds=20):
        reconcile(now=False)
    growing = (
        "payment",
        "paymentintent",
        "refund",
        "subscription",
        "hold",
        "webhookevent",
        "event",
    )
    reads = [q["sql"] for q in queries if q["sql"].startswith("SELECT")]
    assert len(reads) > 10
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")
        for sql in reads:
            cursor.execute(f"EXPLAIN {sql}")
            plan = [f"{line} " for (line,) in cursor.fetchall()]
            scans = [f"Seq Scan on billing_{table} " for table in (*growing, "ledgerentry")]
            assert not any(scan in line for scan in scans for line in plan), sql
