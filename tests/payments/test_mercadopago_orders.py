"""Mercado Pago's Orders API, from the checkout to the tokens."""

import io

import pytest
import requests
from django.core import checks
from django.core.management import CommandError, call_command

from billing.gateways.mercadopago import MercadoPago
from billing.models import Payment, ReviewItem
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from simulator.mercadopago.gateway import HOSTED_TOKEN, ORDERS_TOKEN
from tests.support.factories import CouponFactory, TokenPlanFactory
from tests.support.shop import audit, error_code, later, post_webhook, reconcile, status_of


@pytest.fixture(autouse=True)
def vendor(sim, settings):
    settings.MERCADOPAGO_API = "orders"
    return sim.mercadopago


@pytest.fixture
def hosted(buyer, pack):
    def start(plan=pack, **fields):
        body = {"gateway": "mercadopago", "token_plan_id": plan.pk, **fields}
        reply = buyer.api.post("/billing/checkout/", body).json()
        assert reply["next_action"]["type"] == "redirect"
        return Payment.objects.get(pk=reply["payment"]["id"])

    return start


def shown(buyer, payment):
    return buyer.api.get(f"/billing/payments/{payment.pk}/").json()


def refund(payment, amount=None):
    return refund_create(payment, actor=SYSTEM, reason="Asked", amount=amount)


def hear_webhooks(sim):
    assert {post_webhook(hook).status_code for hook in sim.webhooks.captured()} == {200}
    reconcile(now=False)


def plan_in(currency, price, vendor, settings):
    settings.MERCADOPAGO_CURRENCY = currency
    vendor.set_currency(currency)
    return TokenPlanFactory(prices={currency: price})


def test_a_card_with_a_coupon_is_charged_once_and_its_token_erased(buyer, sim, pack):
    payment = buyer.buy(pack, "mercadopago", coupon=CouponFactory().code, device_id="armor.1")
    [call] = sim.calls("mercadopago", "create")
    assert (call.path, call.headers["x-meli-session-id"]) == ("/v1/orders", "armor.1")
    assert (buyer.tokens, payment.private) == (1000, {})
    assert sim.books()[0]["amount"] == str(payment.amount.amount) != "19.90"


@pytest.mark.parametrize(("currency", "price"), [("BRL", "19.90"), ("COP", "7000")])
def test_a_debit_card_pays_by_its_countrys_rules(buyer, vendor, settings, currency, price):
    plan = plan_in(currency, price, vendor, settings)
    buyer.buy(plan, "mercadopago", payment_method_id="debvisa", payment_type_id=" Debit_Card")
    assert buyer.tokens == 1000


def test_a_type_that_is_no_cards_is_refused_before_any_call(buyer, sim, pack):
    reply = buyer.checkout(pack, "mercadopago", payment_type_id="ticket")
    assert (reply.json()["errors"][0]["attr"], sim.count("mercadopago")) == ("payment_type_id", 0)


@pytest.mark.parametrize("has_order", [True, False])
def test_a_402_is_a_decline_with_a_reason(buyer, vendor, pack, has_order):
    vendor.set_quirk("declined_order_in_reply", has_order)
    for fields, words in (
        ({"card": "FUND"}, "funds"),
        ({"card": "SECU"}, "details"),
        ({"card": "BLAC"}, "declined"),
        ({"token": "spent"}, "again"),
        ({"payment_method_id": "debvisa"}, "type of card"),
    ):
        payment = buyer.checkout(pack, "mercadopago", **fields).json()["payment"]
        assert (payment["status"], words in payment["status_message"]) == ("failed", True)
    assert buyer.tokens == 0


def test_a_field_that_the_vendor_refuses_is_not_blamed_on_the_buyer(buyer, sim, pack):
    sim.faults.add("mercadopago", "create", "error", code="unsupported_properties")
    assert buyer.checkout(pack, "mercadopago").status_code == 502


def test_a_challenge_that_cannot_be_cancelled_is_still_delivered(buyer, vendor, pack):
    payment = buyer.start(pack, "mercadopago", "3DS")
    assert "19.90 PEN" in requests.get(payment.next_action["url"]).text
    assert buyer.api.post(f"/billing/payments/{payment.pk}/cancel/").json()["status"] == "cancelled"
    with later(minutes=45):
        reconcile(now=False)
        vendor.finish_3ds(payment.gateway_id)
    with later(hours=3):
        reconcile(now=False)
        assert (status_of(payment), buyer.tokens) == ("completed", 1000)


@pytest.mark.parametrize(("card", "status"), [("APRO", "completed"), ("FUND", "failed")])
def test_a_lost_reply_is_resent_while_search_lags(buyer, sim, vendor, pack, settings, card, status):
    vendor.set_quirk("search_lag_seconds", 600)
    sim.faults.add("mercadopago", "create", "lost_reply")
    payment = buyer.start(pack, "mercadopago", card)
    settings.MERCADOPAGO_API, settings.MERCADOPAGO_STATEMENT_DESCRIPTOR = "payments", "Another"
    with later(minutes=2):
        reconcile()
        assert (status_of(payment), len(vendor.payments())) == (status, 1)


def test_a_resend_that_finds_its_token_spent_does_not_fail_the_first(buyer, sim, vendor, pack):
    vendor.set_quirk("search_lag_seconds", 300)
    sim.faults.add("mercadopago", "create", "lost_reply")
    payment = buyer.start(pack, "mercadopago", "APRO")
    vendor.first_replies.clear()
    with later(minutes=2):
        reconcile()
        assert status_of(payment) == "pending"
    with later(minutes=10):
        reconcile()
        assert (status_of(payment), buyer.tokens) == ("completed", 1000)


def test_an_order_that_shows_up_after_we_closed_it_is_delivered(buyer, sim, vendor, pack, settings):
    vendor.set_quirk("search_lag_seconds", 3600)
    sim.faults.add("mercadopago", "create", "lost_reply")
    payment = buyer.start(pack, "mercadopago", "APRO")
    settings.MERCADOPAGO_API = "payments"
    for minutes, status in ((40, "expired"), (130, "completed")):
        with later(minutes=minutes):
            reconcile(now=False)
            assert status_of(payment) == status


@pytest.mark.parametrize(("first", "then"), [("payments", "orders"), ("orders", "payments")])
def test_a_payment_goes_on_with_the_api_that_began_it(buyer, sim, pack, settings, first, then):
    settings.MERCADOPAGO_API = first
    payment = buyer.start(pack, "mercadopago")
    settings.MERCADOPAGO_API = then
    buyer.pay(payment)
    hear_webhooks(sim)
    assert refund(payment, "9.95").status == "completed"
    assert (buyer.tokens, sim.books()[0]["refunded"]) == (500, "9.95")
    sim.mercadopago.refund(payment.gateway_id)
    with later(minutes=61):
        reconcile(now=False)
        assert (status_of(payment), buyer.tokens) == ("refunded", 0)


def test_a_hosted_order_outlives_a_decline_and_is_refunded_in_parts(buyer, vendor, hosted):
    payment = hosted()
    vendor.fail(payment.gateway_id, "cc_rejected_insufficient_amount")
    assert "status=pending" in buyer.come_back(payment).url
    now = shown(buyer, payment)
    assert (now["next_action"]["type"], "funds" in now["status_message"]) == ("redirect", True)
    requests.post(now["next_action"]["url"], {"action": "pay_and_close"})
    assert "status=completed" in buyer.come_back(payment).url
    assert [refund(payment, "9.95").status, buyer.tokens] == ["completed", 500]
    assert [refund(payment).status, buyer.tokens] == ["completed", 0]
    reconcile()
    assert (status_of(payment), payment.refunds.count()) == ("refunded", 2)
    audit()


def test_pix_grants_only_once_it_is_paid(buyer, sim, vendor, hosted, settings):
    payment = hosted(plan_in("BRL", "19.90", vendor, settings))
    vendor.show_pix(payment.gateway_id)
    buyer.come_back(payment)
    assert (buyer.tokens, "transfer" in shown(buyer, payment)["status_message"]) == (0, True)
    buyer.pay(payment)
    hear_webhooks(sim)
    assert buyer.tokens == 1000


def test_the_link_dies_at_our_deadline(vendor, hosted):
    payment = hosted()
    vendor.fail(payment.gateway_id)
    with later(minutes=31):
        reconcile(now=False)
        assert status_of(payment) == "expired"
        assert (
            requests.get(vendor.payment(payment.gateway_id).private["checkout_url"]).status_code
            == 404
        )


def test_a_hosted_order_whose_reply_is_lost_still_redirects(sim, vendor, hosted):
    sim.faults.add("mercadopago", "create", "lost_reply")
    assert [hosted().gateway_id] == [order.id for order in vendor.payments()]


def test_a_notice_about_the_payment_inside_an_order_is_not_a_second_payment(buyer, sim, hosted):
    payment = hosted()
    buyer.pay(payment)
    inner = sim.mercadopago.payment(payment.gateway_id).private["number"]
    for number in (1, 2):  # Before the payment is settled, and after.
        post_webhook(sim.mercadopago.sign({"id": number, "type": "payment", "data": {"id": inner}}))
        reconcile(now=False)
        assert (buyer.tokens, ReviewItem.objects.count()) == (1000, 0)


def test_the_hosted_checkout_may_be_another_application(buyer, sim, hosted, pack, settings):
    settings.MERCADOPAGO_HOSTED_ACCESS_TOKEN = HOSTED_TOKEN
    settings.MERCADOPAGO_WEBHOOK_SECRET = f"another, {settings.MERCADOPAGO_WEBHOOK_SECRET}"
    by_card, payment = buyer.buy(pack, "mercadopago"), hosted()
    tokens = [call.headers["authorization"] for call in sim.calls("mercadopago", "create")]
    assert tokens == [f"Bearer {ORDERS_TOKEN}", f"Bearer {HOSTED_TOKEN}"]
    buyer.pay(payment)
    hear_webhooks(sim)
    assert [refund(payment).status, refund(by_card).status] == ["completed"] * 2


@pytest.mark.parametrize(("state", "detail"), [("processed", "new"), ("brand_new", "accredited")])
def test_a_status_that_we_do_not_know_grants_nothing(buyer, vendor, pack, state, detail):
    payment = buyer.start(pack, "mercadopago")
    vendor.set_status(payment.gateway_id, state, detail)
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("pending", 0)
    assert state in ReviewItem.objects.get().detail


@pytest.mark.parametrize(
    ("outcome", "tokens", "items"), [("won", 1000, 0), ("lost", 0, 0), ("unsaid", 0, 1)]
)
def test_only_the_case_says_who_won_a_chargeback(buyer, sim, vendor, pack, outcome, tokens, items):
    payment = buyer.buy(pack, "mercadopago")
    vendor.chargeback(payment.gateway_id)
    hear_webhooks(sim)
    assert buyer.tokens == 0
    if outcome == "unsaid":
        sim.faults.add("mercadopago", "chargeback", "error", status=403, times=99)
    vendor.chargeback(payment.gateway_id, outcome.replace("unsaid", "won"))
    hear_webhooks(sim)
    assert (buyer.tokens, ReviewItem.objects.count()) == (tokens, items)


@pytest.mark.parametrize("garbled_replies", [1, 2])
def test_an_unreadable_case_is_asked_about_again(buyer, sim, vendor, pack, garbled_replies):
    payment = buyer.buy(pack, "mercadopago")
    vendor.chargeback(payment.gateway_id)
    hear_webhooks(sim)
    sim.faults.add("mercadopago", "chargeback", "garbage", times=garbled_replies)
    vendor.chargeback(payment.gateway_id, "won")
    hear_webhooks(sim)
    reconcile()
    assert (buyer.tokens, ReviewItem.objects.count()) == (1000, 0)


@pytest.mark.parametrize(
    ("sticks", "status", "tokens"), [(False, "completed", 0), (True, "failed", 1000)]
)
def test_a_refund_sent_too_soon_is_tried_again_under_its_key(
    buyer, sim, vendor, pack, sticks, status, tokens
):
    vendor.set_quirk("refund_wait_seconds", 30)
    vendor.set_quirk("key_keeps_422", sticks)
    made = refund(buyer.buy(pack, "mercadopago"))
    assert made.status == "unknown"
    with later(minutes=3):
        reconcile(now=False)
        assert (status_of(made), buyer.tokens) == (status, tokens)
    assert len({c.headers["x-idempotency-key"] for c in sim.calls("mercadopago", "refund")}) == 1


def test_a_refund_waits_for_the_one_before_it(buyer, sim, vendor, pack):
    payment = buyer.buy(pack, "mercadopago")
    vendor.next_refund("pending")
    first, second = refund(payment, "5.00"), refund(payment, "5.00")
    assert (first.status, second.status) == ("pending", "unknown")
    vendor.resolve_refund(payment.gateway_id, approve=False)
    reconcile()
    assert (status_of(first), status_of(second)) == ("failed", "completed")
    assert sim.books()[0]["refunded"] == "5.00"


def test_a_failed_refund_whose_reply_was_lost_gives_the_tokens_back(buyer, sim, vendor, pack):
    payment = buyer.buy(pack, "mercadopago")
    vendor.next_refund("rejected")
    sim.faults.add("mercadopago", "refund", "lost_reply")
    made = refund(payment, "5.00")
    reconcile()
    assert (status_of(made), buyer.tokens) == ("failed", 1000)


def test_the_payments_api_still_needs_a_card(buyer, pack, settings):
    settings.MERCADOPAGO_API = "payments"
    body = {"gateway": "mercadopago", "token_plan_id": pack.pk}
    assert error_code(buyer.api.post("/billing/checkout/", body)) == "required"


def test_check_gateways_tries_the_token_on_the_api_that_will_use_it(db, settings):
    settings.MERCADOPAGO_ORDERS_ACCESS_TOKEN, output = "", io.StringIO()
    with pytest.raises(CommandError, match="refuses a TEST- token"):
        call_command("check_gateways", stdout=output)
    settings.MERCADOPAGO_ACCESS_TOKEN = ORDERS_TOKEN
    call_command("check_gateways", stdout=output)


def test_a_test_sellers_order_is_test_money(buyer, pack, monkeypatch):
    monkeypatch.setattr(MercadoPago, "in_test_mode", lambda self: False)
    assert buyer.buy(pack, "mercadopago").is_test


def test_a_misspelt_api_is_named_at_start(settings):
    settings.MERCADOPAGO_API = "order"
    [error] = [found for found in checks.run_checks(tags=["billing"]) if found.id == "billing.E001"]
    assert "payments or orders" in error.msg
