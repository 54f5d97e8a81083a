"""PostgreSQL's single statements: against the locked path, and after a wait for a lock."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import asdict, is_dataclass
from datetime import timedelta
from functools import partial

import pytest
import time_machine
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing import tokens
from billing.models import Customer, Event, Hold, Member, Subscription
from billing.services.tokens import rates
from tests.support.factories import FullPlanFactory
from tests.support.servers import wait_until
from tests.support.shop import customer_of, race
from tests.tokens.support import attempt, audit, customer_with, real_commits
from tests.tokens.test_races import waiting_for_our_commit, waiting_sessions

pytestmark = [real_commits, pytest.mark.postgres]

CHAT = {"feature": "chat", "quantities": {"input": 30, "output": "2.5"}}
ANA = {"member": "ana", "metadata": {"job": [1, "é"]}}
IDS = {"id", "spend_id", "hold_id", "customer_id", "user_id", "subscription_id", "email"}


@pytest.fixture(autouse=True)
def _metering(settings, monkeypatch):
    settings.BILLING_LOW_BALANCE_TOKENS = 10
    settings.BILLING_LOCK_TIMEOUT_SECONDS = 600
    monkeypatch.setattr(rates, "RATE_CACHE_SECONDS", 3600)
    tokens.set_rates({"chat": {"input": "0.1", "output": "0.4"}, "small": {"input": "0.05"}})
    for feature in ("chat", "small"):
        rates.prices_find(feature)


def story(user, quick, either, clock):
    """`quick` must take one statement. `either` is near the edge of what a statement may do."""
    spend, hold = partial(tokens.spend, user), partial(tokens.hold, user)
    settle, release = tokens.settle, tokens.release
    tokens.set_member_limit(user, "ana", 60, per="day")
    for _try in range(2):
        quick(spend, 5, idempotency_key="a")
        quick(spend, **CHAT, **ANA, idempotency_key="b")
        held = quick(hold, **CHAT, **ANA, description="Estimate", idempotency_key="c")
        quick(settle, held, quantities={"input": 11}, description="Answer", idempotency_key="d")
    quick(spend, 6, idempotency_key="a")
    quick(hold, 6, idempotency_key="a")
    quick(spend, feature="chat", quantities={"input": 0})
    for action in (spend, hold):
        quick(action, 5000)
        quick(action, 55, **ANA)
    quick(settle, quick(hold, 10, **ANA), 14, metadata={"other": 1})
    quick(settle, quick(hold, 10), **CHAT)
    quick(settle, quick(hold, **CHAT), feature="small", quantities={"input": 21})
    quick(settle, quick(hold, **CHAT), quantities={"input": 0})
    quick(release, quick(hold, 10, **ANA))
    held = quick(hold, **CHAT, **ANA)
    quick(tokens.balance, user)
    quick(tokens.get_customer, user)
    either(settle, held, quantities={"input": 1, "nope": 1})
    either(settle, held, 3, member="bo")
    either(settle, held, 3)
    either(release, held)
    held = quick(hold, 10)
    gift = tokens.grant(user, 20, reason="x", expires_at=timezone.now() + timedelta(hours=1))
    either(settle, held, 15)  # The rest comes from the gift.
    held = quick(hold, 15)
    either(tokens.revoke, gift, reason="x")
    either(settle, held, 2)
    overnight, refilled = (
        quick(hold, 5, **ANA, ttl_seconds=86400),
        quick(hold, 9, ttl_seconds=86400),
    )
    quick(hold, 5, ttl_seconds=1)
    clock.shift(timedelta(hours=20))
    either(tokens.balance, user)
    either(settle, overnight, 5)
    either(release, refilled)
    either(spend, 50, **ANA)
    left = either(tokens.get_customer, user).tokens_available
    either(settle, either(hold, 40), 40)
    either(spend, left - 60)
    either(settle, either(hold, 15), 12)  # The balance turns low.
    either(settle, either(hold, 8), 8)
    quick(spend, 1)
    quick(tokens.get_customer, user)


def without_ids(value):
    if is_dataclass(value):
        value = asdict(value)
    if isinstance(value, dict):
        return {name: bool(v) if name in IDS else without_ids(v) for name, v in value.items()}
    return [without_ids(each) for each in value] if isinstance(value, list) else value


def test_each_statement_does_what_the_locked_path_does():
    plan = FullPlanFactory(tokens_included=600, duration_days=2, periods=2, features={"seats": 2})
    began = timezone.now().replace(hour=1, microsecond=0)

    def run(around):
        seen = []

        def call(is_quick, action, *arguments, **options):
            with around(), CaptureQueriesContext(connection) as queries:
                try:
                    result = action(*arguments, **options)
                except tokens.BillingError as refusal:
                    result = (refusal.code, refusal.detail)
            if is_quick and around is nullcontext:
                assert len(queries) == 1, (action, arguments, options)
            seen.append(without_ids(result))
            return result

        with time_machine.travel(began, tick=False) as clock:
            user = customer_with(plan, 30)
            clock.shift(timedelta(hours=9))
            story(user, partial(call, True), partial(call, False), clock)
            own = {"customer": customer_of(user)}
            tables = [tokens.ledger(user), tokens.spends(user)]
            tables += [m.objects.filter(**own).order_by("pk") for m in (Hold, Member, Subscription)]
            tables.append(Event.objects.filter(**own).order_by("pk").values("type"))
            return seen + [without_ids(list(t if t.model is Event else t.values())) for t in tables]

    for by_statement, locked in zip(run(nullcontext), run(transaction.atomic), strict=True):
        assert by_statement == locked
    audit()


def test_a_state_lists_the_running_plan_behind_many_gifts_and_names_a_customer_with_no_user():
    named = tokens.CustomerId("acme")
    empty = tokens.save_customer(named, name="Acme", metadata={"tier": 2})
    assert tokens.get_customer(named) == empty
    tokens.grant(named, plan=FullPlanFactory(features={"api": True}), reason="Trial")
    with transaction.atomic():
        for hours in range(53, 0, -1):
            tokens.grant(named, 1, reason="x", expires_at=timezone.now() + timedelta(hours=hours))
        locked = tokens.get_customer(named)
    assert (tokens.get_customer(named), locked.features) == (locked, {"api": True})


def test_emptying_a_plan_or_reaching_the_next_takes_one_statement(django_assert_num_queries):
    plan = FullPlanFactory(tokens_included=100)

    def run(around):
        user = customer_with(plan, plan, plan, plan, plan, 100)
        tokens.spend(user, 1, member="ana")
        steps = [
            lambda: tokens.spend(user, 99),
            lambda: tokens.spend(user, 130, member="ana"),
            lambda: tokens.settle(tokens.hold(user, 70), 70),
            lambda: tokens.hold(user, 150, member="ana"),
            lambda: tokens.spend(user, 60),
        ]
        left = []
        for step, queries in zip(steps, (1, 1, 2, 1, 1), strict=True):
            with around(queries):
                left.append(step().tokens_available)
        rows = Subscription.objects.filter(customer__user=user).order_by("pk")
        entries = list(tokens.ledger(user).values_list("kind", "amount"))
        return left, entries, list(rows.values_list("status", "tokens_remaining", "tokens_held"))

    by_statement = run(django_assert_num_queries)
    assert by_statement[0] == [500, 370, 300, 150, 90]
    assert by_statement == run(lambda _queries: transaction.atomic())
    audit()


class TestAfterWaitingForALock:
    @pytest.mark.parametrize("action", [tokens.spend, tokens.hold])
    def test_a_limit_set_meanwhile_applies(self, user, action):
        tokens.spend(user, 10, member="ana")
        with waiting_for_our_commit(partial(attempt, action, user, 5, member="ana")) as results:
            tokens.set_member_limit(user, "ana", 12, per="month")
        assert results == ["member_limit_reached"]
        assert tokens.balance(user) == tokens.Balance(990, 0)

    @pytest.mark.parametrize("action", [tokens.spend, tokens.hold])
    def test_tokens_taken_meanwhile_are_gone(self, user, action):
        tokens.spend(user, 1, member="ana")
        with waiting_for_our_commit(partial(attempt, action, user, 600, member="ana")) as results:
            tokens.hold(user, 600)
        assert results == ["insufficient_tokens"]
        audit()

    @pytest.mark.parametrize("action", [tokens.spend, tokens.hold])
    def test_two_plans_pay_together_or_not_at_all(self, action):
        plan = FullPlanFactory(tokens_included=100)
        user = customer_with(plan, plan)
        with waiting_for_our_commit(partial(attempt, action, user, 150)) as results:
            tokens.spend(user, 60)
        assert (results, tokens.balance(user)) == (["insufficient_tokens"], tokens.Balance(140, 0))
        audit()

    def test_repeats_of_one_hold_open_one(self, user):
        hold = partial(tokens.hold, user, 10, idempotency_key="job")
        with waiting_for_our_commit(hold, rivals=3) as results:
            tokens.hold(user, 1)
        assert len({result.id for result in results}) == 1
        assert tokens.balance(user) == tokens.Balance(989, 11)
        audit()

    def test_a_hold_is_closed_once(self, user):
        hold, _other = tokens.hold(user, 10), tokens.hold(user, 50)
        with waiting_for_our_commit(partial(attempt, tokens.release, hold)) as results:
            tokens.settle(hold, 4)
        assert (results, tokens.balance(user)) == (["hold_settled"], tokens.Balance(946, 50))

    def test_a_settlement_returns_nothing_to_a_gift_taken_back_meanwhile(self, user):
        hold = tokens.hold(user, 100)
        with waiting_for_our_commit(partial(tokens.settle, hold, 4)):
            tokens.revoke(Subscription.objects.get().pk, reason="Abuse")
        assert tokens.balance(user) == tokens.Balance(0, 0)
        audit()

    def test_a_settlement_announces_the_low_balance_that_two_of_them_make(self, user):
        first, second = tokens.hold(user, 500), tokens.hold(user, 495)
        with waiting_for_our_commit(partial(tokens.settle, second, 495)):
            tokens.settle(first, 500)
        assert Event.objects.filter(type="balance.low").count() == 1
        audit()

    def test_a_hold_has_locked_nothing_before_it_gets_the_customer(self, user):
        tokens.spend(user, 1, member="ana")
        hold = tokens.hold(user, 10, member="ana")
        actions = partial(tokens.hold, user, 5, member="ana"), partial(tokens.settle, hold, 3)
        with ThreadPoolExecutor(1) as thread, transaction.atomic():
            Customer.objects.select_for_update(no_key=True).get()
            thread.submit(race, *actions)
            wait_until(lambda: waiting_sessions() == 2)
            for model in (Hold, Subscription, Member):
                model.objects.select_for_update(nowait=True).get()
        assert tokens.balance(user) == tokens.Balance(991, 5)
