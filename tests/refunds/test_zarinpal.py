"""Zarinpal's refund statuses, its panel, and the token that both need."""

import pytest

from billing.models import GatewayToken, Refund, ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from simulator.zarinpal import oauth
from tests.support.shop import audit, later, race, reconcile, status_of


@pytest.fixture
def payment(buyer, sim, monthly):
    """Too old for a reverse, and between two of the checks that follow a payment."""
    payment = buyer.buy(monthly)
    with later(days=2):
        reconcile(now=False)
        yield payment


@pytest.fixture
def renewable(settings):
    settings.ZP_CLIENT_ID, settings.ZP_CLIENT_SECRET = oauth.CLIENT_ID, oauth.CLIENT_SECRET
    settings.ZP_REFRESH_TOKEN = oauth.REFRESH_TOKEN


def sweep(minutes):
    with later(minutes=minutes):
        reconcile(now=False)
        reconcile(now=False)


def to_review():
    return list(ReviewItem.objects.filter(resolved_at=None).values_list("reason", flat=True))


@pytest.mark.parametrize("made_by", ["staff", "panel"])
@pytest.mark.parametrize(
    ("word", "status", "tokens", "review"),
    [
        ("IN_PROGRESS", "pending", 0, []),
        ("PAID", "completed", 0, []),
        ("REJECTED", "failed", 5000, []),
        ("BANK_REJECTED", "failed", 5000, []),
        ("REVERSED", "failed", 5000, []),
        ("CONFLICTED_REVERSED", "pending", 0, ["refund_unknown"]),
        ("SUCCESS", "pending", 0, ["refund_unknown"]),
    ],
)
def test_a_pending_refund_is_followed(buyer, sim, payment, made_by, word, status, tokens, review):
    if made_by == "staff":
        sim.zarinpal.next_refund("pending")
        refund_create(payment, actor=SYSTEM, reason="")
    else:
        sim.zarinpal.refund(payment.gateway_id)
        sim.zarinpal.set_refund_status(payment.gateway_id, "PENDING")
    sweep(20)
    assert (Refund.objects.get().status, buyer.tokens) == ("pending", 0)
    sim.zarinpal.set_refund_status(payment.gateway_id, word)
    sweep(40)
    assert (Refund.objects.get().status, buyer.tokens, to_review()) == (status, tokens, review)


def test_a_paid_refund_that_comes_back_restores_the_plan_and_can_be_sent_again(buyer, sim, payment):
    first = refund_create(payment, actor=SYSTEM, reason="")
    sim.zarinpal.set_refund_status(payment.gateway_id, "CONFLICTED_REVERSED")
    sweep(20)
    assert (status_of(payment), buyer.tokens, to_review()) == ("refunded", 0, ["refund_returned"])
    sim.zarinpal.set_refund_status(payment.gateway_id, "REVERSED")
    sweep(40)
    assert (status_of(first), status_of(payment), buyer.tokens) == ("failed", "completed", 5000)
    audit()
    assert refund_create(payment, actor=SYSTEM, reason="").status == "completed"
    sweep(60)
    assert (Refund.objects.count(), status_of(payment), buyer.tokens) == (2, "refunded", 0)


def test_staff_are_shown_why_a_refund_was_refused(buyer, payment):
    refund_create(payment, actor=SYSTEM, reason="", amount="10000")
    second = refund_create(payment, actor=SYSTEM, reason="", amount="10000")
    assert (second.status, buyer.tokens) == ("failed", 4000)
    assert "ALREADY_REFUNDED" in second.status_detail
    assert "قبلاً مسترد شده" in second.status_detail


def test_every_page_of_the_panels_refunds_is_read(buyer, sim, pack, monkeypatch):
    monkeypatch.setattr("simulator.zarinpal.graphql.LARGEST_PAGE", 2)
    for _ in range(3):
        sim.zarinpal.refund(buyer.buy(pack).gateway_id, 250_000)
    reconcile(now=False)
    assert buyer.tokens == 1500


def test_an_expired_token_reaches_staff_and_a_new_one_catches_up(buyer, sim, payment, settings):
    sim.zarinpal.expire_token()
    sim.zarinpal.refund(payment.gateway_id)
    sweep(65)
    assert "ZP_ACCESS_TOKEN" in ReviewItem.objects.get(reason="statement_failed").detail
    settings.ZP_ACCESS_TOKEN = sim.zarinpal.oauth.access_token = "new"
    sweep(85)
    assert (buyer.tokens, to_review()) == (0, [])


def test_an_expired_token_is_renewed_and_the_new_pair_is_kept(
    renewable, buyer, sim, payment, caplog
):
    sim.zarinpal.expire_token()
    sweep(20)
    sweep(40)
    sim.zarinpal.expire_token()
    with later(minutes=45):
        assert refund_create(payment, actor=SYSTEM, reason="").status == "completed"
    assert sim.count("zarinpal", "token") == 2
    assert sim.zarinpal.oauth.refresh_token[:20] not in str(
        [caplog.text, *GatewayToken.objects.values()]
    )


def test_kept_tokens_outlive_a_new_secret_key(renewable, sim, payment, settings):
    sim.zarinpal.expire_token()
    sweep(20)
    settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "new key " * 8
    sweep(21)
    settings.SECRET_KEY_FALLBACKS = []
    with later(minutes=45):
        assert refund_create(payment, actor=SYSTEM, reason="").status == "completed"


def test_tokens_typed_into_the_settings_replace_the_kept_ones(renewable, sim, payment, settings):
    sim.zarinpal.expire_token()
    sweep(20)
    sim.zarinpal.expire_token()
    settings.ZP_REFRESH_TOKEN = sim.zarinpal.oauth.refresh_token = "issued-again"
    with later(minutes=25):
        assert refund_create(payment, actor=SYSTEM, reason="").status == "completed"


@pytest.mark.django_db(transaction=True)
def test_two_callers_use_the_refresh_token_once(renewable, buyer, sim, pack):
    payments = [buyer.buy(pack), buyer.buy(pack)]
    sim.zarinpal.expire_token()
    sim.faults.add("zarinpal", "token", "slow", seconds=0.3)
    refunds = race(
        *(lambda p=p: refund_create(p, actor=SYSTEM, reason="", amount="5000") for p in payments)
    )
    assert [refund.status for refund in refunds] == ["completed", "completed"]
    assert sim.count("zarinpal", "token") == 1
