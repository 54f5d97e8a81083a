import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

import pytest
import time_machine
from django.db import connection, transaction
from django.db.models import Sum
from django.utils import timezone

from billing import tokens
from billing.models import Subscription
from billing.services.core.actors import CUSTOMER, SYSTEM
from billing.services.payments.checks import payment_refresh
from billing.services.tokens.subscriptions import subscription_start_now, summary_update
from tests.support.factories import FullPlanFactory
from tests.support.servers import wait_until
from tests.support.shop import customer_of, race
from tests.tokens.support import attempt, audit, available, customer_with, real_commits

pytestmark = real_commits


@pytest.fixture(autouse=True)
def _no_low_balance_line(settings):
    # Otherwise small balances would all be left to the locked path.
    settings.BILLING_LOW_BALANCE_TOKENS = 0


def spender(user, amount=1, **options):
    def spend():
        result = attempt(tokens.spend, user, amount, **options)
        return getattr(result, "tokens_available", result)

    return spend


def moved(user, kind):
    return abs(tokens.ledger(user).filter(kind=kind).aggregate(n=Sum("amount", default=0))["n"])


def waiting_sessions():
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_stat_clear_snapshot()")
        cursor.execute(
            "SELECT count(*) FROM pg_stat_activity"
            " WHERE datname = current_database() AND wait_event_type = 'Lock'"
        )
        return cursor.fetchone()[0]


@contextmanager
def waiting_for_our_commit(action, rivals=1):
    """Runs `action` on other connections as the block ends, and commits once they are blocked."""
    results = []
    with ThreadPoolExecutor(1) as thread:
        with transaction.atomic():
            yield results
            running = thread.submit(race, *[action] * rivals)
            wait_until(lambda: running.done() or waiting_sessions() >= rivals)
        results += running.result()


@pytest.mark.postgres
def test_a_plan_that_is_ended_twice_at_once_expires_its_tokens_once():
    user = customer_with(FullPlanFactory())
    end = partial(tokens.end_plan, tokens.get_customer(user).plan.subscription_id, reason="Left")
    with waiting_for_our_commit(end) as results:
        assert end().tokens_expired == 5000
    assert results[0].tokens_expired == 0
    audit()


def test_200_simultaneous_spends_of_50_tokens_let_exactly_50_through():
    user = customer_with(50)
    outcomes = Counter(race(*[spender(user)] * 200))
    assert outcomes == {"insufficient_tokens": 150, **dict.fromkeys(range(50), 1)}
    audit()


def test_simultaneous_repeats_of_one_key_charge_once(user):
    assert race(*[spender(user, 10, idempotency_key="job")] * 20) == [990] * 20
    assert available(user) == 990


@pytest.mark.postgres
def test_repeats_that_all_began_before_the_first_committed_charge_once(user):
    with waiting_for_our_commit(spender(user, 10, idempotency_key="job"), rivals=3) as results:
        tokens.spend(user, 1)
    assert results == [989] * 3
    assert available(user) == 989


def spend_through_a_batch(user, amount):
    return lambda: tokens.spend_batch([{"user_id": user.pk, "amount": amount}])[0].tokens_available


@pytest.mark.postgres
@pytest.mark.parametrize("spend", [spender, spend_through_a_batch])
class TestASpendThatWaitedForALock:
    def test_takes_from_the_plan_that_was_started_meanwhile(self, spend):
        user = customer_with(1000, FullPlanFactory(tokens_included=5000))
        pack, plan = Subscription.objects.order_by("pk")
        with waiting_for_our_commit(spend(user, 10)):
            subscription_start_now(customer_of(user).pk, plan.pk, actor=CUSTOMER)
        assert tokens.ledger(user).get(kind="spend").subscription == plan

    def test_crosses_into_the_next_pack_when_the_first_ran_low_meanwhile(self, spend):
        user = customer_with(100, 500)
        with waiting_for_our_commit(spend(user, 10)) as results:
            tokens.spend(user, 95)
        assert results == [495]
        audit()

    def test_keeps_the_tokens_that_came_back_meanwhile(self, spend):
        user = customer_with(100)
        hold = tokens.hold(user, 60)
        with waiting_for_our_commit(spend(user, 10)) as results:
            tokens.release(hold)
        assert results == [90]
        audit()


@pytest.mark.postgres
@pytest.mark.parametrize("work", ["hold", "spend", "batch"])
def test_tokens_taken_just_after_a_refill_belong_to_the_new_period(work):
    user = customer_with(FullPlanFactory(tokens_included=200, duration_days=20, periods=2))
    refill_at, second = Subscription.objects.get().expires_at, timedelta(seconds=1)
    with time_machine.travel(refill_at - second, tick=False) as clock:

        def refill_first(execute, sql, *arguments):
            if "WITH" in sql and timezone.now() < refill_at:
                clock.shift(2 * second)
                race(lambda: available(user))
            return execute(sql, *arguments)

        with connection.execute_wrapper(refill_first):
            if work == "hold":
                tokens.release(tokens.hold(user, 30))
            elif work == "spend":
                tokens.reverse(tokens.spend(user, 30), reason="Failed")
            else:
                [spend] = tokens.spend_batch([{"user_id": user.pk, "amount": 30}])
                tokens.reverse(spend, reason="Failed")
        assert (timezone.now() > refill_at, available(user)) == (True, 100)


def test_spends_racing_an_expiry_lose_no_token():
    user = customer_with(FullPlanFactory(tokens_included=1000, duration_days=1), 500)
    with time_machine.travel(timezone.now()) as clock:

        def expire():
            wait_until(lambda: moved(user, "spend"))
            clock.shift(timedelta(days=2))
            summary_update(customer_of(user).pk)

        race(expire, *[lambda: [tokens.spend(user, 1) for _ in range(10)]] * 6)
    assert moved(user, "spend") == 60
    assert moved(user, "expiry") + available(user) == 1500 - 60
    audit()


def test_spends_racing_a_purchase_lose_no_token(buyer, pack):
    tokens.grant(buyer.user, 10, reason="Trial")
    payment = buyer.start(pack)
    buyer.pay(payment)
    settle = partial(payment_refresh, payment, actor=SYSTEM)
    outcomes = race(settle, settle, *[spender(buyer.user)] * 20)[2:]
    spent = 20 - outcomes.count("insufficient_tokens")
    assert spent >= 10
    assert available(buyer.user) == 1010 - spent
    audit()


def test_spends_racing_settles_and_a_release_close_the_hold_once():
    user = customer_with(100, 1000)
    hold = tokens.hold(user, 80)
    endings = [partial(attempt, tokens.settle, hold, cost) for cost in (30, 120)]
    endings.append(partial(attempt, tokens.release, hold))
    outcomes = race(*endings, *[spender(user, 3)] * 15)
    [winner] = [outcome for outcome in outcomes[:3] if isinstance(outcome, tokens.HoldResult)]
    assert tokens.balance(user) == tokens.Balance(1100 - 45 - winner.tokens_spent, 0)
    audit()


def test_a_balance_never_counts_a_hold_twice_or_not_at_all():
    user = customer_with(100)

    def hold_and_release():
        for _ in range(30):
            tokens.release(tokens.hold(user, 40))

    def read():
        return {tokens.balance(user) for _ in range(100)}

    seen = set().union(*race(read, read, hold_and_release)[:2])
    assert seen <= {tokens.Balance(100, 0), tokens.Balance(60, 40)}


def test_overlapping_batches_in_opposite_orders_neither_deadlock_nor_lose_a_token(caplog):
    # The small packs run out midway, which sends those customers down the locked path.
    users = [customer_with(*packs) for packs in [(1010,), (10, 1000)] * 10]
    items = [{"user_id": user.pk, "amount": 1} for user in users]
    shuffled = random.Random(1).sample(items, len(items))

    def send(batch):
        return [result.amount for _ in range(5) for result in tokens.spend_batch(batch)]

    orders = (items, items[::-1], shuffled, items[::-1])
    assert race(*(partial(send, order) for order in orders)) == [[1] * 100] * 4
    assert {available(user) for user in users} == {990}
    assert "deadlock" not in caplog.text
    audit()


@pytest.mark.postgres
def test_a_shortened_batch_that_overtakes_its_first_try_charges_once():
    user = customer_with(1000)

    def send(*amounts):
        items = [{"user_id": user.pk, "amount": amount} for amount in amounts]
        return tokens.spend_batch(items, idempotency_key="night")

    with waiting_for_our_commit(partial(send, 100)) as retries:
        _refused, charged = send(5000, 100)
    assert (retries, available(user)) == ([[charged]], 900)


@pytest.mark.postgres
def test_a_batch_locks_its_customers_in_ascending_order():
    first, second = customer_with(100), customer_with(100)
    backwards = [{"user_id": user.pk, "amount": 1} for user in (second, first)]
    with ThreadPoolExecutor(1) as thread, transaction.atomic():
        tokens.spend(first, 1)
        thread.submit(race, lambda: tokens.spend_batch(backwards))
        wait_until(waiting_sessions)
        Subscription.objects.select_for_update(nowait=True).get(customer__user=second)
    assert (available(first), available(second)) == (98, 99)
