from decimal import Decimal

import pytest

from billing.models import Coupon, FullPlan, Refund, ReviewItem
from tests.admin.conftest import BILLING, hidden_fields, signed_in, submit
from tests.support.factories import StaffFactory, SuperuserFactory, TokenPlanFactory
from tests.support.shop import api_client, customer_of, later, reconcile, status_of

PLAN = {
    "name": "New",
    "tokens_included": "1.250.000",
    "duration_days": "۳۰",
    "price": "9,99",
    "currency": "USD",
    "other_prices-TOTAL_FORMS": 1,
    "other_prices-0-price": "64 000",
    "other_prices-0-currency": "XOF",
}
COUPON = {"code": "A", "amount_off": "1.250,50", "currency": "USD", "max_uses": "۱٬۰۰۰"}
BOTH_READINGS = "can mean 64 or 64000"


@pytest.fixture
def payment(buyer):
    return buyer.buy(TokenPlanFactory(prices={"XOF": "90000"}), "wave")


def test_numbers_with_one_reading_are_saved(owner, sim):
    submit(owner, f"{BILLING}/fullplan/add/", **PLAN)
    submit(owner, f"{BILLING}/coupon/add/", **COUPON)
    plan, coupon = FullPlan.objects.get(), Coupon.objects.get()
    assert (plan.tokens_included, plan.duration_days) == (1_250_000, 30)
    assert list(map(str, plan.prices().values())) == ["9.99 USD", "64000 XOF"]
    assert (coupon.amount_off, coupon.max_uses) == (Decimal("1250.50"), 1000)


@pytest.mark.parametrize(
    ("model", "fields", "name"),
    [
        *((FullPlan, PLAN, name) for name in ("tokens_included", "duration_days", "price")),
        (FullPlan, PLAN, "other_prices-0-price"),
        *((Coupon, COUPON, name) for name in ("amount_off", "percent_off", "max_uses")),
    ],
)
def test_a_number_with_two_readings_saves_nothing(owner, sim, model, fields, name):
    page = submit(owner, f"{BILLING}/{model._meta.model_name}/add/", **fields | {name: "64.000"})
    assert BOTH_READINGS in page.text
    assert not model.objects.exists()


@pytest.mark.parametrize("action", ["grant", "adjust"])
def test_tokens_are_given_only_for_a_number_with_one_reading(owner, buyer, action):
    def give(amount):
        url = f"{BILLING}/customer/{customer_of(buyer.user).pk}/{action}/"
        return submit(owner, url, sign=1, amount=amount, reason="Gift").text

    assert BOTH_READINGS in give("64.000")
    assert "no decimals" in give("64,00")
    assert buyer.tokens == 0
    give("1.250.000")
    assert buyer.tokens == 1_250_000


def test_no_page_lets_the_browser_read_a_number(owner, buyer):
    pages = [
        "tokenplan/add",
        "fullplan/add",
        "coupon/add",
        f"customer/{customer_of(buyer.user).pk}/grant",
    ]
    for page in pages:
        html = owner.get(f"{BILLING}/{page}/").text
        assert 'inputmode="numeric"' in html
        assert 'type="number"' not in html


def test_the_refund_page_offers_only_an_amount_with_one_reading(owner, payment):
    url = f"{BILLING}/payment/{payment.pk}/refund/?method=other&amount="
    page = owner.get(f"{url}64.000").text
    assert BOTH_READINGS in page
    assert 'id="refund-confirm"' not in page
    submit(owner, f"{url}64.000,00", reason="Asked")
    assert str(Refund.objects.get().amount) == "64000 XOF"


@pytest.mark.parametrize("amount", ['"64.000"', '"64,000"', '"۶۴٫۰۰۰"', "64.000"])
def test_the_api_refunds_and_charges_nothing_for_two_readings(buyer, payment, amount):
    staff = api_client(StaffFactory(permissions=["refund_payment"]))
    order = f'"gateway": "wave", "token_plan_id": {TokenPlanFactory(prices={"XOF": "64"}).pk}'
    for client, route, fields in [
        (staff, f"/billing/payments/{payment.pk}/refunds/", '"by_other_means": true'),
        (buyer.api, "/billing/checkout/", order),
    ]:
        body = f'{{{fields}, "amount": {amount}}}'
        reply = client.post(route, body, content_type="application/json")
        [error] = reply.json()["errors"]
        assert (reply.status_code, error["attr"]) == (400, "amount")
        assert BOTH_READINGS in error["detail"]
    assert not Refund.objects.exists()


def test_review_books_only_an_amount_with_one_reading(buyer, pack):
    payment = buyer.start(pack, "mercadopago")
    with later(days=8):
        reconcile()
        owner = signed_in(SuperuserFactory())
        url = f"{BILLING}/reviewitem/{ReviewItem.objects.get().pk}/resolve/"
        decision = {"decision": "grant", "note": "On the statement"}
        assert BOTH_READINGS in owner.post(url, decision | {"amount": "64.000"}, follow=True).text
        assert status_of(payment) == "pending"
        page = owner.post(url, decision | {"amount": "19,50"})
        assert ("Book 19.50 PEN" in page.text, status_of(payment)) == (True, "pending")
        owner.post(url, hidden_fields(page))
    assert (status_of(payment), str(payment.amount)) == ("completed", "19.50 PEN")


@pytest.mark.parametrize(("currency", "shown"), [("IRT", "50,000 IRT"), ("USD", "50,000.00 USD")])
def test_a_comma_groups_where_the_currency_has_no_decimal_comma(owner, db, currency, shown):
    typed = {"currency": currency, "tokens_included": "50,000", "is_active": "on"}
    typed |= {"price": "1,000", "other_prices-0-price": "۶۴،۰۰۰"}
    page = submit(owner, f"{BILLING}/fullplan/add/", **PLAN | typed).text
    plan = FullPlan.objects.get()
    assert (plan.tokens_included, plan.price, plan.other_prices.get().price) == (50000, 1000, 64000)
    assert f"{currency} · 64,000 XOF." in page
    coupon = COUPON | {"amount_off": "50,000", "currency": currency}
    assert shown in submit(owner, f"{BILLING}/coupon/add/", **coupon).text
    assert Coupon.objects.get().amount_off == 50_000


def test_a_comma_has_two_readings_in_reais(owner, db):
    page = submit(
        owner, f"{BILLING}/coupon/add/", **COUPON | {"amount_off": "64,000", "currency": "BRL"}
    )
    assert BOTH_READINGS in page.text


def test_a_refund_is_shown_as_understood_before_it_is_made(owner, payment):
    url = f"{BILLING}/payment/{payment.pk}/refund/?method=other&amount=50,000 xof"
    assert "Record a refund of 50,000 XOF" in owner.get(url).text
    submit(owner, url, reason="Asked")
    assert str(Refund.objects.get().amount) == "50000 XOF"
