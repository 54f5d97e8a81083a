"""Random histories of purchases, gifts, spends, holds, swaps and refunds, judged by their outcomes.

For a long run, set HISTORIES to the number wanted. A seed always gives the same history.
"""

import os
from datetime import timedelta

import pytest
import time_machine
from django.db import connection
from django.utils import timezone

from billing.services.tokens.sql import spends as spend_sql
from tests.support.factories import FullPlanFactory, TokenPlanFactory
from tests.tokens.allowances import FreeTier
from tests.tokens.history.steps import History
from tests.tokens.outcomes import PRICE
from tests.tokens.support import real_commits

STEPS = 40


@pytest.fixture
def took_one_statement(monkeypatch):
    """For each single spend, whether it did."""
    answers, spend_one = [], spend_sql.spend_one

    def watched(*arguments):
        available = spend_one(*arguments)
        answers.append(available is not None)
        return available

    monkeypatch.setattr(spend_sql, "spend_one", watched)
    return answers


def full_plan(tokens, days, **terms):
    terms = {"name": f"plan-{tokens}", "prices": {"PEN": str(PRICE)}} | terms
    return FullPlanFactory(tokens_included=tokens, duration_days=days, **terms)


@real_commits
@pytest.mark.parametrize("seed", range(int(os.environ.get("HISTORIES", 6))))
def test_a_customer_can_use_all_that_they_paid_for_and_no_more(
    sim, settings, took_one_statement, seed
):
    settings.BILLING_LOW_BALANCE_TOKENS = 3
    prices = {"PEN": str(PRICE)}
    plans = [
        TokenPlanFactory(tokens_included=50, name="pack-50", prices=prices),
        TokenPlanFactory(tokens_included=124, name="pack-124", prices=prices),
        full_plan(25, days=2),
        full_plan(100, days=1),
        full_plan(61, days=3, periods=2),
        full_plan(122, days=3, periods=3, rollover_limit=15),
    ]
    began = timezone.now().replace(microsecond=0)
    free_tier = FreeTier(30, timedelta(days=2), began) if seed % 2 else None
    if free_tier:
        full_plan(free_tier.tokens, free_tier.stretch.days, is_default=True, prices={"PEN": "0"})

    def run(**options):
        with time_machine.travel(began, tick=False) as clock:
            return History(seed, sim, clock, plans, free_tier, **options).run(STEPS)

    views = run()
    if connection.vendor == "postgresql":
        print("In one statement:", sum(took_one_statement), "of", len(took_one_statement))
        assert any(took_one_statement), "The twin would compare the Python path with itself."
        # A twin does all the same, but spends through Python where the first spent through SQL.
        assert run(in_transaction=True) == views
