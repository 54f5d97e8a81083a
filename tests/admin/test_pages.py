import csv
import html
import io
import re

import pytest
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing import tokens
from billing.admin import exports
from billing.admin.base import BillingAdmin, ReadOnlyAdmin
from billing.admin.display import admin_url
from billing.models import Client, Coupon, Customer, Payment, Refund
from billing.models.totals import DailyTotal
from billing.services.core.actors import SYSTEM, Actor
from billing.services.customers.service_keys import service_key_create
from billing.services.payments.checks import payment_check
from billing.services.refunds.sending import refund_create
from billing.services.reports.totals import totals_update
from tests.admin.conftest import BILLING, listed, signed_in, spend
from tests.support import shop
from tests.support.factories import (
    CouponFactory,
    FullPlanFactory,
    StaffFactory,
    TokenPlanFactory,
    UserFactory,
)
from tests.support.shop import customer_of

MARKUP = "<img src=x onerror=alert(1)>"


def screens():
    return {m: s for m, s in admin.site._registry.items() if m._meta.app_label == "billing"}


def trade(sim, name="Pack"):
    """At least one more row for each screen, with `name` wherever text can be typed."""
    buyer = shop.Buyer(sim, UserFactory(first_name=name))
    pack, _monthly = TokenPlanFactory(name=name), FullPlanFactory(name=name)
    coupon = CouponFactory(code=f"{name}{pack.pk}", percent_off=10)
    phone = f"787-555-{pack.pk % 10000:04}"
    paid = buyer.buy(pack, "athmovil", coupon=coupon.code, phone=phone)
    Client.objects.filter(payments=paid).update(name=name)
    tokens.set_rates({f"{name}{pack.pk}": {name: "0.5"}})
    labels = {"description": name, "member": name, "metadata": {name: name}}
    tokens.spend(buyer.user, feature=f"{name}{pack.pk}", quantities={name: 20}, **labels)
    refund_create(paid, actor=Actor("staff:0", f"staff:{name}"), reason=name, amount="1")
    doubtful = buyer.start(pack, "wave")
    buyer.pay(doubtful)
    sim.wave.tamper(doubtful.gateway_id, reference=name)
    payment_check(doubtful, actor=SYSTEM)
    shop.post_webhook(sim.webhooks.captured("wave", doubtful.gateway_id)[0])
    service_key_create(name)
    sim.athmovil.receive("2.00", message=name)
    shop.reconcile()
    totals_update()
    return paid


def buttons():
    """Each button's address and description."""
    for model, screen in screens().items():
        row = model.objects.order_by("pk").first()
        for name, spec in screen._buttons().items() if isinstance(screen, BillingAdmin) else ():
            if spec.on_list or row:
                yield admin_url(model, name, *([] if spec.on_list else [row.pk])), spec


def writes(queries):
    return [q["sql"] for q in queries if re.match("INSERT|UPDATE|DELETE", q["sql"])]


def test_every_page_loads_writes_nothing_and_shows_markup_as_text(owner, sim):
    paid = trade(sim, MARKUP)
    Payment.objects.update(private={"token": "card-secret"})
    urls = ["/admin/", f"{BILLING}/", f"{BILLING}/payment/refund-many/?ids={paid.pk}"]
    for model, screen in screens().items():
        urls += [admin_url(model, "changelist"), admin_url(model, "changelist") + "?q=7875550142"]
        if model is not DailyTotal:
            urls += [admin_url(model, "change", row.pk) for row in model.objects.all()]
        if not isinstance(screen, ReadOnlyAdmin):
            urls.append(admin_url(model, "add"))
    urls += [url for url, spec in buttons() if spec.has_page]
    shown = 0
    for url in urls:
        with CaptureQueriesContext(connection) as queries:
            response = owner.get(url, follow=True)
        body = response.getvalue().decode()
        assert (response.status_code, writes(queries)) == (200, []), url
        assert "card-secret" not in body, url
        assert response.streaming or "<img src=x" not in body.lower(), url
        shown += "&lt;img src=x" in body
    assert shown >= 15


def test_no_page_makes_more_queries_with_more_rows(owner, sim):
    def counts():
        found = {}
        lists = [admin_url(model, "changelist") for model in screens()]
        for url in ["/admin/", *lists, *(url for url, _spec in buttons() if "export" in url)]:
            with CaptureQueriesContext(connection) as queries:
                owner.get(url).getvalue()
            found[url] = len(queries)
        return found

    trade(sim)
    few = counts()
    trade(sim), trade(sim)
    assert counts() == few


def test_the_list_and_the_dashboard_never_count_payments(owner, buyer, pack):
    buyer.buy(pack)
    with CaptureQueriesContext(connection) as queries:
        owner.get("/admin/"), owner.get(f"{BILLING}/payment/")
    [read] = [q["sql"] for q in queries if 'FROM "billing_payment"' in q["sql"]]
    assert read.endswith("LIMIT 51")


def test_every_button_needs_its_own_permission_and_a_post(owner, sim):
    trade(sim)
    viewer = signed_in(StaffFactory(permissions=[f"view_{m._meta.model_name}" for m in screens()]))
    found = list(buttons())
    assert len(found) >= 14
    for url, spec in found:
        if not spec.permission.startswith("billing.view_"):
            assert (viewer.get(url).status_code, viewer.post(url).status_code) == (403, 403), url
        if not spec.has_page:
            assert owner.get(url).status_code == 405, url
    page = viewer.get(admin_url(Payment, "change", Refund.objects.get().payment_id)).text
    assert "Timeline" in page
    assert "Refund…" not in page + viewer.get(f"{BILLING}/payment/").text
    assert "refund_selected" not in viewer.get(f"{BILLING}/payment/").text


def test_staff_with_no_permission_see_nothing_of_the_business(sim, db):
    trade(sim)
    newcomer = signed_in(StaffFactory())
    urls = [admin_url(model, "changelist") for model in screens()] + [url for url, _ in buttons()]
    assert {newcomer.get(url).status_code for url in urls} == {403}
    home = newcomer.get("/admin/").text
    assert "Revenue" not in home
    assert "to review" not in home.lower()


def test_not_even_a_superuser_can_edit_a_money_row(owner, sim):
    trade(sim)
    for model, screen in screens().items():
        row = model.objects.first()
        if isinstance(screen, ReadOnlyAdmin) and row and model is not DailyTotal:
            urls = [admin_url(model, page, row.pk) for page in ("change", "delete")]
            replies = [owner.post(url, {"post": "yes"}) for url in [*urls, admin_url(model, "add")]]
            assert [reply.status_code for reply in replies] == [403] * 3, model


def test_a_payment_is_found_by_whatever_the_customer_says(owner, sim, pack):
    shop.Buyer(sim).buy(pack)
    user = UserFactory(email="jose@example.com", first_name="José", last_name="Peña")
    paid = shop.Buyer(sim, user).buy(pack, "athmovil")
    references = [paid.reference, paid.gateway_id, paid.ref_id, paid.intent_id]
    phones = ["(787) 555-0142", "+1 787 555 0142", "۷۸۷۵۵۵۰۱۴۲", "\u200f001-787-555-0142"]
    for term in [" JOSE@Example.com ", "JOSÉ PEÑA", *phones, *map(str.swapcase, references)]:
        assert listed(owner, "payment", q=term) == [paid.pk], term
        assert listed(owner, "customer", q=term) == [customer_of(user).pk], term
    assert listed(owner, "payment", q=f"#{paid.pk}") == [paid.pk]
    assert listed(owner, "paymentintent", q=paid.ref_id) == [paid.intent_id]
    assert listed(owner, "client", q=phones[2]) == [paid.client_id]
    assert len(listed(owner, "ledgerentry", q=phones[0])) == 1
    assert listed(owner, "payment", q="nobody") == []


def test_filters_narrow_the_list_and_pages_cover_it(owner, buyer, pack, monkeypatch):
    paid, pending = buyer.buy(pack, "wave"), buyer.start(pack)
    assert listed(owner, "payment", gateway="wave", period="1d") == [paid.pk]
    assert listed(owner, "payment", status__exact="pending", currency="IRT") == [pending.pk]
    assert len(listed(owner, "payment", period=f"{paid.created_at:%Y-%m}")) == 2
    assert listed(owner, "payment", period=paid.created_at.year - 1) == []
    assert listed(owner, "customer", plan="active") == [customer_of(buyer.user).pk]
    monkeypatch.setattr(screens()[Payment], "list_per_page", 1)
    first, last = (owner.get(f"{BILLING}/payment/", {"p": page}).text for page in (1, 2))
    assert ('rel="next"' in first, 'rel="next"' in last) == (True, False)
    assert listed(owner, "payment", p=2) == [paid.pk]


def test_every_link_on_a_list_leads_to_a_list(owner, sim):
    trade(sim)
    for model in screens():
        url = admin_url(model, "changelist")
        page = owner.get(url).text
        links = {q.partition("=")[0]: q for q in re.findall(r'href="\?([^"]+)"', page)}
        for query in links.values():
            assert owner.get(f"{url}?{html.unescape(query)}").status_code == 200, (url, query)


def test_an_odd_address_is_refused_and_never_a_server_error(owner, buyer, pack):
    buyer.buy(pack)
    huge = "9" * 40
    queries = ["q=%00", "q=é(*\\", f"q={huge}", f"p={huge}", "p=-1", "period=0", "period=9999"]
    queries += [
        f"period={huge}d",
        "gateway=%00",
        f"customer={huge}",
        "customer=x",
        "o=99",
        "days=x",
    ]
    for model in (Payment, Customer, Coupon, DailyTotal):
        for query in queries:
            reply = owner.get(f"{admin_url(model, 'changelist')}?{query}")
            assert reply.status_code in (200, 302, 400), (model, query)
    for screen in ("payment", "customer", "paymentintent"):
        for pk in (huge, "%00", "é"):
            assert owner.get(f"{BILLING}/{screen}/{pk}/change/").status_code == 404
    assert owner.get(f"{BILLING}/payment/?private__icontains=a").status_code == 400
    assert owner.get(f"{BILLING}/payment/export/?period=x").status_code == 302


def exported(client, screen, **query):
    response = client.get(f"{BILLING}/{screen}/export/", query)
    assert response.streaming
    body = response.getvalue()
    assert body.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(body.decode("utf-8-sig"), newline="")))


def test_an_export_holds_every_filtered_row_with_names_intact(owner, buyer, monkeypatch):
    monkeypatch.setattr(exports, "BATCH_SIZE", 2)
    pack = TokenPlanFactory(name="بستهٔ ویژه, Año")
    ids = [str(buyer.buy(pack, "athmovil").pk) for _ in range(3)]
    refund_create(buyer.buy(pack, "wave"), actor=SYSTEM, reason="=1+1")
    rows = exported(owner, "payment", gateway="athmovil", p=2)
    assert [(r["id"], r["bought"], r["amount"]) for r in rows] == [
        (pk, pack.name, "5.00") for pk in ids
    ]
    assert [(r["amount"], r["reason"]) for r in exported(owner, "refund")] == [("3000", "'=1+1")]


@pytest.mark.parametrize(
    ("typed", "cell"),
    [
        ("=SUM(A1)", "'=SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("+1", "'+1"),
        ("@me", "'@me"),
        ("＝1", "'＝1"),
        ("\u200f=1", "\u200f'=1"),
        ("a; =1", "a; '=1"),
        ("a\n=1", "a\n'=1"),
        ("a-b@c", "a-b@c"),
    ],
)
def test_no_text_becomes_a_formula_and_a_spend_stays_a_number(owner, buyer, pack, typed, cell):
    buyer.buy(pack)
    spend(buyer.user, 5, typed)
    [row] = exported(owner, "ledgerentry", kind__exact="spend")
    assert (row["tokens"], row["description"]) == ("-5", cell)
