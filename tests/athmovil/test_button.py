import html as markup
import json
import re
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from django.template import RequestContext, Template
from django.utils import translation
from playwright.sync_api import expect

from billing.models import Payment
from billing.services.orders.intents import Cart, intent_create
from billing.templatetags.athm import ButtonConfigError
from tests.athmovil.conftest import PHONE
from tests.support.factories import TokenPlanFactory, UserFactory
from tests.support.shop import api_client, audit, customer_of, error_code, later

pytestmark = pytest.mark.urls("tests.athmovil.site")
expect.set_options(timeout=15_000)


@pytest.fixture
def render(rf, buyer):
    def render(**config):
        request = rf.get("/")
        request.user = buyer.user
        template = Template("{% load athm %}{% athm_button config %}")
        return template.render(RequestContext(request, {"config": config}))

    return render


@pytest.fixture
def visit(page, live_server, client, buyer):
    """Opens a page of buttons, signed in. Fails on any script error or breach of the CSP."""
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and problems.append(line.text))
    client.force_login(buyer.user)
    session = client.cookies["sessionid"].value
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
    yield lambda *configs: page.goto(
        f"{live_server.url}/buttons/?{urlencode({'configs': json.dumps(configs)})}"
    )
    assert problems == []


def start_paying(page):
    page.get_by_role("button", name="Pay with ATH Móvil").click()
    page.get_by_role("textbox").fill(PHONE)
    page.keyboard.press("Enter")


def expect_status(page, words):
    expect(page.get_by_role("status")).to_contain_text(words)


def usd_intent(user, *packs):
    return intent_create(customer_of(user).pk, Cart([pack.pk for pack in packs], currency="USD"))


def test_figures_come_from_the_server_and_names_stay_text(render):
    plan = TokenPlanFactory(name="<b>Pro</b>")
    html = render(plan=plan, metadata_1='"><b>')
    assert "Pay $5.00" in html
    assert "&lt;b&gt;Pro" in html
    assert "<b>" not in html


@pytest.mark.parametrize("left_over", [{"total": "1.00"}, {"total": "0.01", "items": ["Yacht"]}])
def test_a_page_written_for_the_first_release_still_sells_at_the_plans_price(
    render, buyer, pack, caplog, left_over
):
    config = re.search(r'data-config="(.*?)"', render(plan=pack, **left_over))[1]
    order = json.loads(markup.unescape(config))["order"] | {"phone": PHONE}
    assert buyer.api.post("/athm/api/initiate/", order).status_code == 201
    assert Payment.objects.get().amount_minor == 500
    assert "own_price" in caplog.text


def test_lang_wins_over_the_pages_language(render, pack):
    with translation.override("fa"):
        assert "Pagar $5.00" in render(plan=pack, lang="ES")
    with translation.override("es"):
        assert "Pay $5.00" in render(plan=pack, lang="en")
        assert "Pagar $5.00" in render(plan=pack)


@pytest.mark.parametrize(
    "mistake",
    [
        {"success_url": "javascript:alert(1)"},
        {"success_url": "java\tscript:alert(1)"},
        {"failure_url": "data:text/html,x"},
        {"failure_url": "/\\example.com"},
        {"metadata_1": "x" * 41},
        {"theme": "pink"},
        {"lang": "fr"},
        {"sucess_url": "/"},
        {"full_plan_id": 1},
        {"own_price": "maybe"},
        {"total": "5.005"},
        {"total": 0},
        {"tax": -1},
        {"items": ["Yacht"]},
    ],
)
def test_a_mistake_in_the_config_is_named(render, pack, settings, caplog, mistake):
    (key,) = mistake
    config = {"plan": pack, "own_price": True, **mistake}
    assert " disabled " in render(**config)
    assert key in caplog.text
    settings.DEBUG = True
    with pytest.raises(ButtonConfigError, match=key):
        render(**config)


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ({"tax": 0.58}, "Pay $5.58"),
        ({"total": 25.0, "subtotal": "24"}, "<td>$1.00</td>"),
        ({"items": [{"name": "<b>", "price": 2, "quantity": "3"}]}, "3 × &lt;b&gt;"),
        ({"total": 9, "items": [{"name": "Seat", "price": 2}]}, " disabled "),
        ({"total": "1500.01"}, " disabled "),
    ],
)
def test_the_sellers_figures_follow_from_each_other(render, pack, figures, shown):
    assert shown in render(plan=pack, own_price=True, **figures)


def test_a_page_cannot_change_or_move_the_sellers_figures(render, buyer, pack, monthly):
    config = re.search(r'data-config="(.*?)"', render(plan=pack, own_price=True, total="2.00"))[1]
    order = json.loads(markup.unescape(config))["order"] | {"phone": PHONE}

    def send(user=buyer.user, **changes):
        return api_client(user).post("/athm/api/initiate/", order | changes)

    for refused in (
        send(quote=order["quote"].replace(":", "A:", 1)),
        send(token_plan_id=None, full_plan_id=monthly.pk),
        send(UserFactory()),
    ):
        assert error_code(refused) == "quote_invalid"
    assert error_code(send(amount="1.00")) == error_code(send(quote=None)) == "amount_mismatch"
    with later(minutes=61):
        assert error_code(send()) == "quote_invalid"
    assert not Payment.objects.exists()
    assert send(idempotency_key="k").json() == send(idempotency_key="k").json()
    assert Payment.objects.get().amount_minor == 200


def test_a_buyer_pays_the_sellers_own_total(page, visit, buyer, pack, sim):
    items = [
        {"name": "Seat", "description": "One month", "quantity": 3, "price": 7.0, "tax": 0.8},
        {"name": "Set-up", "price": "3.00"},
    ]
    visit(
        {"token_plan_id": pack.pk, "own_price": True, "total": 26.76, "tax": 2.76, "items": items}
    )
    start_paying(page)
    expect_status(page, "confirm the payment")
    expect(page.get_by_role("row", name="3 × Seat")).to_contain_text("$21.00")
    payment = Payment.objects.get()
    sent = sim.athmovil.confirm(payment.gateway_id).request
    expect_status(page, "Payment complete")
    assert (sent["total"], sent["subtotal"], sent["tax"]) == ("26.76", "24.00", "2.76")
    assert [(i["name"], i["quantity"]) for i in sent["items"]] == [("Seat", "3"), ("Set up", "1")]
    path = f"/billing/payments/{payment.pk}/receipt/"
    receipt = buyer.api.get(path, headers={"Accept": "application/json"}).json()
    assert (receipt["subtotal"], receipt["tax"], receipt["total"]) == ("24.00", "2.76", "26.76")
    assert [line["price"] for line in receipt["lines"]] == ["21.00", "3.00"]
    assert buyer.tokens == 1000
    audit()


def test_what_cannot_be_bought_gets_a_disabled_button(render, buyer, pack):
    assert " disabled " not in render(intent=usd_intent(buyer.user, pack))
    assert " disabled " in render(intent=usd_intent(UserFactory(), pack))
    assert " disabled " in render(token_plan_id=10**9)
    for prices in ({"XOF": "3000"}, {"USD": "0.50"}, {"USD": "1500.01"}):
        assert " disabled " in render(plan=TokenPlanFactory(prices=prices))


def test_a_buyer_pays_by_keyboard_and_reaches_the_success_page(
    page, visit, buyer, pack, monthly, sim
):
    visit(
        {"token_plan_id": pack.pk},
        {
            "full_plan_id": monthly.pk,
            "lang": "es",
            "theme": "btn-dark",
            "metadata_1": "verano",
            "success_url": "/thanks/?from=shop",
        },
        {"token_plan_id": pack.pk, "theme": "btn-light"},
    )
    colours = "buttons => buttons.map(button => getComputedStyle(button).backgroundColor)"
    assert len(set(page.get_by_role("button").evaluate_all(colours))) == 3
    for key in ("Tab", "Tab", "Enter", "Escape"):
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Pagar con ATH Móvil")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog", name="Pagar con ATH Móvil")).to_contain_text("Monthly")
    page.keyboard.type("787 555\n")
    expect(page.get_by_role("alert")).to_contain_text("diez dígitos")
    expect(page.get_by_label("Tu número")).to_be_focused()
    page.keyboard.press("End")
    page.keyboard.type(" 0142\n\n")
    expect_status(page, "confirma el pago")

    phone = page.context.new_page()
    phone.goto(f"{sim.settings()['ATHM_API_URL']}/phone/")
    phone.get_by_role("button", name="Confirm").click()
    page.bring_to_front()  # Closing a page in mid-navigation can hang Chromium.
    page.wait_for_url("**/thanks/**")

    payment = Payment.objects.get()
    assert parse_qs(urlsplit(page.url).query) == {
        "from": ["shop"],
        "reference_number": [sim.books()[0]["receipt"]],
        "ecommerce_id": [payment.gateway_id],
    }
    assert (buyer.tokens, payment.metadata_1, payment.language) == (5000, "verano", "es")


def test_a_buyer_cancels_and_reaches_the_failure_page(page, visit, pack, sim):
    visit({"token_plan_id": pack.pk, "failure_url": "/thanks/"})
    start_paying(page)
    expect_status(page, "confirm the payment")
    sim.faults.add("athmovil", "cancel", "5xx")
    page.get_by_role("button", name="Cancel payment").click()
    expect(page.get_by_role("alert")).to_contain_text("could not be cancelled")
    page.get_by_role("button", name="Cancel payment").click()
    page.wait_for_url("**/thanks/?ecommerce_id=*&status=CANCEL")
    assert [payment.status for payment in sim.athmovil.payments()] == ["CANCEL"]


def test_an_order_survives_a_reload_and_a_cancel_on_the_phone(page, visit, buyer, pack, sim):
    visit({"intent": usd_intent(buyer.user, pack, pack).pk})
    start_paying(page)
    expect_status(page, "confirm the payment")
    page.reload()
    page.get_by_role("button").click()
    expect_status(page, "confirm the payment")
    sim.athmovil.cancel(Payment.objects.get().gateway_id)

    page.get_by_role("button", name="Try again").click()
    page.get_by_role("textbox").fill(PHONE)
    page.get_by_role("button", name="Pay $10.00").click()
    expect_status(page, "confirm the payment")
    page.keyboard.press("Escape")
    sim.athmovil.confirm(Payment.objects.get(status="pending").gateway_id)
    expect_status(page, "Payment complete")
    expect(page.get_by_role("dialog")).to_contain_text(sim.books()[0]["receipt"])
    assert buyer.tokens == 2000


def test_a_lost_reply_does_not_send_the_phone_a_second_request(page, visit, pack, sim):
    visit({"token_plan_id": pack.pk})
    page.route("**/initiate/", lambda route: (route.fetch(), route.abort()), times=1)
    start_paying(page)
    expect(page.get_by_role("alert")).to_contain_text("Try again")
    page.keyboard.press("Enter")
    expect_status(page, "confirm the payment")
    assert sim.count("athmovil", "create") == 1


def test_a_changed_price_or_an_ended_session_starts_nothing(page, visit, pack):
    visit({"token_plan_id": pack.pk})
    pack.other_prices.filter(currency="USD").update(price="50.00")
    start_paying(page)
    expect(page.get_by_role("alert")).to_contain_text("This order has changed")
    page.context.clear_cookies()
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("Sign in")
    assert not Payment.objects.exists()
