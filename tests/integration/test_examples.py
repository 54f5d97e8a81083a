import sqlite3
import threading
from contextlib import closing, contextmanager
from wsgiref.simple_server import make_server

import requests
from rest_framework_simplejwt.tokens import AccessToken

from billing.models import Payment
from billing.models.notices import Delivery, Endpoint
from billing.services.core.retries import notices_resend
from tests.integration.guide import EXAMPLES, load
from tests.support.servers import serve
from tests.support.shop import customer_of, reconcile


@contextmanager
def serving(application):
    with make_server("127.0.0.1", 0, application) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def single_page_app(environ, start_response):
    is_script = environ["PATH_INFO"] == "/checkout.js"
    start_response("200 OK", [("Content-Type", "text/javascript" if is_script else "text/html")])
    return [EXAMPLES["checkout.js"].encode() if is_script else b"<!doctype html><title>App</title>"]


def test_app_on_another_origin_sells_a_pack_once_despite_a_double_click(page, buyer, pack):
    with (
        serving(single_page_app) as app,
        serve(CORS_ALLOWED_ORIGINS=app, BILLING_SUCCESS_URL=f"{app}/done") as server,
    ):
        access = AccessToken.for_user(buyer.user)
        shop = f"(await import('/checkout.js')).tokentill('{server.url}', '{access}')"
        page.goto(app)
        page.evaluate(
            f"""async (order) => {{
                const shop = {shop}, key = crypto.randomUUID();
                shop.buy(order, key);
                shop.buy(order, key);
            }}""",
            {"gateway": "wave", "token_plan_id": pack.pk},
        )
        page.get_by_role("button", name="Pay").first.click()
        page.wait_for_url(f"{app}/done?*")
        payment_id = "new URLSearchParams(location.search).get('payment_id')"
        payment = page.evaluate(f"async () => {shop}.outcome({payment_id})")

    assert (payment["id"], payment["status"]) == (Payment.objects.get().pk, "completed")
    assert buyer.tokens == 1000


def test_receiver_counts_a_repeated_message_once_and_refuses_an_unsigned_one(
    buyer, pack, settings, monkeypatch, tmp_path
):
    settings.BILLING_ALLOW_PRIVATE_ENDPOINTS = True
    endpoint = Endpoint()
    monkeypatch.setenv("TOKENTILL_WEBHOOK_SECRET", endpoint.secret)
    monkeypatch.setenv("APP_DATABASE", str(tmp_path / "app.sqlite3"))

    with serving(load("receiver.py").application) as endpoint.url:
        endpoint.save()
        buyer.buy(pack, "wave")
        reconcile()
        notices_resend(Delivery.objects.all())
        reconcile()
        assert requests.post(endpoint.url, json={}, timeout=30).status_code == 401

    assert list(Delivery.objects.values_list("log__status_code", flat=True)) == [204] * 4
    customer_id = customer_of(buyer.user).external_id
    with closing(sqlite3.connect(tmp_path / "app.sqlite3")) as db:
        assert db.execute("SELECT * FROM sales").fetchall() == [(customer_id, "3000", "XOF")]
