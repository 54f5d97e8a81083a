from functools import partial

import pytest
from django.core.checks import run_checks
from django.db import transaction

from billing.models import Payment, RefundKind
from billing.models.notices import Receipt
from billing.services.core.actors import SYSTEM
from billing.services.core.transaction import customer_transaction
from billing.services.notices.receipts import receipt_issue
from billing.services.refunds.effects import refund_add
from tests.notices.helpers import refund, sweep
from tests.support.factories import CouponFactory, TokenPlanFactory, UserFactory
from tests.support.shop import Buyer, customer_of, error_code, race


def receipt_json(buyer, payment):
    path = f"/billing/payments/{payment.pk}/receipt/"
    return buyer.api.get(path, HTTP_ACCEPT="application/json").json()


def test_owner_gets_a_page_by_default_and_json_on_request(buyer, pack, client):
    payment = buyer.buy(pack, "mercadopago")

    page = buyer.api.get(f"/billing/payments/{payment.pk}/receipt")
    receipt = receipt_json(buyer, payment)

    assert page["Content-Type"].startswith("text/html")
    assert "Receipt 1" in page.text
    assert (receipt["number"], receipt["total"], receipt["currency"]) == (1, "19.90", "PEN")
    assert receipt["lines"] == [
        {"name": "Pack", "tokens_included": 1000, "duration_days": None, "price": "19.90"}
    ]
    assert client.get(receipt["url"]).text == page.text


def test_only_the_owner_of_a_paid_payment_gets_a_receipt(buyer, pack, client):
    paid, unpaid = buyer.buy(pack), buyer.start(pack)
    path = f"/billing/payments/{paid.pk}/receipt/"

    assert client.get(path).status_code == 401
    assert Buyer(buyer.sim).api.get(path, HTTP_ACCEPT="text/html").status_code == 404
    refused = buyer.api.get(f"/billing/payments/{unpaid.pk}/receipt/")
    assert (refused.status_code, error_code(refused)) == (409, "not_paid")
    assert not Receipt.objects.exists()


def test_later_edits_leave_a_receipt_as_it_was_issued(buyer, pack, settings, client):
    settings.BILLING_SELLER_NAME, settings.BILLING_SELLER_ADDRESS = "Acme", r"1 Main St\nLima"
    payment = buyer.buy(pack)
    sweep("dispatch")

    settings.BILLING_SELLER_NAME, settings.BILLING_SELLER_ADDRESS = "Other", ""
    old_email, buyer.user.email = buyer.user.email, "new@example.com"
    buyer.user.save()
    pack.name, pack.price = "Renamed", 1
    pack.save()

    receipt = receipt_json(buyer, payment)
    assert (receipt["seller"]["name"], receipt["seller"]["address"]) == ("Acme", "1 Main St\nLima")
    assert receipt["buyer"]["email"] == old_email
    assert (receipt["lines"][0]["name"], receipt["total"]) == ("Pack", "50000")


def test_receipt_shows_the_coupon_and_each_refund(buyer, pack, client):
    CouponFactory(code="TEN", percent_off=10)
    payment = buyer.buy(pack, "mercadopago", coupon="ten")
    refund(payment, amount="5.00")

    receipt = receipt_json(buyer, payment)
    figures = [receipt[name] for name in ("subtotal", "coupon", "discount", "total", "net_total")]
    assert figures == ["19.90", "TEN", "1.99", "17.91", "12.91"]
    assert [each["amount"] for each in receipt["refunds"]] == ["5.00"]
    page = client.get(receipt["url"]).text
    for shown in (
        "Partly refunded",
        "TEN",
        "S/\xa01.99",
        "S/\xa017.91",
        "S/\xa05.00",
        "S/\xa012.91",
    ):
        assert shown in page


def test_chargeback_leaves_nothing_paid_and_sends_no_refund_email(buyer, pack, mailoutbox):
    payment = buyer.buy(pack, "mercadopago")
    with customer_transaction(customer_of(buyer.user).pk, SYSTEM) as books:
        refund_add(books, payment, RefundKind.CHARGEBACK, payment.amount_minor, "")
        payment.save()
    sweep()

    assert receipt_json(buyer, payment)["net_total"] == "0.00"
    assert [mail.subject for mail in mailoutbox] == ["Your receipt 1 from Tokentill"]


def test_persian_buyer_reads_right_to_left_in_tomans(sim, db, client):
    buyer = Buyer(sim, UserFactory(language="fa"))
    payment = buyer.buy(TokenPlanFactory(name="<script>alert(1)</script>"))

    page = client.get(receipt_json(buyer, payment)["url"], HTTP_ACCEPT_LANGUAGE="en")

    assert '<html lang="fa" dir="rtl">' in page.text
    assert "۵۰٬۰۰۰\xa0تومان" in page.text
    assert "&lt;script&gt;" in page.text
    assert "<script>" not in page.text and "style=" not in page.text
    assert "default-src 'none'; style-src 'self';" in page["Content-Security-Policy"]
    assert page["Referrer-Policy"] == "no-referrer"
    assert "noindex" in page["X-Robots-Tag"]
    assert "no-store" in page["Cache-Control"]


def test_link_opens_only_its_own_receipt(buyer, pack, client):
    first, second = (receipt_json(buyer, buyer.buy(pack))["url"] for _ in range(2))
    path, signature = first.split("?signature=")

    assert client.get(second).status_code == 200
    for url in (
        path,
        first[:-1],
        f"{path}?signature=%00%ED%A0%80:",
        f"{second.split('?')[0]}?signature={signature}",
        f"/billing/receipts/{10**30}/?signature={signature}",
    ):
        assert client.get(url).status_code == 404


def test_link_outlives_a_rotated_secret_key(buyer, pack, client, settings):
    url = receipt_json(buyer, buyer.buy(pack))["url"]
    settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "new" * 20
    assert client.get(url).status_code == 200


def test_rolled_back_receipt_leaves_no_gap(buyer, pack):
    first, second = buyer.buy(pack), buyer.buy(pack)
    with transaction.atomic():
        receipt_issue(first)
        transaction.set_rollback(True)

    assert [receipt_issue(payment).number for payment in (second, first, second)] == [1, 2, 1]


@pytest.mark.postgres
def test_viewers_racing_the_sweep_get_one_number_each_without_gaps(transactional_db, buyer, pack):
    payments = [buyer.buy(pack) for _ in range(5)]
    views = [partial(receipt_json, buyer, payment) for payment in payments * 2]

    *seen, _ = race(*views, partial(sweep, "dispatch"))

    issued = dict(Receipt.objects.values_list("payment", "number"))
    assert sorted(issued.values()) == [1, 2, 3, 4, 5]
    assert [receipt["number"] for receipt in seen] == [issued[p.pk] for p in payments * 2]


@pytest.mark.parametrize(
    ("rates", "gateway", "tax"),
    [("pen: 18%, IRT=۱۰", "mercadopago", "2.73"), ("USD=11.5", "athmovil", "0.46")],
)
def test_tax_is_taken_from_what_was_paid_at_the_rate_of_that_day(
    buyer, pack, settings, mailoutbox, rates, gateway, tax
):
    settings.BILLING_TAX_RATES = rates
    payment = buyer.buy(pack, gateway, coupon=CouponFactory().code)
    untaxed = buyer.buy(pack, "wave")
    sweep()
    settings.BILLING_TAX_RATES = "PEN=5,XOF=18"
    assert receipt_json(buyer, payment)["tax_included"] == tax
    assert receipt_json(buyer, untaxed)["tax_included"] is None
    assert tax in mailoutbox[0].body and "not an electronic tax invoice" in mailoutbox[0].body

    Payment.objects.filter(pk=payment.pk).update(amount_minor=0)  # As if nothing had arrived.
    assert receipt_json(buyer, payment)["tax_included"] == "0.00"


def test_an_older_receipt_gains_nothing_but_the_print_button(buyer, pack, settings, client):
    payment = buyer.buy(pack)
    seller = {"name": "Acme", "address": "", "tax_id": "", "email": ""}
    lines = [{"name": "Pack", "tokens": 1000, "duration_days": None, "price_minor": 50_000}]
    Receipt.objects.create(
        payment=payment, number=7, seller=seller, buyer={"name": "", "email": ""}, lines=lines
    )
    settings.BILLING_TAX_RATES, settings.BILLING_SELLER_LOGO_URL = "IRT=10", "/logo.png"
    buyer.user.language = "fa"
    buyer.user.save()
    receipt = receipt_json(buyer, payment)
    page = client.get(receipt["url"]).text
    assert (receipt["tax_included"], receipt["buyer"]["company"]) == (None, "")
    assert "رسید 7" in page and "<img" not in page and "<footer" not in page


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("BILLING_TAX_RATES", "USD=11,5"),
        ("BILLING_TAX_RATES", "PEN=18,PEN=10"),
        ("BILLING_SELLER_COLOR", "red}"),
        ("BILLING_SELLER_TERMS_URL", "javascript:alert(1)"),
        ("BILLING_SELLER_LOGO_URL", "https://a.example;script-src/logo.png"),
        ("BILLING_SELLER_SEAL_URL", "https://seal.example/"),
    ],
)
def test_an_unusable_seller_setting_is_named_at_start(settings, name, value):
    setattr(settings, name, value)
    assert any(name in found.msg for found in run_checks(tags=["billing"]))
