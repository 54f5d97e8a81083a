import io
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import time_machine
from django.core.management import CommandError, call_command
from django.db import connection, connections
from django.db.models import Sum
from django.utils import timezone

from billing.models import Payment, Refund, ReviewItem, Subscription
from billing.models.totals import DailyTotal, TotalsState
from billing.services.core.actors import SYSTEM
from billing.services.customers.identity import CustomerRef
from billing.services.payments.checks import payment_check
from billing.services.refunds.sending import refund_create
from billing.services.reports import ledger_reading, totals
from billing.services.reports.totals import totals_clear, totals_update
from billing.services.tokens.grants import tokens_grant
from tests.admin.conftest import BILLING, spend
from tests.support.shop import Buyer, race


def total(metric, key):
    rows = DailyTotal.objects.filter(metric=metric, key=key)
    return rows.aggregate(value=Sum("value", default=0))["value"]


def snapshot():
    rows = set(DailyTotal.objects.values_list("day", "metric", "key", "value"))
    return rows, TotalsState.objects.get().tokens_outstanding


def test_the_dashboard_keeps_each_currency_apart(owner, buyer, pack, monthly):
    assert "No figures have been worked out" in owner.get(f"{BILLING}/dailytotal/").text
    buyer.buy(monthly, "zarinpal")
    card = buyer.buy(pack, "mercadopago")
    buyer.checkout(pack, "mercadopago", "FUND")
    refund_create(card, actor=SYSTEM, reason="", amount="9.95")
    spend(buyer.user, 300)
    tokens_grant(CustomerRef.of_user(buyer.user), amount=50, reason="Gift", actor=SYSTEM)
    totals_update()
    page = owner.get(f"{BILLING}/dailytotal/")
    charts = {chart.title: [text for _, text in chart.totals] for chart in page.context["charts"]}
    assert list(charts) == ["Money in IRT", "Money in PEN", "Tokens"]
    assert charts["Money in IRT"][:2] == ["50,000", "0"]
    assert charts["Money in PEN"] == ["19.90", "9.95", str(card.fee.amount)]
    assert charts["Tokens"] == ["6,000", "300", "50"]
    figures = {figure.label: figure.values for figure in page.context["figures"]}
    assert figures["Tokens outstanding"] == ["5,250"]
    assert figures["Active plans"] == ["1 full plan", "0 packs"]
    rates = {row[0]: row[1] for row in page.context["tables"][-1].rows}
    assert ("50%" in rates["Mercado Pago"], "100%" in rates["Zarinpal"]) == (True, True)
    assert "Figures last updated" in page.text


def test_a_chargeback_won_days_later_corrects_its_own_day(buyer, pack, sim):
    payment = buyer.buy(pack, "mercadopago")
    sim.mercadopago.chargeback(payment.gateway_id)
    payment_check(payment, actor=SYSTEM)
    with time_machine.travel(timezone.now() + timedelta(days=3)):
        totals_update()
        assert total("test_refunds", "PEN") == 1990
        sim.mercadopago.chargeback(payment.gateway_id, outcome="won")
        payment_check(payment, actor=SYSTEM)
        totals_update()
    assert (total("test_refunds", "PEN"), total("test_revenue", "PEN")) == (0, 1990)
    assert TotalsState.objects.get().tokens_outstanding == 1000


def test_a_late_success_is_no_longer_counted_as_abandoned(buyer, pack, sim):
    payment = buyer.start(pack, "wave")
    sim.wave.expire(payment.gateway_id)
    payment = payment_check(payment, actor=SYSTEM)
    with time_machine.travel(timezone.now() + timedelta(days=2)):
        totals_update()
        assert total("abandoned", "wave") == 1
        sim.wave.pay(payment.gateway_id, force=True)
        payment_check(payment, actor=SYSTEM)
        totals_update()
    assert (total("abandoned", "wave"), total("paid", "wave")) == (0, 1)


def test_an_update_leaves_quiet_days_alone(buyer, pack):
    buyer.buy(pack)
    with time_machine.travel(timezone.now() + timedelta(days=2)):
        totals_update()
        before = list(DailyTotal.objects.order_by("pk").values())
        totals_update()
    assert list(DailyTotal.objects.order_by("pk").values()) == before != []


@pytest.mark.postgres
def test_a_transaction_that_commits_late_is_still_counted(transactional_db, sim, pack, monkeypatch):
    monkeypatch.setattr(ledger_reading, "CLOCK_ALLOWANCE", timedelta())
    slow, quick = Buyer(sim), Buyer(sim)
    payment = slow.buy(pack, "wave")
    tokens_grant(CustomerRef.of_user(quick.user), amount=10, reason="Gift", actor=SYSTEM)
    written, may_commit = threading.Event(), threading.Event()

    def pause_at_the_last_write(execute, sql, *arguments):
        if sql.startswith('INSERT INTO "billing_event"'):
            written.set()
            may_commit.wait(30)
        return execute(sql, *arguments)

    def refund_slowly():
        with connection.execute_wrapper(pause_at_the_last_write):
            refund_create(payment, actor=SYSTEM, reason="", amount="300", by_other_means=True)
        connections.close_all()

    with ThreadPoolExecutor(1) as thread:
        refunding = thread.submit(refund_slowly)
        assert written.wait(30)
        spend(quick.user, 3)
        totals_update(), totals_update()
        may_commit.set()
        refunding.result()
    assert (total("tokens", "spend"), total("test_refunds", "XOF")) == (-3, 0)
    totals_update(), totals_update()
    assert (total("tokens", "revocation"), total("test_refunds", "XOF")) == (-100, 300)
    assert TotalsState.objects.get().entry_gaps == []


@pytest.mark.postgres
def test_updates_at_once_count_each_entry_once(transactional_db, buyer, pack):
    totals_update()
    buyer.buy(pack)
    race(*[totals_update] * 4)
    assert (total("tokens", "sold"), total("test_revenue", "IRT")) == (1000, 50000)


def test_the_sample_history_is_varied_repeatable_and_adds_up(db, sim, monkeypatch):
    call_command("seed_history", stdout=io.StringIO())
    count, first = Payment.objects.count(), snapshot()
    statuses = set(Payment.objects.values_list("status", flat=True))
    assert statuses >= {"completed", "failed", "expired", "refunded", "charged_back"}
    assert (ReviewItem.objects.count(), Refund.objects.filter(status="pending").count()) == (2, 1)
    assert timezone.now() - Payment.objects.earliest("created_at").created_at > timedelta(days=27)
    assert first[1] == Subscription.objects.aggregate(tokens=Sum("tokens_remaining"))["tokens"]
    call_command("seed_history", stdout=io.StringIO())
    monkeypatch.setattr(totals, "ENTRY_BATCH_SIZE", 40)
    totals_clear(), totals_update()
    assert (Payment.objects.count(), snapshot()) == (count, first)


def test_the_sample_history_refuses_a_gateway_that_is_not_on_loopback(db, sim, settings):
    settings.WAVE_API_URL = "https://wave.invalid/v1"
    # With no credentials nothing could be called, even if the refusal were missing.
    settings.WAVE_API_KEY = ""
    with pytest.raises(CommandError, match="wave.invalid"):
        call_command("seed_history")
    assert (Payment.objects.count(), sim.calls()) == (0, [])
