import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.simulator.merchant import charge, mercadopago


def cause(response):
    return response.json()["cause"][0]["code"]


def test_webhook_signature_matches_the_known_vector(sim):
    event = {"type": "payment", "data": {"id": "9001"}}
    webhook = sim.mercadopago.sign(event, 1800000000, "demo-secret", request_id="req-1")
    assert webhook.target == "/api/v1/payments/webhook/?data.id=9001&type=payment"
    assert webhook.headers["X-Signature"] == (
        "ts=1800000000,v1=c3f277b30cf84293e221bd90098019e38acdf06e87bbc31c67df46ad47dc3c16"
    )


@pytest.mark.parametrize(
    ("name", "detail"),
    [
        ("APRO", "accredited"),
        ("CONT", "pending_contingency"),
        ("FUND", "cc_rejected_insufficient_amount"),
        ("3DS", "cc_rejected_3ds_mandatory"),
    ],
)
def test_cardholder_name_picks_the_outcome(sim, name, detail):
    url = f"{sim.url}/v1/card_tokens?public_key={sim.settings()['MERCADOPAGO_PUBLIC_KEY']}"
    token = requests.post(url, json={"cardholder": {"name": name}})
    assert token.headers["Access-Control-Allow-Origin"] == "*"
    response = charge(sim, token=token.json()["id"])
    assert (response.status_code, response.json()["status_detail"]) == (201, detail)
    assert len(sim.books()) == (name == "APRO")


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"key": ""}, 4292),
        ({"currency_id": "PEN"}, 8),
        ({"transaction_amount": "50.5"}, 4037),
        ({"transaction_amount": 50.555}, 4037),
        ({"payer": {}}, 4050),
        ({"token": "unknown"}, 2006),
    ],
)
def test_invalid_charge_is_refused_with_its_cause(sim, change, code):
    assert cause(charge(sim, **change)) == code


def test_currency_without_decimals_refuses_a_fraction(sim):
    sim.mercadopago.set_currency("CLP")
    assert cause(charge(sim)) == 4037
    assert charge(sim, transaction_amount=5000).json()["currency_id"] == "CLP"


def test_one_key_charges_once_and_a_token_works_once(sim, monkeypatch):
    decide = sim.mercadopago.charge
    # A slow decision keeps the first call open while the others arrive.
    monkeypatch.setattr(sim.mercadopago, "charge", lambda *args: time.sleep(0.1) or decide(*args))
    token = sim.mercadopago.card_token()
    with ThreadPoolExecutor(10) as pool:
        ids = set(pool.map(lambda _: charge(sim, key="k", token=token).json()["id"], range(10)))
    assert len(ids) == len(sim.books()) == sim.count("mercadopago", "create", did_work=True) == 1
    assert charge(sim, key="k").status_code == 409
    assert cause(charge(sim, token=token)) == 3003


def test_challenge_page_approves_the_payment(sim):
    info = charge(sim, "3DS", three_d_secure_mode="optional").json()["three_ds_info"]
    url, form = info["external_resource_url"], {"creq": info["creq"]}
    assert "50.50 PEN" in requests.post(url, form).text
    assert sim.books() == []
    requests.post(url, form | {"action": "approve"})
    found = mercadopago(sim, "GET", "/payments/search?external_reference=pay_7").json()
    assert [payment["status"] for payment in found["results"]] == ["approved"]


def test_only_an_undecided_payment_can_be_cancelled(sim):
    def cancel(name):
        path = f"/payments/{charge(sim, name).json()['id']}"
        return mercadopago(sim, "PUT", path, {"status": "cancelled"})

    assert cancel("CONT").json()["status"] == "cancelled"
    assert cause(cancel("APRO")) == 2063


def test_refunds_add_up_to_the_payment_and_no_further(sim):
    path = f"/payments/{charge(sim).json()['id']}"

    def refund(**body):
        return mercadopago(sim, "POST", f"{path}/refunds", body)

    sim.mercadopago.next_refund("rejected")
    assert refund().json()["status"] == "rejected"
    assert refund(amount=10.5).json()["status"] == "approved"
    assert mercadopago(sim, "GET", path).json()["status_detail"] == "partially_refunded"
    assert refund(amount=41).status_code == 400
    assert refund().json()["amount"] == 40
    assert mercadopago(sim, "GET", path).json()["status"] == "refunded"
    assert len(mercadopago(sim, "GET", f"{path}/refunds").json()) == 3


def test_chargeback_notice_leads_to_its_payment(sim):
    id = charge(sim).json()["id"]
    sim.mercadopago.chargeback(id, "won")
    [notice] = [w for w in sim.webhooks.captured() if w.event == "topic_chargebacks_wh"]
    case = mercadopago(sim, "GET", f"/chargebacks/{notice.query['data.id']}").json()
    assert (case["payments"], case["coverage_applied"]) == ([id], True)
    assert mercadopago(sim, "GET", f"/payments/{id}").json()["status_detail"] == "reimbursed"
