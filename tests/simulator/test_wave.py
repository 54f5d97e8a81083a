import json

import pytest
import requests

from tests.simulator.merchant import SHOP, wave, wave_start


def test_webhook_signature_matches_the_known_vector(sim):
    event = b'{"id": "EV_1", "type": "test.test_event"}'
    assert sim.wave.sign(event, 1700000000, "demo-secret").headers["Wave-Signature"] == (
        "t=1700000000,v1=4ebf9c3357c5491dbeaf5cd36b02cf2f75a109f3ca6ca3726998b73b7431da61"
    )


@pytest.mark.parametrize(
    "change",
    [
        {"amount": 7500},
        {"amount": "7500.00"},
        {"amount": "07500"},
        {"currency": "USD"},
        {"metadata": {}},
        {"success_url": "http://shop.example/ok"},
        {"restrict_payer_mobile": "770000001"},
    ],
)
def test_invalid_session_is_refused_naming_the_field(sim, change):
    assert wave_start(sim, **change).json()["details"][0]["loc"] == list(change)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"Authorization": None}, "missing-auth-header"),
        ({"Authorization": "Bearer other"}, "no-matching-api-key"),
        ({"Wave-Signature": None}, "missing-signature"),
        ({"Wave-Signature": "abc"}, "invalid-signature-format"),
        ({"age": 400}, "expired-signature-timestamp"),
    ],
)
def test_call_needs_the_key_and_a_fresh_signature(sim, options, code):
    response = wave(sim, "GET", "/balance", **options)
    assert (response.status_code, response.json()["code"]) == (401, code)


def test_signature_covers_the_body(sim):
    signature = wave(sim, "GET", "/balance").request.headers["Wave-Signature"]
    response = wave(sim, "POST", "/checkout/sessions", {"a": 1}, **{"Wave-Signature": signature})
    assert response.json()["code"] == "invalid-signature"


def test_session_can_be_paid_after_a_failed_attempt(sim):
    session = wave_start(sim).json()
    page = session["wave_launch_url"]
    assert "Insufficient funds" in requests.post(page, {"action": "fail"}).text
    back = requests.post(page, {"action": "pay"}, allow_redirects=False)
    assert back.headers["Location"] == f"{SHOP}/ok"
    failed, completed = (json.loads(webhook.body)["data"] for webhook in sim.webhooks.captured())
    assert "amount" not in failed
    assert (completed["checkout_status"], completed["payment_status"]) == ("complete", "succeeded")
    found = wave(sim, "GET", "/checkout/sessions/search?client_reference=pay-1").json()
    assert found == {"result": [completed]}
    assert wave(sim, "POST", f"/checkout/sessions/{session['id']}/expire").status_code == 409


def test_repeated_refund_moves_money_once_and_shows_in_transactions(sim):
    id = sim.wave.pay(wave_start(sim).json()["id"]).id
    for _ in range(2):
        assert wave(sim, "POST", f"/checkout/sessions/{id}/refund").status_code == 200
    first = wave(sim, "GET", "/transactions?first=1").json()
    rest = wave(sim, "GET", f"/transactions?after={first['page_info']['end_cursor']}").json()
    assert [item["amount"] for item in first["items"] + rest["items"]] == ["7425", "-7425"]
    assert [page["page_info"]["has_next_page"] for page in (first, rest)] == [True, False]


def test_tampering_changes_the_report_but_not_the_books(sim):
    id = sim.wave.pay(wave_start(sim).json()["id"]).id
    sim.wave.tamper(id, amount=1, currency="GMD")
    shown, [booked] = wave(sim, "GET", f"/checkout/sessions/{id}").json(), sim.books()
    assert (shown["amount"], shown["currency"]) == ("1", "GMD")
    assert (booked["amount"], booked["currency"]) == ("7500", "XOF")
