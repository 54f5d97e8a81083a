import pytest
import requests

from tests.simulator.merchant import SHOP, zarinpal, zarinpal_paid, zarinpal_start

REFUND = """mutation Refund($session: ID!, $amount: BigInteger!) {
  resource: AddRefund(session_id: $session, amount: $amount, description: "Asked for",
                      method: PAYA, reason: CUSTOMER_REQUEST) { timeline { refund_status } amount }
}"""
SESSION = """query ($terminal: ID!, $reference: String) {
  Session(terminal_id: $terminal, reference_id: $reference) { id }
}"""


def graphql(sim, query, **variables):
    settings = sim.settings()
    return requests.post(
        settings["ZP_GRAPHQL_URL"],
        json={"query": query, "variables": variables},
        headers={"Authorization": f"Bearer {settings['ZP_ACCESS_TOKEN']}"},
    ).json()


def test_payment_verifies_with_100_once_and_only_for_the_paid_amount(sim):
    authority = zarinpal_start(sim, amount=50_000, currency="IRT").json()["data"]["authority"]

    def verify(amount):
        body = zarinpal(sim, "verify", authority=authority, amount=amount).json()
        return (body["data"] or body["errors"])["code"]

    assert verify(500_000) == -51
    page = f"{sim.url}/pg/StartPay/{authority}"
    back = requests.post(page, {"action": "pay"}, allow_redirects=False)
    assert back.headers["Location"] == f"{SHOP}/back/?Authority={authority}&Status=OK"
    [waiting] = zarinpal(sim, "unVerified").json()["data"]["authorities"]
    assert waiting["authority"] == authority
    assert [verify(50_000), verify(500_000), verify(500_000)] == [-50, 100, 101]
    assert sim.count("zarinpal", "verify", did_work=True) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"amount": "500000"},
        {"amount": 9_999},
        {"amount": 100_000_001, "currency": "IRT"},
        {"description": " "},
        {"callback_url": "javascript:alert(1)"},
        {"merchant_id": "sandbox"},
        {"metadata": {"mobile": None}},
        {"metadata": {"order_id": 42}},
    ],
)
def test_invalid_request_is_refused_with_minus_9(sim, change):
    assert zarinpal_start(sim, **change).json()["errors"]["code"] == -9
    assert sim.zarinpal.payments() == []


def test_inquiry_has_an_error_shape_of_its_own(sim):
    body = zarinpal(sim, "inquiry", authority="S1").json()
    assert "data" not in body
    assert body["errors"]["authority"][1] == "-54"


def test_reverse_works_once_and_only_within_half_an_hour(sim):
    fresh, old = zarinpal_paid(sim), zarinpal_paid(sim)
    sim.zarinpal.age(old, 31 * 60)
    assert zarinpal(sim, "reverse", authority=old).json()["errors"]["code"] == -63
    assert zarinpal(sim, "reverse", authority=fresh).json()["data"]["code"] == 100
    assert zarinpal(sim, "reverse", authority=fresh).json()["errors"]["code"] == -61
    assert [entry["refunded"] for entry in sim.books()] == ["500000", "0"]


def test_unverified_money_goes_back_only_without_auto_verify(sim):
    for auto_verify in (True, False):
        sim.zarinpal.age(zarinpal_paid(sim, metadata={"auto_verify": auto_verify}), 2 * 86400)
    assert [payment.status for payment in sim.zarinpal.payments()] == ["VERIFIED", "REVERSED"]


def test_a_transaction_takes_one_refund(sim):
    authority = zarinpal_paid(sim)
    ref_id = zarinpal(sim, "verify", authority=authority, amount=500_000).json()["data"]["ref_id"]
    found = graphql(sim, SESSION, terminal=sim.settings()["ZP_TERMINAL_ID"], reference=str(ref_id))
    [session] = [session["id"] for session in found["data"]["Session"]]
    assert graphql(sim, REFUND.replace("refund_status", "x"), session=session, amount=20_000)[
        "errors"
    ]
    sim.zarinpal.next_refund("pending")
    assert graphql(sim, REFUND, session=session, amount=300_000)["data"] == {
        "resource": {"timeline": {"refund_status": "PENDING"}, "amount": 500_000}
    }
    for amount in (20_000, 19_999):
        assert graphql(sim, REFUND, session=session, amount=amount)["errors"]
    assert sim.books()[0]["refunded"] == "0"
    sim.zarinpal.resolve_refund(authority)
    assert sim.books()[0]["refunded"] == "300000"
