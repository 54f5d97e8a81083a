import json

import pytest
import requests

from simulator import Simulator, SimulatorError
from tests.simulator.merchant import (
    athmovil_start,
    charge,
    mercadopago,
    wave_start,
    zarinpal,
    zarinpal_paid,
    zarinpal_start,
)


def test_lost_reply_takes_the_money_all_the_same(sim):
    sim.faults.add("mercadopago", "create", "lost_reply")
    with pytest.raises(requests.ConnectionError):
        charge(sim)
    [entry] = requests.get(f"{sim.url}/_sim/books").json()
    assert (entry["reference"], entry["amount"], entry["currency"]) == ("pay_7", "50.50", "PEN")
    [call] = sim.calls()
    assert (call.fault, call.status, call.did_work) == ("lost_reply", None, True)


@pytest.mark.parametrize("kind", ["5xx", "garbage", "error"])
@pytest.mark.parametrize("start", [zarinpal_start, wave_start, charge, athmovil_start])
def test_fault_spoils_the_next_calls_and_does_no_work(sim, start, kind):
    requests.post(
        f"{sim.url}/_sim/faults/add", {"gateway": "*", "call": "create", "kind": kind, "times": 2}
    )
    for _ in range(3):
        start(sim)
    assert [(c.fault, c.did_work) for c in sim.calls()] == [(kind, False)] * 2 + [(None, True)]
    assert sum(len(gateway.payments()) for gateway in sim.gateways.values()) == 1


def test_chosen_error_code_comes_in_the_vendors_shape(sim):
    sim.faults.add("zarinpal", "verify", "error", code=-12)
    response = zarinpal(sim, "verify", authority=zarinpal_paid(sim), amount=500_000)
    assert response.json()["errors"]["code"] == -12


def test_hanging_call_blocks_nobody_else(sim):
    sim.faults.add("wave", "balance", "hang")
    with pytest.raises(requests.Timeout):
        requests.get(f"{sim.url}/v1/balance", timeout=0.1)
    assert wave_start(sim).ok


def test_same_seed_gives_the_same_faults(sim):
    def run():
        sim.reset()
        sim.faults.add("wave", "*", "5xx", probability=0.5, seed=7)
        return [wave_start(sim).status_code for _ in range(12)]

    first = run()
    assert first == run()
    assert set(first) == {200, 503}


def test_webhooks_can_be_repeated_and_dropped(sim, listener):
    for policy in ({"repeat": 3}, {"drop": 1}):
        sim.webhooks.configure("mercadopago", **policy)
        charge(sim)
    assert sim.webhooks.wait()
    repeated, dropped = sim.webhooks.captured()
    assert listener.received == [(repeated.target, repeated.body)] * 3
    assert dropped.replies == []


def test_held_webhooks_can_arrive_in_reverse(sim, listener):
    sim.webhooks.configure(hold=True)
    sim.mercadopago.resolve(charge(sim, "CONT").json()["id"])
    assert sim.webhooks.release(order="reversed") == [200, 200]
    actions = [json.loads(body)["action"] for _, body in listener.received]
    assert actions == ["payment.updated", "payment.created"]


def test_shop_can_call_back_during_a_webhook_that_beats_the_reply(sim, listener):
    seen = []
    listener.on_webhook = lambda: seen.append(mercadopago(sim, "GET", "/payments/search").json())
    sim.webhooks.configure(before_reply=True)
    payment = charge(sim).json()
    assert [found["results"] for found in seen] == [[payment]]


def test_redirected_webhook_is_retried_not_followed(sim, listener):
    listener.statuses = [307]
    sim.webhooks.configure(retries=3)
    charge(sim)
    assert sim.webhooks.wait()
    [webhook] = sim.webhooks.captured()
    assert webhook.replies == [307, 200]
    assert {path for path, _ in listener.received} == {webhook.target}


@pytest.mark.parametrize(
    "url", ["https://shop.example", "http://127.0.0.1.example", r"http://shop.example\@127.0.0.1"]
)
def test_webhook_address_must_be_loopback(url):
    with pytest.raises(SimulatorError, match="loopback"):
        Simulator(webhook_base_url=url)


@pytest.mark.parametrize("header", [{"Origin": "https://shop.example"}, {"Host": "shop.example"}])
def test_other_sites_cannot_control_the_simulator(sim, header):
    zarinpal_paid(sim)
    assert not requests.post(f"{sim.url}/_sim/reset", headers=header).ok
    assert len(sim.books()) == 1


@pytest.mark.parametrize(
    ("control", "body", "complaint"),
    [
        ("wave/pay", {"id": "nope"}, "no payment"),
        ("wave/pay", {}, "missing a required argument"),
        ("wave/take_money", {}, "no control"),
        ("wave/sign", {"event": {}, "secret": 5}, "secret"),
        ("mercadopago/resolve", {"id": "1", "approve": "no"}, "approve"),
        ("faults/add", {"gateway": "wave", "call": "verify", "kind": "5xx"}, "call must be"),
        ("webhooks/configure", {"repeat": "many"}, "repeat must be"),
        ("webhooks/configure", {"self": 1}, "option must be"),
        ("count", {"gateway": "wave", "call": "refnud"}, "call must be"),
    ],
)
def test_bad_control_request_says_what_is_wrong(sim, control, body, complaint):
    response = requests.post(f"{sim.url}/_sim/{control}", json=body)
    assert response.status_code in (400, 404)
    assert complaint in response.json()["error"]


def test_merchants_text_stays_text_on_every_page(sim):
    text = "<i>Pro</i>"
    authority = zarinpal_start(sim, description=text).json()["data"]["authority"]
    session = wave_start(sim, client_reference=text).json()["id"]
    athmovil_start(sim, metadata1=text)
    for path in (f"/pg/StartPay/{authority}", f"/c/{session}", "/phone/", "/"):
        page = requests.get(sim.url + path).text
        assert "&lt;i&gt;Pro" in page
        assert text not in page
