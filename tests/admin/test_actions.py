import re

import pytest
from django.utils import timezone
from rest_framework.test import APIClient

from billing.models import (
    Coupon,
    LedgerEntry,
    OutsidePayment,
    ReviewItem,
    ServiceKey,
    TokenPlan,
    WebhookEvent,
)
from billing.services.core.actors import SYSTEM
from billing.services.payments.checks import payment_check
from tests.admin.conftest import BILLING, filled, listed, signed_in, submit
from tests.support.factories import CouponFactory, StaffFactory
from tests.support.shop import customer_of, post_webhook


def test_asking_the_gateway_delivers_a_payment_we_had_not_heard_of(buyer, pack, sim):
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)
    clerk = StaffFactory(permissions=["change_payment", "view_payment"])
    client, url = signed_in(clerk), f"{BILLING}/payment/{payment.pk}/ask-gateway/"
    sim.faults.add("wave", "*", "5xx", times=10)
    assert "gave no clear answer" in client.post(url, follow=True).text
    sim.faults.clear()
    page = client.post(url, follow=True)
    assert "The payment is now completed" in page.text
    assert ("Paid", clerk.email) in [row[1:] for row in page.context["tables"][-1].rows]
    assert buyer.tokens == 1000


def test_reprocessing_a_webhook_delivers_once(owner, buyer, pack, sim):
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)
    post_webhook(sim.webhooks.captured("wave")[0])
    url = f"{BILLING}/webhookevent/{WebhookEvent.objects.get().pk}/reprocess/"
    for _ in range(2):
        assert "is up to date" in owner.post(url, follow=True).text
    assert buyer.tokens == 1000
    assert "checkout.session.completed" in owner.get(f"{BILLING}/payment/{payment.pk}/change/").text


def test_the_athm_webhook_address_is_detected_and_can_be_edited(owner, sim, settings):
    settings.PUBLIC_URL, url = "https://localhost", f"{BILLING}/webhookevent/install/"
    assert 'value="https://localhost/athm/webhook/"' in owner.get(url).text
    assert "needs an HTTPS address" in submit(owner, url, url="x").text
    submit(owner, url, url="https://localhost/pay/athm/webhook/")
    assert sim.athmovil.subscription()["listenerURL"] == "https://localhost/pay/athm/webhook/"


def test_someone_who_never_bought_is_found_and_granted_tokens_once(buyer):
    clerk = StaffFactory(permissions=["grant_tokens"])
    client, url = signed_in(clerk), f"{BILLING}/customer/{customer_of(buyer.user).pk}/grant/"
    assert listed(client, "customer", q=buyer.user.email) == [customer_of(buyer.user).pk]
    assert "This field is required" in submit(client, url, amount="5", reason="").text
    form = filled(client, url, amount="۱٬۵۰۰", reason="Trial")
    client.post(url, form), client.post(url, form)
    entry = LedgerEntry.objects.get()
    assert (entry.amount, entry.description, entry.actor) == (1500, "Trial", f"staff:{clerk.email}")


def test_a_plan_can_be_granted_and_a_balance_corrected(owner, buyer, monthly):
    url = f"{BILLING}/customer/{customer_of(buyer.user).pk}"
    submit(owner, f"{url}/grant/", plan=f"full_plan_id:{monthly.pk}", reason="Prize")
    submit(owner, f"{url}/adjust/", sign="-1", amount="200", reason="Mistake")
    reply = submit(owner, f"{url}/adjust/", sign="-1", amount="9000", reason="Mistake")
    assert "4800 are available" in reply.text
    assert buyer.tokens == 4800


def test_a_service_key_is_shown_once_and_works_until_revoked(owner, buyer):
    page = submit(owner, f"{BILLING}/servicekey/create/", name="Chat", scopes=["read"])
    [key] = re.findall(r"tt_[\w-]{43}", page.text)
    assert "no-store" in page["Cache-Control"]
    server = APIClient(HTTP_AUTHORIZATION=f"Api-Key {key}")
    balance = f"/billing/tokens/balance/?user_id={buyer.user.pk}"
    assert server.get(balance).status_code == 200
    assert (
        key not in submit(owner, f"{BILLING}/servicekey/{ServiceKey.objects.get().pk}/revoke/").text
    )
    assert server.get(balance).status_code == 401


def test_a_review_says_what_is_wrong_and_granting_needs_its_permission(owner, buyer, pack, sim):
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)
    sim.wave.tamper(payment.gateway_id, amount="10")
    payment_check(payment, actor=SYSTEM)
    url = f"{BILLING}/reviewitem/{ReviewItem.objects.get().pk}"
    assert "1 to review" in owner.get("/admin/").text
    clerk, grant = (
        signed_in(StaffFactory(permissions=["change_reviewitem"])),
        {"decision": "grant", "note": "Seen"},
    )
    page = clerk.get(f"{url}/change/").text
    assert "reports 10 XOF where the order is 3000 XOF" in page
    assert 'value="grant"' not in page
    assert (clerk.post(f"{url}/resolve/", grant).status_code, buyer.tokens) == (403, 0)
    owner.post(f"{url}/resolve/", grant)
    assert "already resolved" in owner.post(f"{url}/resolve/", grant, follow=True).text
    assert (buyer.tokens, listed(owner, "reviewitem")) == (1000, [])
    assert len(listed(owner, "reviewitem", show="resolved")) == 1


def add_plan(client, price, currency, other=None):
    fields = {"name": "New", "tokens_included": 10, "price": price, "currency": currency}
    if other:
        names = ("other_prices-0-price", "other_prices-0-currency")
        fields |= {"other_prices-TOTAL_FORMS": 1, **dict(zip(names, other, strict=True))}
    return submit(client, f"{BILLING}/tokenplan/add/", **fields)


@pytest.mark.parametrize(
    ("price", "currency", "other", "message"),
    [
        ("100.50", "XOF", None, "at most 0 decimals"),
        ("0", "USD", None, "above zero"),
        ("1,500", "BRL", None, "can mean 1.5 or 1500"),
        ("0.50", "USD", None, "takes no less than 1.00 USD"),
        ("3000", "XOF", ("1501", "USD"), "takes no more than 1,500.00 USD"),
        ("3000", "XOF", ("4000", "XOF"), "already in this currency"),
    ],
)
def test_a_price_nobody_could_pay_is_refused(owner, sim, price, currency, other, message):
    assert message in add_plan(owner, price, currency, other).text
    assert not TokenPlan.objects.exists()


def test_whoever_may_add_plans_may_price_them_in_persian_digits(db, sim):
    add_plan(signed_in(StaffFactory(permissions=["add_tokenplan"])), "۵۰٬۰۰۰", "IRT", ("5", "USD"))
    assert list(map(str, TokenPlan.objects.get().prices().values())) == ["50000 IRT", "5.00 USD"]


def test_a_sold_plan_is_retired_and_only_an_unsold_one_deleted(owner, buyer, pack, monthly):
    buyer.buy(pack)
    reply = owner.post(f"{BILLING}/tokenplan/{pack.pk}/delete/", {"post": "yes"}, follow=True)
    assert "Retire it instead" in reply.text
    owner.post(f"{BILLING}/tokenplan/", {"action": "retire", "_selected_action": pack.pk})
    assert (TokenPlan.objects.get().is_active, buyer.tokens) == (False, 1000)
    owner.post(f"{BILLING}/fullplan/{monthly.pk}/delete/", {"post": "yes"})
    assert listed(owner, "fullplan") == []


def test_deleting_a_plan_cannot_widen_its_coupon_to_every_plan(owner, pack):
    CouponFactory(code="FREE", percent_off=100).token_plans.add(pack)
    reply = owner.post(f"{BILLING}/tokenplan/{pack.pk}/delete/", {"post": "yes"}, follow=True)
    assert "The coupon FREE is limited to it" in reply.text


def test_a_coupon_made_in_the_admin_takes_money_off(owner, buyer, pack):
    url, fields = f"{BILLING}/coupon/add/", {"is_active": "on", "percent_off": 20}
    assert (
        "but not both" in submit(owner, url, code="x", amount_off=1, currency="USD", **fields).text
    )
    submit(owner, url, code="spring 26", **fields)
    assert "already exists" in submit(owner, url, code="Spring26", **fields).text
    assert str(buyer.buy(pack, "athmovil", coupon="SPRING26").amount) == "4.00 USD"


def test_a_second_payment_needs_a_decision_even_after_staff_try_to_dismiss_it(owner, buyer, pack):
    late = buyer.start(pack)
    buyer.api.post(f"/billing/payments/{late.pk}/cancel/")
    delivered = buyer.buy(None, payment_intent_id=late.intent_id)
    buyer.pay(late)
    buyer.come_back(late)
    decision = {"decision": "dismiss", "note": "Wrote to them"}
    owner.post(f"{BILLING}/reviewitem/{ReviewItem.objects.get().pk}/resolve/", decision)
    pages = [owner.get(f"{BILLING}/payment/{p.pk}/change/").text for p in (late, delivered)]
    assert ["This needs a decision" in page for page in pages] == [True, False]


@pytest.mark.parametrize(
    ("zone", "field", "day", "time"),
    [
        ("America/Lima", "valid_until", "9999-12-31", "23:59"),
        ("Asia/Tehran", "valid_from", "0001-01-01", "00:00"),
    ],
)
def test_a_coupons_date_at_the_calendars_edge_is_refused(owner, settings, zone, field, day, time):
    settings.TIME_ZONE = zone
    typed = {"code": "ALWAYS", "percent_off": 5, f"{field}_0": day, f"{field}_1": time}
    assert "Leave it empty for no limit" in submit(owner, f"{BILLING}/coupon/add/", **typed).text
    assert not Coupon.objects.exists()


@pytest.mark.parametrize("detail", ["payer_name", "payer_email"])
def test_an_outside_payer_known_by_one_detail_can_be_erased(owner, detail):
    row = OutsidePayment.objects.create(
        gateway="athmovil",
        ref_id="1",
        amount_minor=200,
        currency="USD",
        paid_at=timezone.now(),
        **{detail: "ana@example.com"},
    )
    url = f"{BILLING}/outsidepayment/{row.pk}"
    assert "Erase the payer" in owner.get(f"{url}/change/").text
    page = submit(owner, f"{url}/erase-payer/").text
    assert "ana@example.com" not in page and "Erase the payer" not in page
