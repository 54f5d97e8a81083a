from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
import time_machine
from django.core.management import CommandError

from billing import tokens
from billing.models import Hold, IdempotencyKey, Member, Rate, Spend
from billing.services.core.actors import SYSTEM
from billing.services.core.idempotency import fingerprint
from billing.services.core.sweeping import SweepRun
from billing.services.jobs.reconciliation import reconciliation_sweeps
from billing.services.refunds.sending import refund_create
from billing.services.tokens import rates
from tests.erasure.test_deleting_a_user import dump
from tests.support.factories import FullPlanFactory
from tests.support.shop import api_client, customer_of, error_code, later, race
from tests.tokens.support import (
    BATCH,
    HOLDS,
    SPEND,
    attempt,
    audit,
    available,
    customer_with,
    real_commits,
)

pytestmark = real_commits

RATES, SPENDS = "/billing/rates/", "/billing/tokens/spends/"


@pytest.fixture(autouse=True)
def _chat(db):
    tokens.set_rates({"chat": {"input": "0.1", "output": "0.4", "cached": "0"}})


def chat(**quantities):
    return {"feature": "chat", "quantities": quantities}


def test_quantities_are_priced_exactly_and_rounded_up_once(service, user):
    tokens.set_rates({"fine": {"a": "1.000000000000000000000001", "b": 0.07}})
    for fields, cost in [
        (chat(input=30), 3),
        (chat(input=1, output=1), 1),
        (chat(input="۳۱"), 4),
        (chat(output=2.5), 1),
        (chat(input=0, cached=900), 0),
        ({"feature": "fine", "quantities": {"a": 100}}, 101),
        ({"feature": "fine", "quantities": {"b": 100}}, 7),
    ]:
        assert service.post(SPEND, {"user_id": user.pk, **fields}).json()["amount"] == cost
        assert tokens.spend(user, **fields).amount == cost
    assert (available(user), tokens.spends(user).count()) == (1000 - 2 * 117, 14)
    assert tokens.spend(customer_with(), **chat(cached=1)).spend_id
    audit()


def test_bad_metering_fields_are_named_on_every_route(service, user):
    settle = f"{HOLDS}{tokens.hold(user, 10).id}/settle/"
    for fields, code, attr in [
        ({"feature": "nope", "quantities": {"input": 1}}, "unknown_feature", "feature"),
        (chat(inpt=1), "unknown_unit", "quantities.inpt"),
        ({"quantities": {"input": 1}}, "required", "feature"),
        ({**chat(input=1), "amount": 1}, "invalid", "amount"),
        (chat(), "invalid", "quantities"),
        *((chat(input=n), "invalid", "quantities.input") for n in (-1, True, None, "1,5", "1e99")),
        ({"amount": 1, "feature": "a\n b"}, "invalid", "feature"),
        ({"amount": 1, "member": "a/b"}, "invalid", "member"),
        ({"amount": 1, "metadata": {"a": "x" * 1024}}, "invalid", "metadata"),
    ]:
        body = {"user_id": user.pk, **fields}
        errors = [service.post(path, body).json()["errors"][0] for path in (SPEND, HOLDS, settle)]
        errors += service.post(BATCH, {"items": [body]}).json()["results"]
        assert {(error["code"], error["attr"]) for error in errors} == {(code, attr)}
    assert tokens.balance(user) == tokens.Balance(990, 10)


def test_rates_are_replaced_whole_or_not_at_all(service, user):
    good = {"feature": "chat", "prices": {"input": "2.50", "image": 1e-7}}
    for bad in (good, {"feature": "x", "prices": {"a": "-1"}}, {"feature": "x"}, 5):
        assert service.put(RATES, {"rates": [good, bad]}).status_code == 400
    assert tokens.spend(user, **chat(input=10)).amount == 1
    assert service.put(RATES, {"rates": [good]}).status_code == 200
    assert tokens.spend(user, **chat(input=10)).amount == 25
    assert api_client(user).get(RATES).json()["results"] == [
        {"feature": "chat", "prices": {"input": "2.5", "image": "0.0000001"}}
    ]


def test_a_change_by_another_process_arrives_once_the_cache_is_old(user, monkeypatch):
    monkeypatch.setattr(rates, "RATE_CACHE_SECONDS", 0)
    tokens.spend(user, **chat(input=10))
    Rate.objects.update(prices={"input": "1"})
    assert tokens.spend(user, **chat(input=10)).amount == 10


def test_a_retry_gets_its_first_result_after_the_rate_has_changed_or_gone(user):
    hold = tokens.hold(user, 50)
    items = [{"user_id": user.pk, **chat(input=n)} for n in (10, 20)]

    def send():
        return [
            vars(tokens.hold(user, **chat(input=50), idempotency_key="hold")),
            vars(tokens.settle(hold, **chat(input=70), idempotency_key="settle")),
            repr(tokens.spend(user, **chat(input=30, output=1), idempotency_key="spend")),
            repr(tokens.spend_batch(items, idempotency_key="batch")),
        ]

    first = send()
    tokens.set_rates({"chat": {"input": "9", "output": "9"}})
    assert send() == first
    Rate.objects.all().delete()
    rates.rates_forget()
    assert send() == first
    assert tokens.spend(user, **chat(output=1.0, input="30"), idempotency_key="spend").amount == 4
    other = attempt(tokens.spend, user, **chat(input=31, output=1), idempotency_key="spend")
    assert (other, available(user)) == ("idempotency_key_reused", 1000 - 5 - 7 - 4 - 3)


def test_results_stored_by_the_first_release_replay(service, user):
    hold = tokens.hold(user, 10)
    outcome = {"id": hold.id, "status": "open", "tokens_spent": 0, "shortfall": 0}
    for path, request, result in [
        (SPEND, ("spend", 10, ""), {"amount": 10}),
        (HOLDS, ("hold", 10, 300, ""), outcome),
        (f"{HOLDS}{hold.id}/settle/", ("settled", hold.id, 10), outcome),
        (f"{HOLDS}{hold.id}/release/", ("released", hold.id, 0), outcome),
    ]:
        IdempotencyKey.objects.create(
            customer=customer_of(user),
            caller="service",
            key=path,
            fingerprint=fingerprint(*request),
            result=result | {"tokens_available": 7},
        )
        reply = service.post(path, {"user_id": user.pk, "amount": 10, "idempotency_key": path})
        assert (reply.json()["tokens_available"], reply.json()["spend_id"]) == (7, None)


def test_a_hold_keeps_its_rate_and_its_settlement_inherits_the_rest(service, user):
    details = {"member": "ana", "metadata": {"job": 1}, "description": "Estimate"}
    holds = [tokens.hold(user, **chat(output=100), **details), tokens.hold(user, 9, feature="chat")]
    fallback = tokens.hold(user, **chat(output=100))
    tokens.set_rates({"chat": {"output": "5"}, "small": {"output": "0.2"}})
    body = {"quantities": {"output": 50}, "description": "Answer"}
    for hold in holds * 2:
        assert service.post(f"{HOLDS}{hold.id}/settle/", body).json()["tokens_spent"] == 20
    assert attempt(tokens.settle, holds[0], quantities={"output": 51}) == "hold_settled"
    assert tokens.settle(fallback, feature="small", quantities={"output": 50}).tokens_spent == 10
    [record] = service.get(SPENDS, {"user_id": user.pk, "member": "ana"}).json()["results"]
    wanted = details | body | {"feature": "chat", "amount": 20, "hold": holds[0].id}
    assert {name: record[name] for name in wanted} == wanted
    assert len(api_client(user).get(SPENDS, {"feature": "chat"}).json()["results"]) == 2
    free = tokens.settle(tokens.hold(user, **chat(output=0)), quantities={"output": 0})
    assert (free.status, free.tokens_available) == ("settled", 950)
    audit()


def test_a_hold_that_cost_nothing_times_out_like_any_other(user):
    late, forgotten = (tokens.hold(who, **chat(cached=9)) for who in (user, customer_with()))
    with later(minutes=6):
        assert attempt(tokens.settle, late, 40) == "hold_expired"
        next(s for s in reconciliation_sweeps() if s.name == "expiry").run(SweepRun())
    assert (Hold.objects.get(pk=forgotten.id).status, available(user)) == ("expired", 1000)
    audit()


def test_a_spend_across_packs_is_recorded_and_reversed_once(service):
    user = customer_with(10, 20, 500)
    spend = tokens.spend(user, 40, feature="export")
    url = f"{SPENDS}{spend.spend_id}/reverse/"
    replies = race(*[lambda: service.post(url, {"reason": "Failed"}).json()] * 3)
    wanted = {"amount": 40, "tokens_returned": 40, "tokens_available": 530}
    assert replies == [wanted | {"spend_id": spend.spend_id}] * 3
    assert [balance.tokens for balance in tokens.get_customer(user).balances] == [10, 20, 500]
    assert (tokens.spends(user).get().reversal_reason, tokens.usage(user)) == ("Failed", [])
    audit()


def test_a_reversal_does_not_undo_a_refund_or_a_revoked_gift(buyer, pack):
    payment = buyer.buy(pack, "mercadopago")
    gift = tokens.grant(buyer.user, 100, reason="Trial")
    spend = tokens.spend(buyer.user, 1050)
    refund_create(payment, actor=SYSTEM, reason="", amount="9.95")
    tokens.revoke(gift, reason="Abuse")
    assert tokens.reverse(spend, reason="Failed").tokens_returned == available(buyer.user) == 500
    audit()


def test_reversed_tokens_expire_with_their_period_or_plan():
    plan = FullPlanFactory(tokens_included=200, duration_days=20, periods=2, rollover_limit=30)
    user = customer_with(plan)
    early, hold = tokens.spend(user, 50), tokens.hold(user, 50)
    settled = tokens.settle(hold, 50)
    with later(days=11):
        late = tokens.spend(user, 5)
        assert [tokens.reverse(s, reason="x").tokens_returned for s in (early, settled)] == [30, 0]
    with later(days=21):
        assert tokens.reverse(late, reason="x").tokens_available == 0
    audit()


def test_a_shortfall_is_not_recorded_as_spent():
    user = customer_with(30)
    settled = tokens.settle(tokens.hold(user, 10, member="ana"), 100)
    assert tokens.reverse(settled, reason="Failed").tokens_available == 30
    audit()


def test_sixty_racing_spends_pass_exactly_the_limit(user):
    tokens.set_member_limit(user, "ana", 25, per="day")
    outcomes = race(*[partial(attempt, tokens.spend, user, 1, member="ana")] * 60)
    assert Counter(getattr(o, "amount", o) for o in outcomes) == {1: 25, "member_limit_reached": 35}
    assert tokens.spend(user, 1, member="bo").tokens_available == 974
    audit()


def test_a_limit_counts_earlier_spends_and_open_holds(service, user):
    url = f"/billing/customers/{customer_of(user).external_id}/members/42/"
    spend, hold = tokens.spend(user, 10, member=42), tokens.hold(user, 10, member="42")
    limit = service.put(url, {"limit": 25, "per": "Week"})
    assert (limit.status_code, limit.json()["tokens_spent"]) == (201, 10)
    body = {"user_id": user.pk, "amount": 6, "member": 42}
    for path in (SPEND, HOLDS):
        refused = service.post(path, body)
        assert (refused.status_code, error_code(refused)) == (402, "member_limit_reached")
    tokens.release(hold)
    assert [getattr(r, "code", "") for r in tokens.spend_batch([body] * 3)] == [
        "",
        "",
        "member_limit_reached",
    ]
    tokens.reverse(spend, reason="Failed")
    tokens.settle(tokens.hold(user, 13, member=42), 20)
    assert service.get(url).json()["tokens_spent"] == 32
    assert service.put(url, {"limit": 1, "per": "year"}).status_code == 400
    assert (service.delete(url).status_code, service.get(url).status_code) == (204, 404)
    assert service.post(SPEND, body).status_code == 200
    audit()


@pytest.mark.parametrize("per, day", [("day", 28), ("week", 31), ("month", 32)])
def test_a_limit_starts_again_at_midnight_utc(user, per, day):
    reset = datetime(2028, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    with time_machine.travel(datetime(2028, 1, 27, 12, tzinfo=UTC), tick=False) as clock:
        assert tokens.set_member_limit(user, "ana", 5, per=per).resets_at == reset
        old = tokens.spend(user, 5, member="ana")
        clock.move_to(reset - timedelta(seconds=1))
        assert attempt(tokens.spend, user, 1, member="ana") == "member_limit_reached"
        clock.move_to(reset)
        tokens.spend(user, 5, member="ana")
        tokens.reverse(old, reason="It belongs to the last period")
        assert attempt(tokens.spend, user, 1, member="ana") == "member_limit_reached"
    audit()


def test_erasing_removes_members_and_metadata(user):
    details = {"member": "zoraida", "metadata": {"who": "quispe"}}
    spend = tokens.spend(user, 1, **details)
    tokens.hold(user, 5, **details)
    tokens.erase_customer(user)
    assert [row for row in dump() if "zoraida" in row or "quispe" in row] == []
    assert attempt(tokens.reverse, spend, reason="Late") == "not_found"
    audit()


@pytest.mark.parametrize(
    "model, change",
    [
        (Spend, {"amount": 4, "member": "", "hold": None}),
        (Spend, {"reversed_at": datetime(2026, 1, 1, tzinfo=UTC)}),
        (Member, {"tokens_spent": 0}),
        (Hold, {"member": ""}),
    ],
)
def test_audit_finds_a_record_or_a_member_that_is_wrong(user, model, change):
    tokens.settle(tokens.hold(user, 5, member="ana"), 3)
    tokens.hold(user, 5, member="ana")
    model.objects.update(**change)
    with pytest.raises((CommandError, SystemExit)):
        audit()
