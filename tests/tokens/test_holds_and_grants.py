from datetime import timedelta

import pytest
import time_machine
from django.db import DatabaseError, transaction
from django.utils import timezone

from billing import tokens
from billing.models import Subscription
from tests.support.factories import FullPlanFactory, StaffFactory, UserFactory
from tests.support.shop import api_client, error_code
from tests.tokens.support import GRANT, HOLDS, attempt, audit, available, customer_with


def hold(service, user, amount, **fields):
    response = service.post(HOLDS, {"user_id": user.pk, "amount": amount, **fields})
    assert response.status_code == 201
    return f"{HOLDS}{response.json()['id']}/"


def test_a_hold_is_settled_once_and_the_rest_comes_back(service, user):
    url = hold(service, user, 300)
    assert attempt(tokens.spend, user, 701) == "insufficient_tokens"
    settled = service.post(f"{url}settle/", {"amount": 120}).json()
    assert (settled["tokens_spent"], settled["tokens_available"]) == (120, 880)
    assert service.post(f"{url}settle/", {"amount": 120}).json() == settled
    assert error_code(service.post(f"{url}settle/", {"amount": 121})) == "hold_settled"
    assert service.post(f"{url}release/").status_code == 409
    assert [day.tokens for day in tokens.usage(user)] == [120]


def test_settling_above_the_hold_takes_what_there_is_and_reports_the_shortfall(user):
    settled = tokens.settle(tokens.hold(user, 300), 1250)
    assert (settled.tokens_spent, settled.shortfall, settled.tokens_available) == (1000, 250, 0)
    audit()


def test_a_hold_that_timed_out_gives_its_tokens_back_and_cannot_be_settled(service, user):
    url = hold(service, user, 1000, ttl_seconds=60)
    with time_machine.travel(timezone.now() + timedelta(seconds=61)):
        assert error_code(service.post(f"{url}settle/", {"amount": 1})) == "hold_expired"
        assert tokens.balance(user) == tokens.Balance(1000, 0)


def test_tokens_released_after_their_plan_ended_expire_with_it(db):
    user = customer_with(FullPlanFactory(tokens_included=500, duration_days=1))
    with time_machine.travel(timezone.now() + timedelta(hours=23)) as clock:
        held = tokens.hold(user, 200, ttl_seconds=86400)
        clock.shift(timedelta(hours=2))
        assert tokens.release(held).tokens_available == 0
    audit()


def test_a_retried_hold_sets_tokens_aside_once(service, user):
    assert len({hold(service, user, 300, idempotency_key="job") for _ in range(2)}) == 1
    assert available(user) == 700


def test_bad_holds_are_refused(service, user):
    body = {"user_id": user.pk, "amount": 1}
    for ttl_seconds in (0, -1, 86401, 1.5, True):
        assert service.post(HOLDS, body | {"ttl_seconds": ttl_seconds}).status_code == 400
    assert service.post(HOLDS, body | {"amount": 1001}).status_code == 402
    for hold_id in (0, 99999, 10**30):
        assert service.post(f"{HOLDS}{hold_id}/release/").status_code == 404


def test_a_retried_grant_of_a_plan_is_given_once(service, monthly):
    user = UserFactory()
    body = {"user_id": user.pk, "full_plan_id": monthly.pk, "reason": "Trial"}
    replies = [service.post(GRANT, body, headers={"Idempotency-Key": "trial"}) for _ in range(2)]
    assert [reply.status_code for reply in replies] == [201, 201]
    assert available(user) == 5000
    for wrong in ({"reason": " "}, {"amount": 5}, {"full_plan_id": None}, {"full_plan_id": 9999}):
        assert service.post(GRANT, body | wrong).status_code == 400


def test_staff_grant_only_with_the_permission_and_a_required_code(user, settings):
    body = {"user_id": user.pk, "amount": 5, "reason": "Goodwill"}
    assert (
        api_client(StaffFactory(permissions=["refund_payment"])).post(GRANT, body).status_code
        == 403
    )
    staff = StaffFactory(permissions=["grant_tokens"])
    assert api_client(staff).post(GRANT, body).json()["tokens_available"] == 1005
    assert tokens.ledger(user)[0].actor == f"staff:{staff.email}"
    settings.BILLING_STAFF_REQUIRE_TOTP = True
    assert error_code(api_client(staff).post(GRANT, body)) == "otp_required"


def test_the_database_refuses_a_negative_balance_and_a_rewritten_ledger(user):
    for change in (
        lambda: Subscription.objects.update(tokens_remaining=-1),
        lambda: tokens.ledger(user).update(amount=2000),
        lambda: tokens.ledger(user).delete(),
    ):
        with pytest.raises(DatabaseError), transaction.atomic():
            change()
