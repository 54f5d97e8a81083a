"""Random histories of purchases, spends, holds, swaps and refunds, judged by their outcomes.

For a long run, set HISTORIES to the number wanted. A seed always gives the same history.
"""

import os

import pytest
import time_machine
from django.db import connection
from django.utils import timezone

from tests.support.factories import FullPlanFactory, TokenPlanFactory
from tests.tokens.history import History
from tests.tokens.outcomes import PRICE
from tests.tokens.support import real_commits

STEPS = 50


@real_commits
@pytest.mark.parametrize("seed", range(int(os.environ.get("HISTORIES", 6))))
def test_a_customer_can_use_all_that_they_paid_for_and_no_more(sim, settings, seed):
    settings.BILLING_LOW_BALANCE_TOKENS = 3
    prices = {"PEN": str(PRICE)}
    plans = [
        TokenPlanFactory(tokens_included=10, name="pack-10", prices=prices),
        TokenPlanFactory(tokens_included=24, name="pack-24", prices=prices),
        FullPlanFactory(tokens_included=5, duration_days=2, name="plan-5", prices=prices),
        FullPlanFactory(tokens_included=20, duration_days=1, name="plan-20", prices=prices),
        FullPlanFactory(tokens_included=12, duration_days=3, name="plan-12", prices=prices),
    ]
    began = timezone.now().replace(microsecond=0)

    def run(**options):
        with time_machine.travel(began, tick=False) as clock:
            return History(seed, sim, clock, plans, **options).run(STEPS)

    views = run()
    if connection.vendor == "postgresql":
        # A twin does all the same, but spends through Python where the first spent through SQL.
        assert run(in_transaction=True) == views
