from datetime import timedelta

import pytest
from django.core import mail
from django.utils import timezone

from billing import tokens
from billing.models import Event, Payment, ReviewItem, Subscription
from billing.services.renewals.upkeep import agreement_advance
from tests.renewals.conftest import on_both, sweep
from tests.support.shop import audit, error_code, post_webhook, race

mercadopago = pytest.mark.parametrize("gateway", ["mercadopago"])


def subjects():
    return [message.subject for message in mail.outbox]


@on_both
def test_twelve_renewals_give_twelve_deliveries_and_no_gap(buyer, monthly):
    buyer.buy(monthly, "wave")
    buyer.agree()
    for period in range(1, 13):
        buyer.renew()
        assert (buyer.charges, buyer.deliveries) == (period, period)
        assert Subscription.objects.latest("pk").status == "queued"
    assert Event.objects.filter(type="agreement.renewed").count() == 12
    assert not ReviewItem.objects.exists()
    audit()


@on_both
@pytest.mark.django_db(transaction=True)
def test_sweeps_at_once_charge_and_deliver_once(buyer):
    buyer.agree()
    buyer.skip(minutes=31)
    # Past the sweep's claim, as when a lease has run out or a webhook comes meanwhile.
    race(lambda: sweep("renewals"), *[lambda: agreement_advance(buyer.agreement)] * 3)
    assert (buyer.charges, Payment.objects.count(), buyer.tokens) == (1, 1, 5000)
    audit()


@on_both
def test_heavy_user_is_charged_once_in_each_interval(buyer):
    buyer.subscribe()
    for period in range(1, 4):
        tokens.spend(buyer.user, 5000)
        buyer.wait(days=10)
        assert (buyer.charges, buyer.tokens) == (period, 0)
        buyer.renew()
        assert (buyer.charges, buyer.tokens) == (period + 1, 5000)
    first, *_, last = Payment.objects.order_by("pk")
    assert abs(last.paid_at - first.paid_at - timedelta(days=90)) < timedelta(hours=7)
    audit()


@on_both
def test_days_left_on_an_empty_plan_do_not_put_a_renewal_off(buyer, monthly):
    buyer.buy(monthly, "wave")
    tokens.spend(buyer.user, 5000)
    buyer.buy(monthly, "wave")  # The empty one waits behind it, with all of its days.
    buyer.agree()
    assert buyer.agreement.next_charge_at < timezone.now() + timedelta(days=30)
    buyer.skip(days=31)  # The empty one is running again.
    buyer.wait()
    assert (buyer.charges, buyer.tokens) == (1, 5000)


def test_renewal_does_not_displace_a_gift(buyer, monthly):
    gift = tokens.grant(buyer.user, plan=monthly, reason="Trial").subscription_id
    buyer.agree()
    buyer.renew()
    assert (buyer.deliveries, Subscription.objects.get(status="active").pk) == (1, gift)


@on_both
def test_period_that_was_bought_by_hand_is_not_charged_for(buyer, monthly):
    buyer.subscribe()
    buyer.buy(monthly, "wave")
    buyer.wait()
    buyer.wait(days=29)
    buyer.wait(days=2)
    assert (buyer.charges, buyer.agreement.status) == (1, "active")
    buyer.renew()
    assert (buyer.charges, buyer.deliveries) == (2, 2)


def test_months_of_downtime_cause_one_charge(buyer):
    buyer.subscribe()
    buyer.wait(days=100)
    buyer.wait(days=29)
    assert (buyer.charges, buyer.tokens) == (2, 5000)


@on_both
def test_price_rise_does_not_reach_an_agreement(buyer, sim, monthly):
    buyer.subscribe()
    monthly.other_prices.update(price=99)
    monthly.price, monthly.tokens_included = 90000, 1
    monthly.save()
    buyer.renew()
    first, second = sim.books()
    assert first["amount"] == second["amount"]
    assert Subscription.objects.latest("pk").tokens_included == 5000
    assert [tokens.cancel_renewal(buyer.user) for _ in "12"] == [True, False]
    assert error_code(buyer.ask(amount=str(buyer.agreement.amount.amount))) == "amount_mismatch"


@on_both
def test_declines_are_retried_with_an_email_and_then_end_it(buyer, monthly):
    buyer.subscribe()
    buyer.decline()
    for failures in range(1, 5):
        buyer.renew()
        assert (buyer.agreement.status, buyer.agreement.failures) == ("past_due", failures)
    assert subjects().count("We could not renew Monthly") == 4
    assert f"={monthly.pk}" in mail.outbox[-1].body
    buyer.renew()  # At Mercado Pago this last decline makes the invoice `processed`.
    assert (buyer.agreement.cancel_reason, buyer.open_at_gateway) == ("payment_failed", 0)
    assert (buyer.charges, buyer.deliveries, buyer.tokens) == (1, 1, 0)
    assert subjects()[-1] == "Monthly no longer renews automatically"
    audit()


@on_both
def test_paying_another_way_stops_the_retries(buyer, sim, monthly):
    buyer.subscribe()
    buyer.decline()
    buyer.renew()
    buyer.buy(monthly, "wave")
    buyer.wait()
    buyer.wait(days=12)
    assert buyer.agreement.status == "active"
    assert Payment.objects.filter(status="failed").count() == 1


@mercadopago
def test_card_check_grants_nothing_and_the_charge_is_heard_of(buyer, sim):
    def deliver_webhooks():
        for webhook in sim.webhooks.captured():
            assert post_webhook(webhook).status_code == 200
        sweep("inbox")

    reply = buyer.ask(token=sim.mercadopago.card_token())
    assert (reply.json()["agreement"]["status"], reply.json()["next_action"]["type"]) == (
        "active",
        "none",
    )
    deliver_webhooks()
    assert sim.mercadopago.payments()[0].status == "approved"
    assert (buyer.tokens, Payment.objects.count()) == (0, 0)
    sim.subscriptions.bill(buyer.agreement.gateway_id)
    deliver_webhooks()
    assert (buyer.tokens, Payment.objects.count()) == (5000, 1)


@mercadopago
def test_amount_changed_at_the_gateway_goes_to_review(buyer, sim):
    buyer.agree()
    sim.subscriptions.preapprovals()[0].invoices[0].amount += 5
    buyer.wait(minutes=31)
    assert (buyer.tokens, ReviewItem.objects.get().reason) == (0, "mismatch")
    audit()


def test_reminder_tells_of_the_renewal_and_the_contracts_end_is_announced(buyer):
    buyer.subscribe()
    buyer.wait(days=28)
    assert subjects()[-1] == "Monthly renews soon"
    assert "50,000" in mail.outbox[-1].body
    buyer.clock.move_to(buyer.agreement.expires_at - timedelta(days=13))
    buyer.wait()
    buyer.wait(days=1)
    assert sum("automatic renewal of Monthly ends on" in s for s in subjects()) == 1
    buyer.wait(days=13)
    assert (buyer.agreement.cancel_reason, buyer.open_at_gateway) == ("expired", 0)


def test_renewals_order_cannot_be_paid_through_checkout(buyer):
    buyer.agree()
    buyer.decline()
    buyer.wait()
    reply = buyer.checkout(gateway="wave", payment_intent_id=Payment.objects.get().intent_id)
    assert error_code(reply) == "intent_expired"


def test_turning_renewals_off_stops_our_charges_but_not_cancelling(buyer, settings):
    buyer.subscribe()
    settings.BILLING_RENEWAL_GATEWAYS = ""
    buyer.renew()
    assert (buyer.charges, buyer.cancel().status_code, buyer.open_at_gateway) == (1, 200, 0)
    assert error_code(buyer.ask()) == "renewal_unavailable"


@on_both
def test_pack_neither_stalls_a_renewal_nor_silences_its_notice(buyer, pack):
    buyer.buy(pack, "wave")
    buyer.subscribe()
    buyer.wait(days=28)
    assert subjects()[-1] == "Monthly renews soon"
    buyer.renew()
    assert buyer.charges == 2
