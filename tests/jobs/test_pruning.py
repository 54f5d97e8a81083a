import pytest

from billing import tokens
from billing.models import Event, IdempotencyKey
from billing.models.notices import Delivery
from billing.services.core.sweeping import SweepRun
from billing.services.jobs import pruning
from billing.services.notices.dispatch import events_dispatch
from tests.support.factories import EndpointFactory
from tests.support.shop import later
from tests.tokens.support import audit, available, customer_with


@pytest.fixture(autouse=True)
def _small_steps(db, monkeypatch):
    monkeypatch.setattr(pruning, "STEP_ROWS", 2)


def prune():
    for sweep in pruning.pruning_sweeps():
        sweep.run(SweepRun())


def keys():
    return sorted(IdempotencyKey.objects.values_list("key", flat=True))


def test_keys_last_90_days_and_a_grants_key_for_ever():
    user = customer_with()
    for key in ("trial", "welcome"):
        tokens.grant(user, 500, reason="Trial", idempotency_key=key)
    with later(days=9000):
        tokens.spend(user, 1, idempotency_key="wrong-clock")
    tokens.spend(user, 1, idempotency_key="old")
    tokens.release(tokens.hold(user, 1, idempotency_key="hold"), idempotency_key="release")
    with later(days=2):
        tokens.spend(user, 1, idempotency_key="young")
    with later(days=89):
        prune()
    assert len(keys()) == 7
    with later(days=91):
        prune()
        tokens.spend(user, 1, idempotency_key="young")
    assert keys() == ["trial", "welcome", "wrong-clock", "young"]
    with later(days=400):
        prune()
        tokens.grant(user, 500, reason="Trial", idempotency_key="trial")
        assert (keys(), available(user)) == (["trial", "welcome", "wrong-clock"], 997)
        audit()


def test_events_go_once_sent_but_for_timelines(buyer, pack):
    EndpointFactory()
    buyer.buy(pack)
    timeline = set(Event.objects.exclude(payment=None))
    for _ in range(3):
        customer_with(10)
    sent, awaited, undispatched = Event.objects.filter(payment=None).order_by("pk")
    for event in (*timeline, sent, awaited):
        events_dispatch([event])
    Delivery.objects.exclude(event=awaited).update(status="sent", next_attempt_at=None)
    with later(days=91):
        prune()
    assert timeline
    assert set(Event.objects.all()) == {*timeline, awaited, undispatched}
