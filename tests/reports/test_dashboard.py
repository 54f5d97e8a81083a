"""The dashboard's figures for two months whose answers can be worked out on paper."""

from datetime import datetime
from zoneinfo import ZoneInfo

import time_machine
from django.utils.html import strip_tags

from billing import tokens
from billing.gateways import all_gateways
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from billing.services.reports.totals import totals_update
from tests.admin.conftest import signed_in
from tests.support.factories import (
    CouponFactory,
    FullPlanFactory,
    StaffFactory,
    SuperuserFactory,
    UserFactory,
)
from tests.support.shop import Buyer, later, reconcile


def rows_of(table):
    return [[strip_tags(cell.partition(" <small")[0]) for cell in row] for row in table.rows]


def present(page):
    return {f.label: [strip_tags(v) for v in f.values] for f in page.context["figures"]}


def trade_for_two_months(sim, pack, monthly):
    """Yields each moment, in the seller's zone, before doing what happens then."""
    FullPlanFactory(name="Free", is_default=True, prices={"USD": "0"}, tokens_included=200)
    terms = {"tokens_included": 12_000, "duration_days": 360, "periods": 12}
    yearly = FullPlanFactory(name="Yearly", prices={"XOF": "36000"}, **terms)
    ana, bob, cy, dee, eve, fay, gus, tester = (
        Buyer(sim, UserFactory(email=f"{name}@example.com"))
        for name in ("ana", "bob", "cy", "dee", "eve", "fay", "gus", "tester")
    )
    yield 5, 10, 12, 0
    ana.buy(monthly, "wave"), bob.buy(monthly, "wave")
    tokens.grant(fay.user, 70, reason="Trial")
    yield 5, 31, 23, 30
    cy.buy(pack, "wave")
    yield 6, 1, 0, 10  # Still May in UTC.
    dee.buy(pack, "zarinpal")
    yield 6, 8, 12, 0
    ana.buy(monthly, "wave")
    yield 6, 9, 13, 0
    reconcile()
    tokens.spend(eve.user, 10), tokens.spend(gus.user, 10)
    yield 6, 12, 12, 0
    cart = {"token_plan_ids": [pack.pk], "full_plan_ids": [yearly.pk], "currency": "XOF"}
    order = eve.api.post("/api/v1/payments/intent/", cart | {"coupon": CouponFactory().code})
    eve.buy(None, "wave", payment_intent_id=order.json()["data"]["id"])
    yield 6, 30, 12, 0
    tester.buy(monthly, "athmovil")
    refund_create(cy.buy(pack, "wave"), actor=SYSTEM, reason="", amount=1500, by_other_means=True)
    tokens.spend(dee.user, 300, feature="chat"), tokens.spend(dee.user, 40, feature="image")
    tokens.reverse(tokens.spend(dee.user, 30, feature="image"), reason="Failed")


def test_every_figure_of_a_known_history(sim, pack, monthly, settings, monkeypatch):
    settings.TIME_ZONE, settings.BILLING_ALLOW_TEST_GATEWAYS = "Asia/Tehran", True
    for name in ("wave", "zarinpal"):  # The simulator still answers for them.
        monkeypatch.setattr(type(all_gateways()[name]), "in_test_mode", lambda self: False)
    zone = ZoneInfo("Asia/Tehran")
    with time_machine.travel(datetime(2027, 5, 10, tzinfo=zone).timestamp()) as clock:
        for moment in trade_for_two_months(sim, pack, monthly):
            clock.move_to(datetime(2027, *moment, tzinfo=zone).timestamp())
        totals_update()
        owner = signed_in(SuperuserFactory())
        page = owner.get("/admin/")
        may = owner.get("/admin/", {"first": "2027-05-01", "last": "2027-05-31"})
        narrow = signed_in(StaffFactory(permissions=["view_dailytotal"])).get("/admin/")

    figures = present(page)
    assert figures["Revenue today"] == ["3,000 XOF"]
    assert figures["Recurring revenue"] == ["5,700 XOF"]  # Ana's 3,000, and Eve's 32,400 a year.
    assert figures["Tokens spent today"] == ["340"]
    # Ana 5,000, Cy 1,500, Eve 13,000, and Dee 860 after 200 free ones.
    assert figures["Tokens sold, not yet used"] == ["20,360"]
    compared = {label: rest for label, *rest in rows_of(page.context["comparison"])}
    assert compared["Revenue in XOF"] == ["41,100 XOF", "9,000 XOF", "+357%"]
    assert compared["Revenue in IRT"] == ["50,000 IRT", "0 IRT", "–"]
    assert "Revenue in USD" not in compared
    assert compared["New customers"][:2] == ["2", "3"]
    assert compared["Renewing customers"][:2] == ["2", "0"]
    assert compared["Lapsed customers"][:2] == ["1", "0"]
    assert compared["Started free"][:2] == ["2", "1"]
    assert compared["Free to paid"][:2] == ["1 (50%)", "0 (0%)"]
    assert compared["Tokens spent"][:2] == ["360", "0"]
    plans, customers, features, _success = map(rows_of, page.context["tables"])
    assert [row[:3] for row in plans] == [
        ["Pack", "50,000 IRT", "0 IRT"],
        ["Yearly", "32,400 XOF", "0 XOF"],
        ["Pack", "5,700 XOF", "3,000 XOF"],
        ["Monthly", "3,000 XOF", "6,000 XOF"],
    ]
    assert customers == [
        ["dee@example.com", "50,000 IRT"],
        ["eve@example.com", "35,100 XOF"],
        ["ana@example.com", "3,000 XOF"],
        ["cy@example.com", "1,500 XOF"],
    ]
    assert [row[:2] for row in features] == [["chat", "300"], ["image", "40"]]
    in_may = {label: now for label, now, *_rest in rows_of(may.context["comparison"])}
    assert (in_may["Revenue in XOF"], in_may["New customers"]) == ("9,000 XOF", "3")
    assert "Revenue by plan" in narrow.text and "eve@example.com" not in narrow.text


def test_background_work_keeps_the_figures_fresh(buyer, monthly):
    def recurring():
        reconcile(now=False)
        return present(signed_in(SuperuserFactory()).get("/admin/"))["Recurring revenue"]

    assert recurring() == ["0"]
    buyer.buy(monthly, "wave")
    with later(minutes=6):
        assert recurring() == ["3,000 XOF"]


def test_an_impossible_period_is_refused_with_the_reason(db):
    owner = signed_in(SuperuserFactory())
    for first, last, reason in [
        ("2026-02-30", "", "Give the first and the last day"),
        ("2026-03-02", "2026-03-01", "goes forward"),
        ("0001-01-01", "0001-01-02", "goes forward"),
        ("2001-01-01", "2026-01-01", "three years"),
    ]:
        assert reason in owner.get("/admin/", {"first": first, "last": last}).text
