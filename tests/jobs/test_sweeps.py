import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.models import Payment
from billing.services.core import sweeping
from tests.support.shop import later, race, reconcile, status_of


@pytest.mark.django_db(transaction=True)
def test_several_machines_share_the_work_and_repeat_none(buyer, sim, pack, monkeypatch):
    monkeypatch.setattr(sweeping, "BATCH_SIZE", 3)
    for _ in range(8):
        buyer.pay(buyer.start(pack))
    with later(seconds=10):
        race(*[lambda: reconcile(now=False)] * 4)
    assert (buyer.tokens, sim.count("zarinpal", "status")) == (8000, 8)


def test_process_that_died_before_its_call_is_taken_over(buyer, sim, pack, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("billing.services.payments.checkout._payment_open", lambda *_: exit())
        buyer.checkout(pack, "mercadopago")
    with later(minutes=1):
        reconcile(now=False)
    assert (status_of(Payment.objects.get()), len(sim.books())) == ("completed", 1)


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
