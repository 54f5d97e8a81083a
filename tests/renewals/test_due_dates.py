"""The next charge's date beside gifts, refunds and early ends."""

from datetime import timedelta

import pytest
from django.core import mail
from django.utils import timezone

from billing import tokens
from billing.models import Event
from tests.renewals.conftest import on_both
from tests.support.factories import FullPlanFactory
from tests.support.shop import audit
from tests.tokens.support import finish_refund, refund, refund_slowly


def days_to_charge(buyer):
    buyer.wait()
    return round((buyer.agreement.next_charge_at - timezone.now()) / timedelta(days=1))


def notices():
    return sum(" renews on " in message.subject for message in mail.outbox)


def test_refund_brings_a_first_charge_forward_with_notice(buyer):
    yearly = buyer.buy(FullPlanFactory(duration_days=360), "wave")
    buyer.agree()
    assert days_to_charge(buyer) == 360
    refund(yearly)
    assert (days_to_charge(buyer), notices()) == (3, 1)
    event = Event.objects.get(type="agreement.rescheduled")
    assert event.data["next_charge_at"][:10] == f"{buyer.agreement.next_charge_at:%F}"
    buyer.wait(days=2.9)
    assert buyer.charges == 0
    buyer.renew()
    assert (buyer.charges, buyer.tokens, days_to_charge(buyer)) == (1, 5000, 30)
    audit()


@on_both
def test_ending_a_renewed_plan_keeps_the_date_and_says_that_renewal_goes_on(buyer):
    buyer.subscribe()
    buyer.wait(days=10)
    tokens.end_plan(buyer.summary()["id"], reason="Asked")
    assert (days_to_charge(buyer), notices(), buyer.charges) == (20, 1, 1)


@pytest.mark.parametrize("gateway", ["mercadopago"])
@pytest.mark.parametrize(("day", "next_day"), [(20, 30), (29, 60)])
def test_gateways_own_date_comes_back_only_with_notice(buyer, monthly, day, next_day):
    buyer.subscribe()
    ahead = buyer.buy(monthly, "wave")
    assert days_to_charge(buyer) == 60
    buyer.wait(days=day)
    refund(ahead)
    assert (days_to_charge(buyer), notices()) == (next_day - day, 1)
    buyer.wait(days=next_day - day - 1)
    assert buyer.charges == 1
    buyer.renew()
    assert buyer.charges == 2


def test_refund_that_fails_moves_nothing(buyer, sim, monthly):
    buyer.subscribe()
    ahead = buyer.buy(monthly, "mercadopago")
    assert days_to_charge(buyer) == 60
    refund_slowly(sim, ahead)
    assert days_to_charge(buyer) == 60
    finish_refund(sim, ahead, approve=False)
    assert (days_to_charge(buyer), notices()) == (60, 0)


def test_taking_back_a_gift_returns_only_the_days_that_it_had_added(buyer, monthly):
    buyer.subscribe()
    same = tokens.grant(buyer.user, plan=monthly, days=7, reason="Sorry")
    other = tokens.grant(buyer.user, plan=FullPlanFactory(name="Other"), reason="Try it")
    assert days_to_charge(buyer) == 37
    tokens.revoke(other, reason="Mistake")
    assert (days_to_charge(buyer), notices()) == (37, 0)
    tokens.revoke(same, reason="Mistake")
    assert (days_to_charge(buyer), notices()) == (30, 1)


@on_both
def test_gift_does_not_stop_the_retries_of_a_declined_charge(buyer, monthly):
    buyer.subscribe()
    buyer.decline()
    buyer.renew()
    retry_at = buyer.agreement.next_charge_at
    tokens.grant(buyer.user, plan=monthly, reason="Sorry")
    buyer.wait()
    assert (buyer.agreement.status, buyer.agreement.next_charge_at) == ("past_due", retry_at)


def test_early_end_does_not_start_the_retries_again(buyer):
    buyer.subscribe()
    buyer.decline()
    buyer.renew()
    tokens.end_plan(buyer.summary()["id"], reason="Asked")
    buyer.wait()
    assert (buyer.agreement.status, buyer.agreement.failures) == ("past_due", 1)


@on_both
def test_paying_by_hand_after_a_decline_takes_over_from_a_long_spare(buyer, monthly):
    buyer.buy(FullPlanFactory(name="Yearly", tokens_included=72_000, duration_days=360), "wave")
    buyer.buy(monthly, "wave", start_now=True)
    buyer.agree()
    buyer.decline()
    buyer.renew()
    buyer.wait(days=0.5)
    summary = buyer.api.get("/billing/subscription/", {"full_plan_id": monthly.pk}).json()
    assert (summary["name"], summary["new_plan"]["starts_now"]) == ("Yearly", True)
    buyer.buy(monthly, "wave")
    assert (buyer.summary()["name"], buyer.summary()["queue"][0]["name"]) == ("Monthly", "Yearly")
    assert days_to_charge(buyer) in (29, 30)


def test_late_renewal_takes_over_from_a_gift_that_came_in_the_gap(buyer):
    buyer.subscribe()
    buyer.skip(days=31)
    tokens.grant(buyer.user, plan=FullPlanFactory(name="Other"), reason="Sorry")
    assert (days_to_charge(buyer), buyer.summary()["name"], buyer.charges) == (30, "Monthly", 2)


@on_both
def test_late_renewal_takes_over_from_the_spare_that_filled_the_gap(buyer):
    buyer.subscribe()
    tokens.grant(buyer.user, plan=FullPlanFactory(name="Other"), reason="Try it")
    buyer.skip(days=32)
    assert buyer.summary()["name"] == "Other"
    buyer.wait()
    summary = buyer.summary()
    assert (summary["name"], summary["queue"][0]["days_left"], buyer.charges) == ("Monthly", 28, 2)
    audit()
