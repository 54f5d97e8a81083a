from datetime import timedelta

from billing.models import Coupon
from billing.services.core import sweeping
from billing.services.core.sweeping import SweepRun, lease_acquire
from tests.support.factories import CouponFactory
from tests.support.shop import later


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


def test_lease_goes_to_one_caller_until_it_runs_out(db):
    assert [lease_acquire("job", timedelta(minutes=1)) for _ in range(2)] == [True, False]
    with later(minutes=1):
        assert lease_acquire("job", timedelta(minutes=1))
