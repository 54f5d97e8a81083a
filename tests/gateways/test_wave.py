import hmac
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.utils import timezone

from billing.errors import InvalidRequest
from billing.gateways.types import BadSignature, GatewayRefused, GatewayUnknown, State
from billing.gateways.wave import Wave
from billing.money import Money
from tests.gateways.shop import Shop, webhook

BODY = b'{"id": "EV_1", "type": "test.test_event"}'
V1 = "4ebf9c3357c5491dbeaf5cd36b02cf2f75a109f3ca6ca3726998b73b7431da61"
SIGNED = f"t=1700000000,v1={V1}"


@pytest.fixture
def shop(sim):
    return Shop("wave", sim)


@pytest.fixture
def wave(shop, scripted, settings):
    scripted.take_over(settings, "WAVE_API_URL")
    return scripted


def session(shop, checkout_status, payment_status, **fields):
    return {
        "id": "cos-1",
        "amount": "7500",
        "currency": "XOF",
        "client_reference": shop.attempt.reference,
        "checkout_status": checkout_status,
        "payment_status": payment_status,
        "wave_launch_url": "https://pay.wave.com/c/cos-1",
        **fields,
    }


@pytest.mark.parametrize("typed", ["77 000 00 01", "+221-77-000-00-01", "00221770000001"])
def test_a_session_has_whole_francs_and_the_payers_phone(sim, typed):
    shop = Shop("wave", sim, phone=typed)
    shop.start()
    [body] = shop.sent("create")
    assert (body["amount"], body["restrict_payer_mobile"]) == ("7500", "+221770000001")
    assert body["success_url"] == body["error_url"] == shop.attempt.return_url


def test_a_phone_that_is_none_is_named():
    with pytest.raises(InvalidRequest) as caught:
        Wave().prepare({"phone": "12"})
    assert caught.value.attr == "phone"


def test_request_signing_is_optional(shop, settings):
    settings.WAVE_SIGNING_SECRET = ""
    with pytest.raises(GatewayRefused, match="missing-signature"):
        shop.start()
    shop.vendor.require_signing(False)
    assert shop.buy().state is State.PAID


def test_a_failed_try_leaves_the_session_payable(shop):
    shop.start()
    shop.vendor.fail(shop.id, code="insufficient-funds")
    report = shop.check()
    assert report.state is State.OPEN
    assert "not enough money" in shop.gateway.explain(report.detail)
    shop.vendor.pay(shop.id)
    assert shop.check().state is State.PAID
    assert [(n.actionable, n.gateway_id) for n in shop.notices()] == [(True, shop.id)] * 2


@pytest.mark.parametrize(
    ("statuses", "state"),
    [
        (("complete", "succeeded"), State.PAID),
        (("complete", "processing"), State.PROCESSING),
        (("complete", "cancelled"), State.FAILED),
        (("open", "cancelled"), State.OPEN),
        (("open", "succeeded"), State.PROCESSING),
        (("expired", "succeeded"), State.PROCESSING),
        (("expired", "processing"), State.EXPIRED),
    ],
)
def test_paid_takes_both_fields(shop, wave, statuses, state):
    wave.reply(session(shop, *statuses))
    shop.change(gateway_id="cos-1")
    assert shop.check().state is state


@pytest.mark.parametrize("fields", [{"currency": "GMD"}, {"amount": "7500.5"}])
def test_an_amount_we_cannot_hold_is_a_mismatch(shop, wave, fields):
    wave.reply(session(shop, "complete", "succeeded", **fields))
    shop.change(gateway_id="cos-1")
    assert shop.check().state is State.MISMATCH


def test_the_buyer_is_only_ever_sent_to_a_web_address(shop, wave):
    wave.reply(session(shop, "open", "processing", wave_launch_url="javascript:alert(1)"))
    with pytest.raises(GatewayUnknown):
        shop.start()


def test_search_prefers_our_paid_session(shop, wave):
    results = [
        session(shop, "complete", "succeeded", id="cos-other", client_reference="other"),
        session(shop, "open", "processing"),
        session(shop, "complete", "succeeded", id="cos-paid"),
    ]
    wave.reply({"result": results})
    assert shop.check().gateway_id == "cos-paid"


def test_a_session_that_was_never_created_fails_once_start_is_over(shop):
    shop.age(minutes=1)
    assert shop.check().state is State.FAILED


def test_a_buyer_who_pays_while_we_cancel_is_paid(shop, wave):
    wave.reply(session(shop, "open", "processing"))
    wave.reply({"code": "checkout-session-conflict"}, 409)
    wave.reply(session(shop, "complete", "succeeded"))
    shop.change(gateway_id="cos-1")
    assert shop.cancel().state is State.PAID


def test_the_nested_ip_refusal_is_read(shop, wave):
    wave.reply({"error": {"code": "ip-not-allowed", "message": "x", "httpcode": 403}}, 403)
    with pytest.raises(GatewayRefused, match="ip-not-allowed"):
        shop.start()


@pytest.mark.parametrize("status", [400, 409, 500])
def test_a_failed_refund_is_known_by_its_code(shop, wave, status):
    wave.reply({"code": "checkout-refund-failed"}, status)
    with pytest.raises(GatewayRefused):
        shop.refund(shop.order())


def test_a_portal_refund_shows_in_the_statement_at_its_gross_amount(shop):
    paid = shop.buy()
    shop.vendor.refund(shop.id)
    sale, refund = shop.gateway.statement(timezone.now() - timedelta(days=1), timezone.now())
    for row in (sale, refund):
        assert (row.gateway_id, row.reference) == (shop.id, shop.attempt.reference)
        assert (row.ref_id, row.total) == (paid.ref_id, shop.total)
    assert sale.fee.amount_minor + sale.net.amount_minor == 7500
    assert (sale.is_refund, refund.is_refund, refund.refunded) == (False, True, shop.total)


def test_the_statement_pages_and_traces_a_bare_reversal(shop, wave):
    line = {"timestamp": "2026-03-02T09:00:00Z", "transaction_id": "T1", "currency": "XOF"}
    payout = {**line, "amount": "-900", "transaction_type": "api_payout"}
    reversal = {**line, "amount": "-7425", "fee": "-75", "is_reversal": True}
    wave.reply({"items": [payout], "page_info": {"has_next_page": True, "end_cursor": "c1"}})
    wave.reply({"items": [reversal], "page_info": {"has_next_page": False}})
    wave.reply(session(shop, "complete", "succeeded"))
    day = datetime(2026, 3, 2, tzinfo=UTC)
    with time_machine.travel(day + timedelta(days=9)):
        [row] = shop.gateway.statement(day, day + timedelta(hours=12))
    assert (row.gateway_id, row.refunded) == ("cos-1", Money(7500, "XOF"))
    assert wave.paths[1:] == [
        "/transactions?date=2026-03-02&after=c1",
        "/checkout/sessions?transaction_id=T1",
    ]


def test_a_refund_of_something_other_than_a_checkout_is_passed_over(shop, wave):
    line = {"transaction_id": "T1", "currency": "XOF", "amount": "-900"}
    wave.reply({"items": [{**line, "transaction_type": "merchant_payment_refund"}]})
    wave.reply({"code": "checkout-session-not-found"}, 404)
    assert shop.gateway.statement(timezone.now(), timezone.now()) == []
    assert wave.paths[-1] == "/checkout/sessions?transaction_id=T1"


@pytest.fixture
def read(settings):
    settings.WAVE_WEBHOOK_SECRET = "old-secret, demo-secret"

    def read(headers, body=BODY, age_seconds=0):
        with time_machine.travel(1_700_000_000 + age_seconds, tick=False):
            return Wave().read_webhook(webhook(body, headers))

    return read


@pytest.mark.parametrize(
    "headers",
    [
        {"Wave-Signature": SIGNED},
        {"Wave-Signature": f"t=1700000000,v1=00,v1={V1}"},
        {"Authorization": "Bearer old-secret"},
    ],
)
def test_any_signature_with_any_secret_passes(read, headers):
    notice = read(headers, age_seconds=300)
    assert (notice.event_type, notice.actionable) == ("test.test_event", False)


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Wave-Signature": f"v1={V1}"},
        {"Wave-Signature": "t=1700000000,v1=é"},
        {"Wave-Signature": f"t=۱۷۰۰۰۰۰۰۰۰,v1={V1}"},
        {"Wave-Signature": f"t={'9' * 5000},v1={V1}"},
        {"Wave-Signature": f"t=1700000001,v1={V1}"},
        {"Authorization": "Bearer "},
        {"Authorization": "Bearer démo-secret"},
    ],
)
def test_missing_malformed_and_wrong_proofs_are_refused(read, headers):
    with pytest.raises(BadSignature):
        read(headers)


@pytest.mark.parametrize(
    "change", [{"age_seconds": 301}, {"age_seconds": -301}, {"body": BODY + b" "}]
)
def test_stale_or_altered_events_are_refused(read, change):
    with pytest.raises(BadSignature):
        read({"Wave-Signature": SIGNED}, **change)


@pytest.mark.parametrize("secret", ["", " , "])
def test_an_empty_secret_rejects_everything(read, settings, secret):
    settings.WAVE_WEBHOOK_SECRET = secret
    v1 = hmac.new(b"", b"1700000000" + BODY, "sha256").hexdigest()
    for headers in ({"Wave-Signature": f"t=1700000000,v1={v1}"}, {"Authorization": "Bearer "}):
        with pytest.raises(BadSignature):
            read(headers)
