"""What a live account does that the happy path does not show."""

import pytest
from django.urls import reverse

from billing.models import LedgerEntry, ReviewItem
from tests.athmovil.conftest import lookalike_paid
from tests.support.factories import TokenPlanFactory
from tests.support.shop import later, post_webhook, reconcile, status_of


@pytest.mark.parametrize(
    ("code", "review"), [("BTRA_0011", []), ("token.expired", []), ("BTRA_0777", ["unclear"])]
)
def test_a_refused_authorization_is_sent_once(buyer, sim, pack, code, review):
    payment = buyer.confirmed(pack)
    sim.faults.add("athmovil", "authorize", "error", code=code, times=100)
    for minutes in (0, 2):
        with later(minutes=minutes):
            reconcile()
    assert (status_of(payment), payment.status_detail, buyer.tokens) == ("failed", code, 0)
    assert sim.count("athmovil", "authorize") == 1
    assert [item.reason for item in ReviewItem.objects.all()] == review


def test_unknown_status_grants_nothing_and_reaches_staff(buyer, sim, pack):
    payment = buyer.opened(pack)
    sim.athmovil.payment(payment.gateway_id).move("ON_HOLD")
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("pending", 0)
    assert "ON_HOLD" in ReviewItem.objects.get().detail


def test_a_report_on_eastern_time_still_shows_a_refund(buyer, sim, pack):
    sim.athmovil.use_eastern_time()
    payment = buyer.paid(pack)
    with later(days=2):
        reconcile(now=False)
        sim.athmovil.refund(payment.gateway_id)
        with later(minutes=20):
            reconcile(now=False)
    assert (status_of(payment), buyer.tokens) == ("refunded", 0)


def test_any_plan_name_can_be_sold_and_an_event_with_no_id_finds_its_payment(buyer, sim):
    sim.athmovil.require_plain_text()
    buyer.paid(TokenPlanFactory(name="بسته"))
    payment = buyer.opened(TokenPlanFactory(name="Añejo & Co. (1,000)"))
    assert sim.athmovil.expire(payment.gateway_id).request["items"][0]["name"] == "Anejo Co 1000"
    post_webhook(sim.webhooks.captured("athmovil", payment.gateway_id)[-1])
    assert payment.webhooks.count() == 1


@pytest.fixture
def outside(admin_client):
    path = reverse("admin:billing_outsidepayment_changelist")
    return lambda term="": list(admin_client.get(path, {"q": term}).context["cl"].result_list)


def test_outside_payments_are_kept_once_the_report_confirms_them(buyer, sim, pack, outside):
    made = sim.athmovil.receive("12.00", message="For the Pro pack")
    post_webhook(sim.webhooks.captured("athmovil", made.id)[0])
    assert outside() == []

    buyer.paid(pack)
    sim.athmovil.receive("3.00", "donation", phone="7875550111")
    lookalike_paid(sim, buyer.opened(pack), "5.00")
    reconcile()
    sim.athmovil.refund(made.id, "2.00")
    reconcile()
    assert sorted(row.amount_minor for row in outside()) == [300, 500, 1200]
    for term in ("(787) 555-0199", made.receipt, "pro pack"):
        [row] = outside(term)
        assert (row.kind, row.refunded_minor, row.payer_name) == ("payment", 200, "Test Buyer")
    assert (buyer.tokens, LedgerEntry.objects.count()) == (1000, 1)


def test_erased_payers_of_outside_payments_stay_erased(buyer, sim, pack, outside, admin_client):
    buyer.paid(pack)
    sim.athmovil.receive("12.00", phone="7875550142", message="From Test Buyer")
    reconcile()
    buyer.user.delete()
    sim.athmovil.receive("3.00")
    reconcile()
    [stranger] = outside("Test Buyer")
    admin_client.post(reverse("admin:billing_outsidepayment_erase_payer", args=[stranger.pk]))
    reconcile()
    kept = {(r.payer_name, r.payer_phone, r.payer_email, r.message) for r in outside()}
    assert (len(outside()), kept) == (2, {("", "", "", "")})
