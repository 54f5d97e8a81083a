from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.utils import timezone

from billing.errors import InvalidRequest
from billing.gateways.athmovil import AthMovil, transactions
from billing.gateways.types import GatewayRefused, GatewayUnknown, Payer, RefundState, State
from billing.money import Money
from tests.gateways.shop import Shop, webhook


@pytest.fixture
def shop(sim):
    return Shop("athmovil", sim)


@pytest.fixture
def confirmed(shop):
    shop.start()
    shop.vendor.confirm(shop.id)
    return shop


def last_day(shop):
    return shop.gateway.statement(timezone.now() - timedelta(days=1), timezone.now())


@pytest.mark.parametrize(
    "typed", ["7875550142", "(787) 555-0142", "+1 787.555.0142", "1-787-555-0142", "۷۸۷۵۵۵۰۱۴۲"]
)
def test_phones_are_taken_as_people_type_them(sim, typed):
    shop = Shop("athmovil", sim, phone=typed)
    shop.start()
    [body] = shop.sent("create")
    assert (body["phoneNumber"], body["metadata1"]) == (
        "7875550142",
        f"pay {shop.attempt.reference[4:]}",
    )


@pytest.mark.parametrize("typed", [None, "", "555-0142", "+221770000001", "\x00", "7" * 500])
def test_a_phone_that_cannot_have_the_app_is_named(typed):
    with pytest.raises(InvalidRequest) as caught:
        AthMovil().prepare({"phone": typed})
    assert caught.value.attr == "phone"


def test_confirming_moves_no_money_and_can_be_undone(confirmed):
    report = confirmed.check()
    assert (report.state, report.total) == (State.CONFIRMED, confirmed.total)
    confirmed.vendor.cancel(confirmed.id)
    report = confirmed.capture()
    assert (report.state, report.payable_until) == (State.CANCELLED, None)
    assert confirmed.sim.books() == []


def test_cancel_reads_as_expired_after_the_time_limit(shop):
    shop.start()
    shop.vendor.cancel(shop.id)
    shop.age(minutes=9)
    assert shop.check().state is State.CANCELLED
    shop.age(minutes=1)
    assert shop.check().state is State.EXPIRED


def test_a_lost_authorization_reply_is_settled_by_looking(confirmed):
    confirmed.fault("authorize", "lost_reply")
    with pytest.raises(GatewayUnknown):
        confirmed.capture()
    assert confirmed.check().state is State.PAID
    assert len(confirmed.sent("authorize")) == 1


@pytest.mark.parametrize("code", ["BTRA_0005", "BTRA_0035", "BTRA_0037", "token.expired"])
def test_an_error_that_means_already_done_is_not_a_failure(confirmed, code):
    confirmed.fault("authorize", "error", code=code, after_work=True)
    assert confirmed.capture().state is State.PAID


@pytest.mark.parametrize("code", ["BTRA_0035", "BTRA_9999"])
def test_an_unclear_authorization_error_closes_nothing(confirmed, code):
    confirmed.fault("authorize", "error", code=code)
    with pytest.raises(GatewayUnknown):
        confirmed.capture()
    assert confirmed.check().state is State.CONFIRMED


def test_a_declined_authorization_ends_the_payment_and_says_why(confirmed):
    confirmed.fault("authorize", "error", code="BTRA_0045")
    report = confirmed.capture()
    assert report.state is State.FAILED
    assert "limit" in confirmed.gateway.explain(report.detail)
    assert confirmed.check().state is State.CANCELLED


def test_an_expired_token_does_not_hide_the_payment(confirmed):
    confirmed.fault("status", "error", code="token.expired")
    assert confirmed.check().state is State.CONFIRMED


def test_a_paid_report_has_fee_net_and_payer(shop):
    report = shop.buy()
    assert report.fee.amount_minor > 0
    assert report.fee.amount_minor + report.net.amount_minor == 25_00
    assert report.payer.phone == "+17875550142"
    shop.change(payer_known=True)
    assert shop.check().payer is None
    assert len(shop.sent("search")) == 1


@pytest.mark.parametrize("kind", ["5xx", "slow"])
def test_a_failed_or_slow_payer_search_does_not_hold_up_the_payment(shop, monkeypatch, kind):
    monkeypatch.setattr(transactions, "PAYER_SEARCH_SECONDS", 0.2)
    shop.fault("search", kind, seconds=5)
    report = shop.buy()
    assert (report.state, report.payer) == (State.PAID, None)


@pytest.mark.parametrize("code", ["BTRA_0015", "BTRA_0016", "BTRA_9998", "BTRA_9999", "BTRA_7777"])
def test_an_internal_fault_may_hide_a_refund(shop, code):
    shop.buy()
    shop.fault("refund", "error", code=code, after_work=True)
    order = shop.order(5_00)
    with pytest.raises(GatewayUnknown):
        shop.refund(order)
    assert shop.check_refund(order).state is RefundState.COMPLETED


def test_an_earlier_refund_is_not_taken_for_this_one(shop):
    shop.buy()
    shop.refund(shop.order(5_00))
    assert shop.check_refund(shop.order(5_00, 5_00)).state is RefundState.UNDECIDABLE


@pytest.mark.parametrize("shape", ["A", "B"])
def test_both_shapes_of_event_name_the_payment(shop, shape):
    shop.vendor.use_shape(shape)
    report = shop.buy()
    [notice] = shop.notices()
    assert (notice.event_type, notice.actionable) == ("ecommerce.completed", True)
    assert (notice.reference, notice.ref_id) == (shop.attempt.reference, report.ref_id)
    assert notice.gateway_id == (shop.id if shape == "A" else "")


def read(**event):
    return AthMovil().read_webhook(webhook(event))


def test_keys_follow_the_whole_payload_but_not_its_order():
    expired = {"transactionType": "ecommerce", "status": "expired", "referenceNumber": ""}
    key = read(**expired, metadata1="pay_1").key
    assert key == read(metadata1="pay_1", **expired).key
    assert key != read(**expired, metadata1="pay_2").key
    assert key != read(**expired, metadata1="pay_1", total="0.01").key


@pytest.mark.parametrize(
    ("kind", "status", "actionable"),
    [
        ("ECOMMERCE", "CANCEL", True),
        ("ecommerce", "cancelled", True),
        ("ecommerce", "expired", True),
        ("REFUND", "COMPLETED", True),
        ("payment", "completed", False),
        ("donation", "completed", False),
        ("simulated", "completed", False),
    ],
)
def test_only_checkout_and_refund_events_are_acted_on(kind, status, actionable):
    notice = read(transactionType=kind, status=status, referenceNumber="5501-ab12 ")
    assert (notice.actionable, notice.ref_id) == (actionable, "5501-ab12")


def test_the_statement_is_empty_then_shows_a_sale_and_its_refund(shop):
    assert last_day(shop) == []
    report = shop.buy()
    shop.vendor.refund(shop.id, amount="5.00")
    [sale] = [row for row in last_day(shop) if not row.is_refund]
    assert (sale.reference, sale.ref_id) == (shop.attempt.reference, report.ref_id)
    assert (sale.total, sale.refunded) == (shop.total, Money(5_00, "USD"))
    assert abs(sale.occurred_at - timezone.now()) < timedelta(minutes=5)


def test_report_rows_are_cleaned_and_read_in_the_configured_zone(shop, scripted, settings):
    settings.ATHM_TIME_ZONE = "America/New_York"
    scripted.take_over(settings, "ATHM_REPORT_URL")
    row = {
        "transactionType": "ECOMMERCE",
        "status": "COMPLETED",
        "date": "2026-01-05 10:15:06.0",
        "referenceNumber": "5501-ab12 ",
        "total": 25,
        "fee": 0.5600000023841858,
        "name": "Ana\x00",
        "phoneNumber": "(787) 555-0142",
    }
    scripted.reply([row, {**row, "transactionType": "SIMULATED"}])
    with time_machine.travel(datetime(2026, 1, 6, tzinfo=UTC)):
        [sale] = last_day(shop)
    assert sale.occurred_at == datetime(2026, 1, 5, 15, 15, 6, tzinfo=UTC)
    assert (sale.ref_id, sale.fee) == ("5501-ab12", Money(56, "USD"))
    assert sale.payer == Payer("+17875550142", "Ana")


def test_a_period_reaching_into_the_future_is_cut_at_now(shop):
    shop.buy()
    now = timezone.now()
    assert len(shop.gateway.statement(now - timedelta(hours=1), now + timedelta(days=1))) == 1


def test_installing_the_webhook_subscribes_it_or_says_why_not(shop, settings):
    shop.gateway.install_webhook("https://shop.example/athm/webhook/")
    assert shop.vendor.subscription()["listenerURL"] == "https://shop.example/athm/webhook/"
    settings.DJANGO_ATHM_PRIVATE_TOKEN = "wrong"
    with pytest.raises(GatewayRefused):
        shop.gateway.install_webhook("https://shop.example/athm/webhook/")
