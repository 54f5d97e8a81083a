import hmac
from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from billing.errors import InvalidRequest
from billing.gateways.mercadopago import MercadoPago
from billing.gateways.types import BadSignature, Dispute, GatewayUnknown, Item, RefundState, State
from billing.money import Money
from tests.gateways.shop import Shop, webhook

V1 = "c3f277b30cf84293e221bd90098019e38acdf06e87bbc31c67df46ad47dc3c16"
CARD = {"token": "abc123", "payment_method_id": "visa", "installments": 1}


@pytest.fixture
def shop(sim):
    return Shop("mercadopago", sim, cardholder="APRO")


@pytest.fixture(autouse=True)
def _secret(request, settings):
    if not {"sim", "shop"} & set(request.fixturenames):
        settings.MERCADOPAGO_WEBHOOK_SECRET = "demo-secret"


def lose_start(shop, kind):
    shop.fault("create", kind)
    with pytest.raises(GatewayUnknown):
        shop.start()


def test_an_approved_card_is_paid_at_once_and_its_token_erased(shop):
    report = shop.start()
    assert (report.state, report.private["token"]) == (State.PAID, None)
    assert report.fee.amount_minor > 0
    assert report.fee.amount_minor + report.net.amount_minor == 50_50
    [body] = shop.sent("create")
    assert body["payer"] == {"email": "buyer@example.com"}


def test_issuer_and_identification_are_forwarded(sim):
    payer = {"email": "ana@example.com", "identification": {"type": "DNI", "number": "12345678"}}
    shop = Shop("mercadopago", sim, issuer_id=310, payer={**payer, "extra": 1}, installments="3")
    shop.start()
    [body] = shop.sent("create")
    assert (body["payer"], body["issuer_id"], body["installments"]) == (payer, "310", 3)


@pytest.mark.parametrize("currency", ["CLP", "COP"])
def test_currencies_without_decimals_are_sent_whole(sim, settings, currency):
    settings.MERCADOPAGO_CURRENCY = currency.lower()
    sim.mercadopago.set_currency(currency)
    shop = Shop("mercadopago", sim, Money(19_990, currency), cardholder="APRO")
    assert list(shop.gateway.limits()) == [currency]
    assert shop.start().total == Money(19_990, currency)
    assert repr(shop.sent("create")[0]["transaction_amount"]) == "19990"


@pytest.mark.parametrize(
    ("details", "attr"),
    [
        ({"token": None}, "token"),
        ({"token": "a\x00"}, "token"),
        ({"token": ["a"]}, "token"),
        ({"payment_method_id": "\ud800"}, "payment_method_id"),
        ({"installments": 0}, "installments"),
        ({"installments": True}, "installments"),
        ({"installments": 10**30}, "installments"),
        ({"device_id": "a\r\nX-Other: 1"}, "device_id"),
        ({"issuer_id": {}}, "issuer_id"),
        ({"payer": "ana"}, "payer"),
        ({"payer": {"email": "ana@"}}, "payer.email"),
        ({"payer": {"identification": {"number": "1"}}}, "payer.identification.type"),
    ],
)
def test_bad_card_fields_are_named(details, attr):
    with pytest.raises(InvalidRequest) as caught:
        MercadoPago().prepare({**CARD, **details})
    assert caught.value.attr == attr


@pytest.mark.parametrize(
    ("cardholder", "words"),
    [("FUND", "funds"), ("SECU", "security code"), ("CALL", "bank"), ("BLAC", "declined")],
)
def test_a_decline_has_a_readable_reason(sim, cardholder, words):
    shop = Shop("mercadopago", sim, cardholder=cardholder)
    report = shop.start()
    assert (report.state, report.payable_until) == (State.FAILED, None)
    assert words in shop.gateway.explain(report.detail)


@pytest.mark.parametrize(
    ("cardholder", "words"),
    [
        ("BADNUMBER", "card number"),
        ("BADEXPIRY", "expiry"),
        ("BADCVV", "security code"),
        ("BADDOC", "document"),
        ("SELF", "seller"),
    ],
)
def test_a_buyers_mistake_is_a_decline_that_says_what_to_mend(sim, cardholder, words):
    shop = Shop("mercadopago", sim, cardholder=cardholder)
    report = shop.start()
    assert report.state is State.FAILED
    assert words in shop.gateway.explain(report.detail)


def test_a_403_about_the_payer_is_not_a_fault_in_our_credentials(shop):
    shop.fault("create", "error", code=4390, status=403)
    assert shop.start().detail == "invalid_payer_email"


@pytest.mark.parametrize(("paid_minor", "prices"), [(50_50, ["20", "30.5"]), (40_00, ["40"])])
def test_what_helps_approval_is_sent_and_items_add_up(sim, settings, paid_minor, prices):
    settings.MERCADOPAGO_STATEMENT_DESCRIPTOR = "Ñandú & Co. Software"
    shop = Shop("mercadopago", sim, Money(paid_minor, "PEN"), device_id="armor.1f2e")
    shop.change(items=(Item("Pack", Money(20_00, "PEN")), Item("Plan", Money(30_50, "PEN"))))
    shop.start()
    [call] = sim.calls("mercadopago", "create")
    assert call.headers["x-meli-session-id"] == "armor.1f2e"
    assert call.body["statement_descriptor"] == "NANDU CO SOFT"
    sent = [float(item["unit_price"]) for item in call.body["additional_info"]["items"]]
    assert sent == [float(price) for price in prices]


def test_card_statements_keep_their_name_until_the_seller_sets_one(shop, settings):
    settings.BILLING_SELLER_NAME = "The name on receipts"
    shop.start()
    [call] = shop.sim.calls("mercadopago", "create")
    assert "statement_descriptor" not in call.body


def test_a_charge_stored_by_the_first_release_is_resent_as_it_was_sent(shop, settings):
    settings.MERCADOPAGO_API = "orders"
    shop.change(private={**CARD, "token": shop.vendor.card_token(), "payer": {}})
    shop.age(minutes=1)
    assert shop.check().state is State.PAID
    [call] = shop.sim.calls("mercadopago", "create")
    assert call.path == "/v1/payments"
    assert not {"additional_info", "statement_descriptor"} & set(call.body)


def test_a_spent_token_is_the_buyers_to_fix(sim):
    report = Shop("mercadopago", sim, token="0" * 32).start()
    assert (report.state, report.detail) == (State.FAILED, "invalid_card_token")


@pytest.mark.parametrize(("code", "status"), [(2001, 400), (1, 409), (1, 423), (1, 424), (1, 500)])
def test_errors_that_may_hide_a_charge_are_unknown(shop, code, status):
    shop.fault("create", "error", code=code, status=status)
    with pytest.raises(GatewayUnknown):
        shop.start()


@pytest.mark.parametrize("status", ["in_process", "authorized", "pending", "brand_new"])
def test_undecided_and_unheard_of_statuses_wait(shop, status):
    shop.start()
    shop.vendor.set_status(shop.id, status)
    report = shop.check()
    assert report.state is State.PROCESSING
    assert report.payable_until > timezone.now()


def test_a_currency_we_cannot_hold_is_a_mismatch(shop):
    shop.start()
    shop.vendor.tamper(shop.id, currency="VES")
    assert shop.check().state is State.MISMATCH


def test_a_charge_that_never_arrived_is_resent_with_the_same_key_and_body(shop):
    lose_start(shop, "5xx")
    assert shop.check().state is State.PROCESSING
    shop.age(minutes=1)
    assert shop.check().state is State.PAID
    first, second = shop.sim.calls("mercadopago", "create")
    assert first.body == second.body
    assert first.headers["x-idempotency-key"] == second.headers["x-idempotency-key"]


def test_a_refused_resend_does_not_fail_the_first_charge(shop):
    lose_start(shop, "5xx")
    shop.age(minutes=1)
    shop.fault("create", "error", code=3003, status=400)
    assert shop.check().state is State.PROCESSING
    assert len(shop.sent("search")) == 2


def test_a_charge_of_unknown_fate_is_not_cancelled_and_not_resent_after_expiry(shop):
    lose_start(shop, "5xx")
    shop.age(minutes=1)
    assert shop.cancel().state is State.PROCESSING
    shop.age(minutes=30)
    report = shop.check()
    assert report.state is State.EXPIRED
    assert report.payable_until > timezone.now()
    assert len(shop.sent("create")) == 1


def test_an_unreadable_search_is_not_taken_for_an_empty_one(shop, scripted, settings):
    shop.age(minutes=31)
    scripted.take_over(settings, "MERCADOPAGO_API_URL")
    scripted.reply({"paging": {}})
    with pytest.raises(GatewayUnknown):
        shop.check()


@pytest.mark.parametrize(
    ("outcome", "dispute"),
    [("open", Dispute.CHARGED_BACK), ("lost", Dispute.CHARGED_BACK), ("won", Dispute.WON)],
)
def test_a_chargeback_is_reported_apart_from_refunds(shop, outcome, dispute):
    shop.start()
    shop.vendor.refund(shop.id, amount="10.50")
    assert shop.check().refunded == Money(10_50, "PEN")
    shop.vendor.chargeback(shop.id, outcome)
    report = shop.check()
    assert (report.state, report.dispute) == (State.PAID, dispute)
    assert report.refunded == Money(10_50, "PEN")


@pytest.mark.parametrize(("approve", "state"), [(True, "completed"), (False, "failed")])
def test_a_pending_refund_is_followed_to_its_end(shop, approve, state):
    shop.start()
    shop.vendor.next_refund("pending")
    order = shop.order(10_00)
    order = replace(order, gateway_id=shop.refund(order).gateway_id)
    assert shop.check_refund(order).state is RefundState.PENDING
    shop.vendor.resolve_refund(shop.id, approve=approve)
    assert shop.check_refund(order).state == state


@pytest.mark.parametrize(("outcome", "state"), [("approved", "completed"), ("rejected", "failed")])
def test_a_repeated_refund_has_an_empty_reply_and_is_read_from_the_list(shop, outcome, state):
    shop.start()
    shop.vendor.next_refund(outcome)
    order = shop.order(10_00)
    shop.refund(order)
    assert (shop.refund(order).state, shop.check_refund(order).state) == (state, state)
    assert len(shop.refunds_made()) == 1


def test_a_400_that_hides_a_delayed_refund_is_not_a_failure(shop):
    shop.start()
    shop.vendor.next_refund("pending")
    shop.fault("refund", "error", status=400, after_work=True)
    assert shop.refund(shop.order(10_00)).state is RefundState.PENDING


def test_a_refund_status_that_we_do_not_know_goes_to_staff(shop):
    shop.start()
    order = replace(shop.order(), gateway_id=shop.refund(shop.order()).gateway_id)
    shop.refunds_made()[0].status = "brand_new"
    assert shop.check_refund(order).state is RefundState.UNDECIDABLE


def test_the_list_of_changes_is_read_to_its_last_page(sim):
    shops = [Shop("mercadopago", sim, cardholder="APRO") for _ in range(32)]
    for shop in shops:
        shop.start()
        shop.vendor.refund(shop.id, amount="1.00")
    rows = shop.gateway.statement(timezone.now() - timedelta(hours=1), timezone.now())
    assert {row.gateway_id for row in rows} == {shop.id for shop in shops}


def test_an_earlier_refund_of_the_same_size_is_not_taken_for_this_one(shop):
    shop.start()
    first = shop.refund(shop.order(10_00))
    order = shop.order(10_00, 10_00)
    second = shop.check_refund(order)
    assert second.gateway_id != first.gateway_id
    assert shop.check_refund(order).state is RefundState.COMPLETED
    assert len(shop.sent("refund")) == len(shop.refunds_made()) == 2


def test_a_lost_refund_among_dashboard_refunds_goes_to_staff(shop):
    shop.start()
    shop.refund(shop.order(10_00))
    shop.vendor.refund(shop.id, amount="15.00")
    assert shop.check_refund(shop.order(10_00, 10_00)).state is RefundState.UNDECIDABLE
    assert len(shop.sent("refund")) == 1


def test_a_refund_is_not_resent_under_a_key_that_may_have_lapsed(shop):
    shop.start()
    order = replace(shop.order(), created_at=timezone.now() - timedelta(days=1))
    assert shop.check_refund(order).state is RefundState.UNDECIDABLE
    assert shop.sent("refund") == []


def read(signature, body=b"{}", data_id="9001", request_id="req-1", kind="payment"):
    headers = {"x-signature": signature, "x-request-id": request_id}
    return MercadoPago().read_webhook(webhook(body, headers, {"data.id": data_id, "type": kind}))


def digest(manifest, secret=b"demo-secret"):
    return hmac.new(secret, manifest.encode(), "sha256").hexdigest()


def test_only_the_signed_id_is_believed():
    notice = read(f"ts=1800000000,v1={V1}", {"data": {"id": "666"}, "external_reference": "x"})
    assert (notice.actionable, notice.gateway_id, notice.reference) == (True, "9001", "")


@pytest.mark.parametrize(
    ("manifest", "request_id"),
    [
        ("id:Ab1;request-id:r;ts:1700000000000;", "r"),
        ("id:ab1;request-id:r;ts:1700000000000;", "r"),
        ("id:Ab1;ts:1700000000000;", ""),
    ],
)
def test_either_case_milliseconds_and_absent_pairs_verify(manifest, request_id):
    signature = f"ts=1700000000000, v1={digest(manifest)}"
    assert read(signature, data_id="Ab1", request_id=request_id).gateway_id == "Ab1"


@pytest.mark.parametrize(
    "signature",
    ["", "junk", f"v1={V1}", "ts=1800000000,v1=", "ts=1800000000,v1=é", f"ts=1800000001,v1={V1}"],
)
def test_bad_signatures_are_refused(signature):
    with pytest.raises(BadSignature):
        read(signature)


def test_a_signature_does_not_carry_over_to_another_payment():
    with pytest.raises(BadSignature):
        read(f"ts=1800000000,v1={V1}", data_id="9002")


def test_an_empty_secret_rejects_everything(settings):
    settings.MERCADOPAGO_WEBHOOK_SECRET = ""
    with pytest.raises(BadSignature):
        read(f"ts=1,v1={digest('id:9001;request-id:req-1;ts:1;', b'')}")


def test_later_changes_get_new_keys_and_a_resigned_retry_does_not():
    first, retry = (f"ts={ts},v1={digest(f'id:9001;request-id:req-1;ts:{ts};')}" for ts in (1, 2))
    assert read(first, {"id": 555}).key == read(retry, {"id": 555}).key
    assert read(first, {"id": 555}).key != read(first, {"id": 556}).key
    assert read(first).key != read(retry).key


def test_other_topics_are_stored_and_ignored():
    assert not read(f"ts=1800000000,v1={V1}", kind="subscription_preapproval_plan").actionable


@pytest.mark.parametrize("trouble", ["other shape", 403, 404, 500])
def test_a_chargeback_is_traced_whatever_its_look_up_does(shop, trouble):
    shop.start()
    shop.vendor.chargeback(shop.id)
    [notice] = [n for n in shop.notices() if n.event_type == "topic_chargebacks_wh"]
    if trouble == "other shape":
        shop.vendor.set_quirk("case_lists_payments", False)
        notice = replace(notice, payload={**notice.payload, "data": {"payment_id": 666}})
    else:
        shop.fault("chargeback", "error", status=trouble)
    assert shop.gateway.identify(notice).reference == shop.attempt.reference


def test_payment_and_chargeback_notices_lead_to_our_reference(shop):
    shop.start()
    shop.vendor.chargeback(shop.id)
    notices = [shop.gateway.identify(notice) for notice in shop.notices()]
    assert {notice.event_type for notice in notices} == {"payment", "topic_chargebacks_wh"}
    assert {(n.gateway_id, n.reference) for n in notices} == {(shop.id, shop.attempt.reference)}
    assert not shop.gateway.identify(replace(notices[0], gateway_id="404")).actionable
