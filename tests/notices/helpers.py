from datetime import timedelta

import time_machine
from django.utils import timezone

from billing.services.core.sweeping import SweepRun
from billing.services.notices.dispatch import notice_sweeps
from tests.support.factories import StaffFactory
from tests.support.shop import api_client


def sweep(*names):
    """One scheduled pass of the named sweeps, or of all those for notices. Returns rows handled."""
    run = SweepRun()
    for each in notice_sweeps():
        if not names or each.name in names:
            each.run(run)
    assert run.errors == 0
    return run.done


def later(**delta):
    return time_machine.travel(timezone.now() + timedelta(**delta))


def refund(payment, **fields):
    staff = api_client(StaffFactory(permissions=["refund_payment"]))
    response = staff.post(f"/billing/payments/{payment.pk}/refunds/", fields)
    assert response.json()["status"] == "completed"


def spend(buyer, amount):
    assert buyer.api.post("/billing/tokens/spend/", {"amount": amount}).status_code == 200
