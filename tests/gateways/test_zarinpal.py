from dataclasses import replace
from datetime import timedelta

import pytest

from billing.errors import InvalidRequest
from billing.gateways.types import GatewayRefused, GatewayUnknown, RefundState, State
from billing.gateways.zarinpal import Zarinpal, addresses
from billing.money import Money
from tests.gateways.shop import Shop

SANDBOX = "https://sandbox.zarinpal.com"
LIVE = {
    "ZP_API_URL": "https://payment.zarinpal.com",
    "ZP_API_REQUEST": "https://api.zarinpal.com/pg/v4/payment/request.json",
    "ZP_API_VERIFY": "https://api.zarinpal.com/pg/v4/payment/verify.json",
    "ZP_API_STARTPAY": "https://www.zarinpal.com/pg/StartPay/",
    "ZP_GRAPHQL_URL": "https://next.zarinpal.com/api/v4/graphql/",
}


@pytest.fixture
def shop(sim):
    return Shop("zarinpal", sim)


def come_back(shop, status):
    return shop.gateway.check_return(shop.attempt, {"Authority": shop.id, "Status": status})


@pytest.mark.parametrize("total", [Money(50_000, "IRT"), Money(500_000, "IRR")])
def test_50000_toman_is_500000_rials_at_request_and_at_verify(sim, total):
    shop = Shop("zarinpal", sim, total)
    report = shop.buy()
    [request], [verify] = shop.sent("create"), shop.sent("verify")
    assert (request["amount"], request["currency"], verify["amount"]) == (500_000, "IRR", 500_000)
    assert report.total == total


@pytest.mark.parametrize(
    ("data", "fee"),
    [
        ({"code": 100, "fee_type": "Merchant", "fee": 8750}, 875),
        ({"code": "101", "fee_type": "Merchant", "fee": "8755"}, 876),
        ({"code": 100, "fee_type": "Merchant", "fee": 8750, "shaparak_fee": "1200"}, 995),
        ({"code": 100, "fee_type": "Payer", "fee": 8750}, 0),
    ],
)
def test_the_sellers_fee_is_reported_in_toman(shop, scripted, settings, data, fee):
    shop.start()
    scripted.take_over(settings, "ZP_API_VERIFY")
    scripted.reply({"data": {"ref_id": 61234567801, **data}, "errors": []})
    report = come_back(shop, "OK")
    assert (report.state, report.ref_id) == (State.PAID, "61234567801")
    assert (report.fee, report.net) == (Money(fee, "IRT"), Money(50_000 - fee, "IRT"))


@pytest.mark.parametrize("status", [200, 401, 422])
@pytest.mark.parametrize(
    "body",
    [
        {"data": [], "errors": {"code": -51, "message": "x", "validations": [{"amount": "x"}]}},
        {"data": {}, "errors": {"code": "-51", "message": "x", "validations": []}},
        {"message": "x", "errors": {"authority": ["x", "-51"]}},
        {"data": None, "errors": [{"code": -51, "message": "x"}]},
    ],
)
def test_every_error_shape_is_read_at_any_status(shop, scripted, settings, body, status):
    shop.start()
    scripted.take_over(settings, "ZP_API_VERIFY")
    scripted.reply(body, status)
    assert come_back(shop, "OK").state is State.FAILED


@pytest.mark.parametrize(
    ("code", "status"), [(-10, 401), (-11, 200), (-12, 429), (-52, 200), (-54, 422), (-51, 500)]
)
def test_gateway_trouble_at_verify_does_not_mean_unpaid(shop, code, status):
    shop.start()
    shop.fault("verify", "error", code=code, status=status)
    with pytest.raises(GatewayUnknown):
        come_back(shop, "OK")


def test_ok_without_payment_fails_but_stays_watched(shop):
    shop.start()
    report = come_back(shop, "OK")
    assert report.state is State.FAILED
    assert report.payable_until == shop.attempt.created_at + timedelta(hours=24)


def test_nok_cancels_without_verifying_unless_the_buyer_really_paid(shop):
    shop.start()
    assert come_back(shop, "NOK").state is State.CANCELLED
    assert shop.sent("verify") == []
    shop.vendor.pay(shop.id)
    shop.fault("status", "5xx")
    while_down = come_back(shop, "NOK")
    assert (while_down.state, bool(while_down.payable_until)) == (State.CANCELLED, True)
    assert come_back(shop, "NOK").state is State.PAID


def test_a_lost_verify_reply_ends_as_paid(shop):
    shop.start()
    shop.vendor.pay(shop.id)
    shop.fault("verify", "lost_reply")
    with pytest.raises(GatewayUnknown):
        come_back(shop, "OK")
    assert shop.check().state is State.PAID


def test_a_verify_that_comes_too_early_does_not_fail_a_paid_payment(shop):
    shop.start()
    shop.vendor.pay(shop.id)
    shop.fault("verify", "error", code=-51)
    with pytest.raises(GatewayUnknown):
        shop.check()


@pytest.mark.parametrize("authority", ["", "A" + "0" * 35, "تومان", "\ud800", "\x00"])
def test_only_the_stored_authority_is_genuine(shop, authority):
    forged = {"Authority": authority, "Status": "NOK"}
    assert not shop.gateway.return_is_genuine(shop.attempt, forged)
    shop.start()
    assert not shop.gateway.return_is_genuine(shop.attempt, forged)
    assert shop.gateway.check_return(shop.attempt, forged).state is State.OPEN
    assert shop.gateway.return_is_genuine(shop.attempt, {"Authority": shop.id})


@pytest.mark.parametrize(
    ("configured", "expected"),
    [
        ("", "https://shop.example/billing/zp-verify/42/"),
        ("https://a.example/back", "https://a.example/back/42/"),
        ("https://a.example/back/", "https://a.example/back/42/"),
        ("https://a.example/back/{payment_id}/", "https://a.example/back/42/"),
        ("https://a.example/back?p={id}", "https://a.example/back?p=42"),
        ("https://a.example/back/?lang=fa", "https://a.example/back/42/?lang=fa"),
    ],
)
def test_the_callback_carries_the_payments_id(settings, configured, expected):
    settings.PUBLIC_URL, settings.ZARIN_CALL_BACK = "https://shop.example/", configured
    assert addresses.callback_url(42) == expected


@pytest.mark.parametrize("others", [{}, LIVE], ids=["defaults", "live"])
@pytest.mark.parametrize("host", [SANDBOX, "http://127.0.0.1:8100"])
@pytest.mark.parametrize("name", LIVE)
def test_one_test_host_in_the_settings_leaves_no_live_address(settings, name, host, others):
    for key, value in {**others, name: host}.items():
        setattr(settings, key, value)
    assert Zarinpal().urls() == [host]


def test_the_sandbox_offers_no_late_refund(shop, settings):
    settings.ZP_API_URL, settings.ZP_GRAPHQL_URL = SANDBOX, ""
    shop.change(ref_id="1")
    with pytest.raises(InvalidRequest, match="sandbox"):
        shop.gateway.validate_refund(shop.attempt, shop.order(10_000))


def test_a_reverse_that_is_too_late_becomes_a_refund_in_rials(shop):
    shop.buy()
    shop.vendor.age(shop.id, 3600)
    assert shop.refund(shop.order()).state is RefundState.COMPLETED
    assert len(shop.sent("reverse")) == 1
    assert [(made.source, made.amount) for made in shop.refunds_made()] == [("api", 500_000)]


def test_a_refused_reverse_with_no_refund_api_names_both_causes(shop, settings):
    settings.ZP_ACCESS_TOKEN = ""
    shop.buy()
    shop.fault("reverse", "error", code=-62)
    with pytest.raises(GatewayRefused, match=r"-62.*ZP_ACCESS_TOKEN"):
        shop.refund(shop.order())


def test_a_reverse_of_unknown_outcome_is_not_followed_by_a_refund(shop):
    shop.buy()
    shop.fault("reverse", "error", code=-52, after_work=True)
    with pytest.raises(GatewayUnknown):
        shop.refund(shop.order())
    assert shop.sent("refund") == []


def test_a_payment_already_reversed_is_not_refunded_as_well(shop):
    shop.buy()
    shop.refund(shop.order())
    assert shop.refund(shop.order()).state is RefundState.COMPLETED
    assert shop.sent("refund") == []


def test_a_refund_under_2000_toman_is_refused_before_any_call(shop):
    shop.buy()
    with pytest.raises(InvalidRequest, match="2,000 toman"):
        shop.refund(shop.order(1999))
    assert shop.refund(shop.order(2000)).state is RefundState.COMPLETED


@pytest.mark.parametrize(("approve", "state"), [(True, "completed"), (False, "failed")])
def test_a_pending_refund_is_followed_to_its_end(shop, approve, state):
    shop.buy()
    shop.vendor.next_refund("pending")
    order = shop.order(10_000)
    order = replace(order, gateway_id=shop.refund(order).gateway_id)
    assert shop.check_refund(order).state is RefundState.PENDING
    shop.vendor.resolve_refund(shop.id, approve=approve)
    assert shop.check_refund(order).state == state


def test_a_lost_refund_reply_is_settled_by_looking(shop):
    shop.buy()
    shop.fault("refund", "lost_reply")
    order = shop.order(10_000)
    with pytest.raises(GatewayUnknown):
        shop.refund(order)
    assert shop.check_refund(order).state is RefundState.COMPLETED
    assert len(shop.sent("refund")) == 1


def test_an_earlier_refund_of_the_same_size_is_not_taken_for_this_one(shop):
    shop.buy()
    shop.refund(shop.order(10_000))
    assert shop.check_refund(shop.order(10_000, 10_000)).state is RefundState.UNDECIDABLE


def test_a_failed_lookup_before_the_refund_is_a_refusal(shop):
    shop.buy()
    shop.fault("search", "5xx")
    with pytest.raises(GatewayRefused):
        shop.refund(shop.order(10_000))
    assert shop.sent("refund") == []


def test_an_internal_graphql_error_is_not_a_refusal(shop, scripted, settings):
    shop.buy()
    scripted.take_over(settings, "ZP_GRAPHQL_URL")
    scripted.reply({"data": {"Session": [{"id": "7", "authority": shop.id}]}})
    scripted.reply({"data": None, "errors": [{"message": "Internal server error"}]})
    with pytest.raises(GatewayUnknown):
        shop.refund(shop.order(10_000))
