"""Search, sorting, exports and links, as a support agent uses them."""

import pytest

from billing.admin import exports
from billing.admin.display import admin_url
from billing.models import Payment, ReviewItem
from billing.models.notices import Receipt
from billing.services.core.actors import SYSTEM
from billing.services.refunds.sending import refund_create
from tests.admin.conftest import BILLING, listed, signed_in
from tests.admin.test_pages import exported
from tests.notices.helpers import sweep
from tests.support.factories import (
    CouponFactory,
    CustomerFactory,
    StaffFactory,
    TokenPlanFactory,
    UserFactory,
)
from tests.support.shop import Buyer


@pytest.mark.parametrize(
    ("stored", "typings"),
    [
        ("علی‌رضا کیانی", ["علي رضا", "عليرضا", "\u200fكياني", "کِیانی", "كيانــي علي"]),
        ("علي رضا كياني", ["علیرضا", "علی‌رضا کیانی"]),
        ("José Peña", ["jose pena", "JOSE\u0301", "PEÑA"]),
        ("Jose\u0301 Straße (۲۰۲۶)", ["josé", "Straße", "(2026)"]),
    ],
)
def test_a_name_is_found_however_either_side_typed_it(owner, stored, typings):
    CustomerFactory(name="Kiani کیان")
    customer, user = CustomerFactory(name=stored), UserFactory(first_name=stored)
    for typed in typings:
        assert list(owner.get("/admin/accounts/user/", {"q": typed}).context["cl"].result_list) == [
            user
        ]
        found = listed(owner, "customer", q=typed)
        assert (len(found), customer.pk in found) == (2, True), typed


def test_a_coupon_and_its_orders_are_found_from_an_arabic_keyboard(owner, buyer, pack):
    coupon = CouponFactory(code="کیک")
    paid = buyer.buy(pack, coupon=coupon.code)
    sweep()
    assert listed(owner, "coupon", q="كيك") == [coupon.pk]
    assert listed(owner, "paymentintent", q="كيك") == [paid.intent_id]
    assert listed(owner, "receipt", q="كيك") == [Receipt.objects.get().pk]


def test_a_pasted_reference_finds_its_payment(owner, buyer, pack):
    paid, _other = buyer.buy(pack), buyer.buy(pack)
    Payment.objects.filter(pk=paid.pk).update(ref_id="731904265")
    spaced = f"{paid.reference[:9]} \n{paid.reference[9:]}."
    for typed in ["731 904 265", "\u202b۷۳۱\xa0۹۰۴ ۲۶۵\u202c", "#731904265", spaced]:
        assert listed(owner, "payment", q=typed) == [paid.pk], typed


def test_a_receipt_number_is_not_taken_for_a_payment_number(owner, sim, pack):
    other, paid = Buyer(sim).start(pack, "wave"), Buyer(sim).buy(pack, "wave")
    sweep()
    number = other.pk
    Receipt.objects.update(number=number)
    for label in ["Receipt ", "receipt #", "RECEIPT no. ", "Recibo ", "Reçu nº ", "رسيد "]:
        assert listed(owner, "payment", q=f"{label}{number}") == [paid.pk], label
    assert listed(owner, "customer", q=f"Receipt {number}") == [paid.customer_id]
    assert listed(owner, "receipt", q=f"Receipt {number}") == [Receipt.objects.get().pk]
    assert listed(owner, "payment", q=f"Payment {number}") == [other.pk]
    rows = owner.get(f"{BILLING}/payment/", {"q": number}).context["cl"].result_list
    assert {row.pk: row.matched_on for row in rows} == {
        paid.pk: "Receipt number",
        other.pk: "Payment number",
    }


def test_lists_sort_by_amount_within_each_currency_and_by_date(owner, buyer, pack):
    large = TokenPlanFactory(prices={"IRT": "90000", "XOF": "70000"})
    ids = [
        buyer.buy(plan, gateway).pk
        for plan, gateway in [(large, "wave"), (pack, "zarinpal"), (large, "zarinpal")]
    ]
    columns = owner.get(f"{BILLING}/payment/").context["cl"].list_display
    assert listed(owner, "payment", o=f"-{columns.index('total')}") == [ids[2], ids[1], ids[0]]
    assert listed(owner, "payment", o=columns.index("total")) == [ids[1], ids[2], ids[0]]
    assert listed(owner, "payment", o=columns.index("started")) == ids


def test_every_list_of_money_exports_what_is_filtered(owner, buyer, sim, pack, monkeypatch):
    monkeypatch.setattr(exports, "BATCH_SIZE", 2)
    Buyer(sim).buy(pack)
    own = [buyer.buy(pack) for _ in range(3)]
    ReviewItem.objects.create(key="a", reason="duplicate", payment=own[0])
    ReviewItem.objects.create(key="b", reason="job_failed")
    sweep()
    rows = exported(owner, "paymentintent", q=buyer.user.email)
    assert [row["id"] for row in rows] == [payment.intent_id for payment in own]
    for screen in ("subscription", "receipt"):
        rows = exported(owner, screen, q=buyer.user.email)
        assert [int(row["payment"]) for row in rows] == [payment.pk for payment in own]
    assert [row["amount"] for row in exported(owner, "reviewitem")] == ["50000", ""]


def test_each_record_of_a_payment_links_to_all_the_others(owner, buyer, pack):
    paid = buyer.buy(pack, "wave")
    refund = refund_create(paid, actor=SYSTEM, reason="")
    item = ReviewItem.objects.create(key="a", reason="refunded_twice", payment=paid)
    sweep()
    rows = [paid, refund, item, paid.subscriptions.get(), Receipt.objects.get()]
    urls = {admin_url(row, "change", row.pk) for row in rows}
    more = {admin_url(row, "change", row.pk) for row in (paid.customer, paid.intent)}
    for url in urls:
        assert {link for _text, link in owner.get(url).context["related"]} == (urls | more) - {url}
    narrow = signed_in(StaffFactory(permissions=["view_refund", "view_payment"]))
    page = narrow.get(admin_url(refund, "change", refund.pk))
    assert [text for text, _link in page.context["related"]] == [str(paid)]
