from functools import partial

import pytest
from django.db import connection

from billing.models import Refund
from tests.admin.conftest import BILLING, filled, hidden_fields, signed_in, spend, submit
from tests.support.factories import PASSWORD, StaffFactory, SuperuserFactory
from tests.support.shop import GATEWAYS, race


def refund_url(payment, query=""):
    return f"{BILLING}/payment/{payment.pk}/refund/{query}"


def bulk_url(client, *payments):
    chosen = {"action": "refund_selected", "_selected_action": [p.pk for p in payments]}
    return client.post(f"{BILLING}/payment/", chosen).url


def refunded(sim):
    return [float(row["refunded"]) for row in sim.books()]


@pytest.mark.parametrize("gateway", GATEWAYS)
def test_a_double_click_refunds_once(owner, buyer, pack, sim, gateway):
    payment = buyer.buy(pack, gateway)
    form = filled(owner, refund_url(payment), reason="Asked for it")
    assert not Refund.objects.exists()
    replies = [owner.post(refund_url(payment), form, follow=True) for _ in range(2)]
    assert all("1,000 tokens taken back" in reply.text for reply in replies)
    [paid] = sim.books()
    assert (len(paid["refunds"]), paid["refunded"], buyer.tokens) == (1, paid["amount"], 0)


def test_the_page_suggests_the_unused_part_and_refunds_just_that(owner, buyer, pack, sim):
    payment = buyer.buy(pack, "athmovil")
    spend(buyer.user, 400)
    page = owner.get(refund_url(payment))
    assert "The unused part: 3.00 USD" in page.text
    assert page.context["figures"][-2:] == [("Already spent", "400"), ("To be taken back", "600")]
    submit(owner, refund_url(payment, "?amount=۳"), reason="Unused")
    assert (refunded(sim), buyer.tokens) == ([3.0], 0)


def test_a_waiting_plan_that_was_spent_opens_at_its_unused_part(owner, buyer, monthly, sim):
    buyer.buy(monthly, "athmovil")
    url = refund_url(buyer.buy(monthly, "athmovil"))
    spend(buyer.user, 8000)
    assert "Refund 5.00 USD" in owner.get(f"{url}?amount=").text
    assert owner.get(url).context["form"]["end_plan"].value()
    submit(owner, url, reason="Unused")
    assert (refunded(sim), buyer.tokens) == ([0.0, 2.0], 0)
    page = owner.get(url).text
    assert "nothing is unused" in page and "refund-confirm" not in page


def test_a_partial_refund_can_end_the_plan(owner, buyer, monthly, pack):
    payment = buyer.buy(monthly, "athmovil")
    for url in (refund_url(payment), refund_url(buyer.buy(pack, "athmovil"), "?amount=1")):
        assert "End the plan too" not in owner.get(url).text
    assert not owner.get(refund_url(payment, "?amount=1")).context["form"]["end_plan"].value()
    submit(owner, refund_url(payment, "?amount=1"), reason="Leaving", end_plan="on")
    assert (buyer.summary()["full_plan"], buyer.tokens) == (None, 1000)


def test_a_cart_is_offered_only_what_is_unused_in_every_item(owner, buyer, pack):
    cart = {"token_plan_ids": [pack.pk, pack.pk]}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    url = refund_url(buyer.buy(None, "mercadopago", payment_intent_id=intent["id"]))
    spend(buyer.user, 500)
    assert "Unused in every item: 19.90 PEN" in owner.get(url).text
    spend(buyer.user, 500)
    page = owner.get(url).text
    assert "Unused in every item" not in page
    assert "One has no tokens left" in page


@pytest.mark.parametrize("amount", ["0", "-1", "5.01", "1.001", "1,500", "9" * 60, "%00"])
def test_a_bad_amount_is_explained_and_offers_no_button(owner, buyer, pack, amount):
    page = owner.get(refund_url(buyer.buy(pack, "athmovil"), f"?amount={amount}")).text
    assert "tt-error" in page
    assert "refund-confirm" not in page


def test_a_refund_needs_a_reason(owner, buyer, pack):
    reply = submit(owner, refund_url(buyer.buy(pack)), reason=" ")
    assert "This field is required" in reply.text
    assert not Refund.objects.exists()


def test_wave_offers_a_part_only_when_paid_by_other_means(owner, buyer, pack, sim):
    payment = buyer.buy(pack, "wave")
    page = owner.get(refund_url(payment, "?amount=300")).text
    assert 'name="amount"' not in page
    assert "Refund 3,000 XOF" in page
    submit(owner, refund_url(payment, "?method=other&amount=300"), reason="Cash")
    assert (Refund.objects.get().kind, buyer.tokens, refunded(sim)) == ("manual", 900, [0])


def test_a_page_opened_before_a_colleagues_refund_sends_nothing(owner, buyer, pack, sim):
    url = refund_url(buyer.buy(pack, "athmovil"), "?amount=2")
    stale = filled(owner, url, reason="Late")
    submit(signed_in(StaffFactory(permissions=["refund_payment"])), url, reason="First")
    assert "changed meanwhile" in owner.post(url, stale, follow=True).text
    assert refunded(sim) == [2.0]


def test_staff_are_told_when_the_gateway_refuses(owner, buyer, pack, sim):
    payment = buyer.buy(pack, "mercadopago")
    sim.mercadopago.next_refund("rejected")
    assert "the customer keeps the tokens" in submit(owner, refund_url(payment), reason="x").text
    assert buyer.tokens == 1000


def test_a_lost_reply_is_settled_by_asking_and_not_by_sending_again(owner, buyer, pack, sim):
    payment = buyer.buy(pack, "athmovil")
    sim.faults.add("athmovil", "refund", "lost_reply")
    assert "We will keep asking" in submit(owner, refund_url(payment), reason="x").text
    owner.post(f"{BILLING}/payment/{payment.pk}/ask-gateway/")
    assert (Refund.objects.get().status, sim.count("athmovil", "refund")) == ("completed", 1)


def test_a_bulk_refund_skips_the_unpaid_and_survives_a_double_click(owner, buyer, pack, sim):
    payments = [buyer.buy(pack, "wave"), buyer.buy(pack, "athmovil"), buyer.start(pack)]
    url = bulk_url(owner, *payments)
    assert f"nothing to refund: {payments[2]}" in owner.get(url).text
    form = filled(owner, url, reason="Outage", method="gateway")
    assert not Refund.objects.exists()
    for _ in range(2):
        assert owner.post(url, form, follow=True).text.count("tokens taken back") == 2
    assert (sorted(refunded(sim)), Refund.objects.count()) == ([5.0, 3000.0], 2)


def test_a_bulk_refund_leaves_a_payment_that_changed_since_its_page(owner, buyer, pack, sim):
    payment = buyer.buy(pack, "athmovil")
    url = bulk_url(owner, payment)
    form = filled(owner, url, reason="Outage", method="gateway")
    submit(owner, refund_url(payment, "?amount=1"), reason="Part")
    assert "changed meanwhile" in owner.post(url, form, follow=True).text
    assert refunded(sim) == [1.0]


@pytest.mark.postgres
@pytest.mark.parametrize("method", ["gateway", "other"])
def test_two_staff_each_clicking_twice_at_once_refund_once(transactional_db, buyer, pack, method):
    url = refund_url(buyer.buy(pack, "athmovil"), f"?amount=1&method={method}")
    clicks = []
    for user in (
        StaffFactory(permissions=["refund_payment"]),
        StaffFactory(permissions=["refund_payment"]),
    ):
        form = filled(signed_in(user), url, reason="Asked for it")
        clicks += [partial(signed_in(user).post, url, form) for _ in range(2)]
    assert [reply.status_code for reply in race(*clicks)] == [302] * 4
    assert (Refund.objects.count(), buyer.tokens) == (1, 800)
    assert buyer.sim.count("athmovil", "refund") == (method == "gateway")


def test_refunds_commit_first_even_with_atomic_requests(transactional_db, buyer, pack, monkeypatch):
    one, other = buyer.buy(pack, "wave"), buyer.buy(pack, "wave")
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    owner = signed_in(SuperuserFactory())
    submit(owner, refund_url(one), reason="x")
    submit(owner, bulk_url(owner, other), reason="x", method="gateway")
    assert refunded(buyer.sim) == [3000.0, 3000.0]


def test_a_refund_from_sign_in_to_timeline_in_chromium(page, live_server, buyer, pack, sim):
    payment = buyer.buy(pack, "athmovil")
    spend(buyer.user, 400)
    clerk, errors = StaffFactory(permissions=["refund_payment"]), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(f"{live_server.url}/admin/")
    page.fill("[name=username]", clerk.email)
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_label("Find a payment").fill("(787) 555-0142")
    page.keyboard.press("Enter")
    page.get_by_role("link", name=f"#{payment.pk}").click()
    page.get_by_role("link", name="Refund…").click()
    page.wait_for_url("**/refund/")
    page.get_by_label("Or another amount").fill("1")
    assert page.get_by_role("button", name="Refund 5.00 USD").is_disabled()
    page.get_by_role("link", name="The unused part: 3.00 USD").click()
    page.wait_for_url("**amount=3.00")
    page.get_by_label("Reason").fill("No longer needed")
    page.get_by_role("button", name="Refund 3.00 USD").dblclick()
    page.get_by_text("Partly refunded").wait_for()
    assert clerk.email in page.get_by_role("row", name="3.00 USD returned").inner_text()
    assert (refunded(sim), buyer.tokens, errors) == ([3.0], 0, [])


@pytest.mark.parametrize(("query", "amount"), [("", 5.0), ("?amount=3", 3.0)])
def test_tokens_spent_since_the_page_opened_are_pointed_out_once(
    owner, buyer, pack, sim, query, amount
):
    url = refund_url(buyer.buy(pack, "athmovil"), query)
    form = filled(owner, url, reason="Unused")
    spend(buyer.user, 900)
    page = owner.post(url, form)
    assert not Refund.objects.exists()
    assert "cannot be taken back" in page.text
    spend(buyer.user, 1)  # A customer who keeps spending cannot keep a refund from being made.
    owner.post(url, form | hidden_fields(page))
    assert (refunded(sim), buyer.tokens) == ([amount], 0)
