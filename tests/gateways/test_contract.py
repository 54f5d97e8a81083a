"""What the services may expect of every gateway."""

from contextlib import suppress
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.errors import InvalidRequest
from billing.gateways.types import GatewayError, GatewayRefused, GatewayUnknown, RefundState, State
from tests.gateways.shop import ORDERS, SHOPS, Shop, shop_for

FAULTS = pytest.mark.parametrize("kind", ["5xx", "garbage", "lost_reply", "hang"])


@pytest.fixture(params=[*SHOPS, ORDERS])
def shop(request, sim, settings):
    return shop_for(request.param, sim, settings)


@pytest.fixture
def spoil(shop, settings):
    """Run `action` while the gateway's next call of this name goes wrong."""

    def run(call, kind, action, **options):
        shop.fault(call, kind, **options)
        settings.GATEWAY_TIMEOUT_SECONDS = 0.4 if kind == "hang" else 10
        with pytest.raises(GatewayError) as caught:
            action()
        settings.GATEWAY_TIMEOUT_SECONDS = 10
        shop.sim.faults.clear()
        return caught.value

    return run


def refund_call(shop):
    return "reverse" if shop.name == "zarinpal" else "refund"


def test_a_gateway_on_the_simulator_is_fully_configured(shop):
    assert shop.gateway.is_configured()
    assert shop.gateway.missing_settings() == []
    address = shop.gateway.public_config()["simulator_url"]
    assert all(url.startswith(address) for url in shop.gateway.urls())
    assert next(iter(shop.gateway.limits())) == shop.total.currency


def test_a_started_payment_waits_for_the_buyer(shop):
    started = shop.start()
    assert started.state is State.OPEN
    [made] = shop.vendor.payments()
    # ATH Móvil is sent a space in place of the underscore.
    assert made.reference.replace(" ", "_") == shop.attempt.reference
    assert started.gateway_id == made.id
    assert started.next_action["type"] in ("redirect", "three_ds", "confirm_in_app")
    looked = shop.check()
    assert (looked.state, looked.next_action) == (State.OPEN, started.next_action)
    assert shop.sim.books() == []


def test_a_paid_report_agrees_with_the_gateways_books_however_often_we_ask(shop):
    reports = [shop.buy(), shop.check(), shop.cancel()]
    [entry] = shop.sim.books()
    assert Decimal(entry["amount"]) == Decimal(SHOPS[shop.name][1])
    for report in reports:
        assert (report.state, report.total) == (State.PAID, shop.total)
        assert (report.gateway_id, report.reference) == (entry["id"], shop.attempt.reference)
        assert report.ref_id == (entry["receipt"] or entry["id"])


def test_a_changed_amount_never_looks_like_our_total(shop):
    shop.start()
    shop.vendor.pay(shop.id)
    shop.vendor.tamper(shop.id, amount=Decimal(SHOPS[shop.name][1]) - 10)
    report = shop.settle()
    assert report.state in (State.PAID, State.MISMATCH)
    assert report.total != shop.total


def test_a_cancelled_payment_is_either_unpayable_or_still_watched(shop):
    shop.start()
    report = shop.cancel()
    assert report.state is State.CANCELLED
    if shop.check().state is State.OPEN:
        assert report.payable_until > timezone.now()


def test_an_expired_payment_is_closed(shop):
    shop.start()
    shop.vendor.expire(shop.id)
    shop.age(minutes=31)
    assert shop.check().state in (State.EXPIRED, State.FAILED)


def test_a_look_before_start_has_answered_closes_nothing_and_sends_nothing(shop):
    assert shop.check().state in (State.OPEN, State.PROCESSING)
    assert shop.sent("create") == []


@FAULTS
def test_a_start_with_no_answer_is_found_again_or_cannot_be_paid(shop, spoil, kind):
    error = spoil("create", kind, shop.start, after_work=True)
    assert len(shop.vendor.payments()) == 1
    if shop.name in ("zarinpal", "athmovil"):
        assert isinstance(error, GatewayRefused)
        shop.age(minutes=2)
        assert shop.check().state is State.FAILED
    else:
        assert isinstance(error, GatewayUnknown)
        assert shop.check().next_action
        shop.vendor.pay(shop.id)
        assert shop.check().state is State.PAID
    assert len(shop.sent("create")) == 1


@FAULTS
def test_a_look_with_no_answer_decides_nothing(shop, spoil, kind):
    shop.start()
    shop.vendor.pay(shop.id)
    assert isinstance(spoil("status", kind, shop.check), GatewayUnknown)
    assert shop.settle().state is State.PAID


def test_a_slow_reply_inside_the_deadline_counts(shop):
    shop.fault("create", "slow", seconds=0.1)
    assert shop.start().state is State.OPEN


def test_a_cancel_with_no_answer_is_not_called_cancelled(shop):
    shop.start()
    shop.fault("*", "5xx", times=9)
    with pytest.raises(GatewayUnknown):
        shop.cancel()


def test_calls_that_never_left_are_refusals_but_looks_stay_unknown(shop, settings, closed_port):
    shop.buy()
    fresh = Shop(shop.name, shop.sim)
    for name, value in shop.sim.settings().items():
        if str(value).startswith("http"):
            setattr(settings, name, closed_port)
    for action in (fresh.start, lambda: shop.refund(shop.order())):
        with pytest.raises(GatewayRefused):
            action()
    for action in (shop.check, lambda: shop.check_refund(shop.order())):
        with pytest.raises(GatewayUnknown):
            action()


def test_wrong_credentials_are_refused_without_being_quoted(shop, settings):
    for name in (
        "ZARINPAL_MERCHANT_ID",
        "MERCADOPAGO_ACCESS_TOKEN",
        "MERCADOPAGO_ORDERS_ACCESS_TOKEN",
        "WAVE_API_KEY",
        "DJANGO_ATHM_PUBLIC_TOKEN",
    ):
        setattr(settings, name, "s3cret")
    with pytest.raises(GatewayRefused) as caught:
        shop.start()
    assert "s3cret" not in str(caught.value)


def test_a_full_refund_gives_everything_back(shop):
    shop.buy()
    assert shop.refund(shop.order()).state is RefundState.COMPLETED
    [entry] = shop.sim.books()
    assert entry["refunded"] == entry["amount"]
    report = shop.check()
    assert report.state is State.PAID
    if shop.gateway.name == "wave":  # Its sessions show no refund, so its statement must be read.
        assert (report.refunded, shop.gateway.refunds_need_statement) == (None, True)
    else:
        assert report.refunded == shop.total


def test_a_partial_refund_is_exact_or_refused_before_any_call(shop):
    shop.buy()
    fifth = shop.total.amount_minor // 5
    if not shop.gateway.partial_refunds:
        with pytest.raises(InvalidRequest):
            shop.refund(shop.order(fifth))
        with pytest.raises(GatewayRefused):
            shop.gateway.refund(shop.attempt, shop.order(fifth))
        assert shop.sent("refund") == []
        return
    befores = (0,) if shop.name == "zarinpal" else (0, fifth)  # It refunds a payment once.
    for before in befores:
        assert shop.refund(shop.order(fifth, before)).state is RefundState.COMPLETED
    [entry] = shop.sim.books()
    assert Decimal(entry["refunded"]) == Decimal(entry["amount"]) * len(befores) / 5


@FAULTS
def test_a_refund_made_but_unanswered_is_made_once(shop, spoil, kind):
    shop.buy()
    order = shop.order()
    error = spoil(refund_call(shop), kind, lambda: shop.refund(order), after_work=True)
    assert isinstance(error, GatewayUnknown)
    assert shop.check_refund(order).state is RefundState.COMPLETED
    assert len(shop.refunds_made()) == 1


def test_a_refund_that_never_arrived_is_resent_only_where_that_is_harmless(shop, spoil):
    shop.buy()
    order = shop.order()
    assert isinstance(spoil(refund_call(shop), "5xx", lambda: shop.refund(order)), GatewayUnknown)
    outcome = shop.check_refund(order).state, len(shop.refunds_made())
    harmless = shop.name in ("mercadopago", "wave")
    assert outcome == ((RefundState.COMPLETED, 1) if harmless else (RefundState.UNDECIDABLE, 0))


def test_a_rejected_refund_is_a_certain_failure(shop):
    shop.buy()
    shop.age(hours=1)
    shop.vendor.next_refund("rejected")
    with suppress(GatewayRefused):
        assert shop.refund(shop.order()).state is RefundState.FAILED
    assert len(shop.sent("refund")) == 1
    assert Decimal(shop.sim.books()[0]["refunded"]) == 0


@pytest.mark.parametrize("name", ["mercadopago", "wave", "athmovil"])
def test_webhooks_name_the_payment_and_keep_their_key_on_a_repeat(sim, name):
    shop = Shop(name, sim)
    shop.buy()
    notices = shop.notices()
    assert (notices[-1].actionable, notices[-1].gateway_id) == (True, shop.id)
    assert [notice.key for notice in shop.notices()] == [notice.key for notice in notices]
    assert len({notice.key for notice in notices}) == len(notices)
