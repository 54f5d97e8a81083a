import pytest

from billing.models import Payment, PaymentIntent, ReviewItem
from tests.support.factories import TokenPlanFactory
from tests.support.shop import error_code, later, race, reconcile, status_of


@pytest.fixture
def intent(buyer, pack):
    return buyer.api.post("/api/v1/payments/intent/", {"token_plan_ids": [pack.pk]}).json()["data"]


@pytest.fixture
def process(buyer, sim):
    def post(intent, card="APRO", **fields):
        body = {
            "payment_intent_id": intent["id"],
            "token": sim.mercadopago.card_token(card),
            "payment_method_id": "visa",
            "installments": 1,
            "amount": intent["total"],
        }
        return buyer.api.post("/api/v1/payments/process/", body | fields)

    return post


def test_cart_is_totalled_from_the_database_and_delivered_whole(buyer, sim, process, pack, monthly):
    cart = {"token_plan_ids": [pack.pk, pack.pk], "full_plan_ids": [monthly.pk], "total": 1}
    made = buyer.api.post("/api/v1/payments/intent/", cart)
    intent = made.json()["data"]
    assert (made.status_code, intent["total"], intent["currency"]) == (201, 59.7, "PEN")
    assert (intent["id"][:3], intent["status"]) == ("pi_", "pending")
    assert intent["items"][0] == {
        "plan_type": "full_plan",
        "plan_id": monthly.pk,
        "name": "Monthly",
        "price": 19.9,
    }
    reply = process(intent).json()
    data = reply["data"]
    assert (reply["success"], data["status"], data["amount"]) == (True, "approved", 59.7)
    assert (len(data["subscription_ids"]), buyer.tokens) == (3, 7000)
    assert sim.calls("mercadopago", "create")[0].body["payer"]["email"] == buyer.user.email
    assert Payment.objects.get().fee_minor > 0
    assert error_code(process(intent)) == "intent_already_paid"


@pytest.mark.parametrize("cart", [{}, {"token_plan_ids": []}, {"token_plan_ids": [1] * 21}])
def test_empty_or_overfull_cart_is_refused(buyer, cart):
    assert buyer.api.post("/api/v1/payments/intent/", cart).status_code == 400


def test_currency_without_decimals(buyer, sim, process, settings):
    settings.MERCADOPAGO_CURRENCY = "CLP"
    sim.mercadopago.set_currency("CLP")
    cart = {"token_plan_ids": [TokenPlanFactory(prices={"CLP": "4990"}).pk]}
    intent = buyer.api.post("/api/v1/payments/intent/", cart).json()["data"]
    assert process(intent).json()["data"]["amount"] == 4990
    assert (
        repr(sim.calls("mercadopago", "create")[0].body["transaction_amount"]),
        buyer.tokens,
    ) == ("4990", 1000)


def test_decline_gives_a_reason_and_another_card_may_pay(buyer, process, intent):
    declined = process(intent, "FUND")
    data = declined.json()["data"]
    assert (declined.status_code, declined.json()["success"]) == (200, False)
    assert (data["status"], data["status_detail"]) == (
        "rejected",
        "cc_rejected_insufficient_amount",
    )
    assert data["message"]
    assert process(intent).json()["data"]["status"] == "approved"
    assert buyer.tokens == 1000


@pytest.mark.parametrize(
    ("approve", "status", "tokens"), [(True, "completed", 1000), (False, "failed", 0)]
)
def test_pending_card_outlasts_its_order_and_is_decided_later(
    buyer, sim, process, intent, approve, status, tokens
):
    assert process(intent, "CONT").json()["data"]["status"] == "pending"
    payment = Payment.objects.get()
    assert "token" not in payment.private
    with later(days=1):
        reconcile()
        assert status_of(payment) == "pending"
        sim.mercadopago.resolve(payment.gateway_id, approve)
        reconcile()
        assert (status_of(payment), buyer.tokens) == (status, tokens)


def test_three_d_secure_challenge(buyer, sim, process, intent):
    action = process(intent, "3DS").json()["data"]["next_action"]
    assert (action["type"], bool(action["url"] and action["creq"])) == ("three_ds", True)
    sim.mercadopago.finish_3ds(Payment.objects.get().gateway_id)
    reconcile()
    assert buyer.tokens == 1000


@pytest.mark.parametrize("state", ["authorized", "something_new"])
def test_status_that_is_not_paid_grants_nothing(buyer, sim, pack, state):
    payment = buyer.start(pack, "mercadopago")
    sim.mercadopago.set_status(payment.gateway_id, state)
    reconcile()
    assert (status_of(payment), buyer.tokens) == ("pending", 0)
    assert ReviewItem.objects.filter(reason="unclear").count() == (state == "something_new")


def test_a_new_status_on_a_paid_payment_reaches_staff_once(buyer, sim, pack):
    payment = buyer.buy(pack, "mercadopago")
    sim.mercadopago.set_status(payment.gateway_id, "clawed_back")
    reconcile()
    reconcile()
    assert "clawed_back" in ReviewItem.objects.get().detail
    assert (status_of(payment), buyer.tokens) == ("completed", 1000)


@pytest.mark.parametrize("amount", [19.89, "19.9001", 0, -19.9])
def test_other_amount_is_refused(sim, process, intent, amount):
    assert error_code(process(intent, amount=amount)) == "amount_mismatch"
    assert sim.count("mercadopago", "create") == 0


@pytest.mark.parametrize(
    "extra",
    [
        {"card_number": "4111111111111111"},
        {"payer": {"cards": [{"Security_Code": "4111111111111111"}]}},
        {"x": [[{"expiration_year": 2031}]]},
    ],
)
def test_card_data_is_refused_at_any_depth_and_not_kept(process, intent, extra, caplog):
    caplog.set_level("DEBUG")
    reply = process(intent, **extra)
    assert (reply.status_code, error_code(reply)) == (400, "card_data_refused")
    assert not Payment.objects.exists()
    assert "4111" not in caplog.text + reply.content.decode()


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("same_key", [True, False])
def test_ten_calls_at_once_charge_the_card_once(buyer, sim, process, intent, same_key):
    sim.faults.add("mercadopago", "create", "slow", seconds=0.2)
    same = {"idempotency_key": "one", "token": sim.mercadopago.card_token()}
    bodies = [same if same_key else {"idempotency_key": f"key-{n}"} for n in range(10)]
    replies = race(*[lambda body=body: process(intent, **body) for body in bodies])
    assert sorted(r.status_code for r in replies) == [200] + [200 if same_key else 409] * 9
    assert (sim.count("mercadopago", "create"), buyer.tokens) == (1, 1000)


def test_lost_charge_reply_blocks_the_order_and_ends_paid_once(buyer, sim, process, intent):
    sim.faults.add("mercadopago", "create", "lost_reply")
    sim.faults.add("mercadopago", "search", "5xx", times=2)
    assert process(intent).json()["data"]["status"] == "pending"
    payment = Payment.objects.get()
    assert error_code(process(intent)) == "payment_in_progress"
    assert buyer.api.post(f"/billing/payments/{payment.pk}/cancel/").status_code == 502
    reconcile()
    assert (status_of(payment), buyer.tokens, len(sim.books())) == ("completed", 1000, 1)
    assert payment.private == {}


def test_charge_that_never_arrived_is_resent_under_the_same_key(buyer, sim, process, intent):
    sim.faults.add("mercadopago", "create", "5xx")
    process(intent)
    with later(minutes=2):
        reconcile(now=False)
    keys = [
        {name.lower(): value for name, value in call.headers.items()}["x-idempotency-key"]
        for call in sim.calls("mercadopago", "create")
    ]
    assert keys == [str(Payment.objects.get().idempotency_key)] * 2
    assert (buyer.tokens, PaymentIntent.objects.get().status) == (1000, "succeeded")


def test_a_total_under_the_card_minimum_is_refused_before_any_call(buyer, sim):
    reply = buyer.checkout(TokenPlanFactory(prices={"PEN": "0.99"}), "mercadopago")
    assert (error_code(reply), sim.count("mercadopago")) == ("amount_too_small", 0)
    buyer.buy(TokenPlanFactory(prices={"PEN": "1.00"}), "mercadopago")


def test_the_seller_can_cap_installments(buyer, process, intent, settings):
    settings.MERCADOPAGO_MAX_INSTALLMENTS = 3
    assert "1 to 3" in process(intent, installments=4).json()["errors"][0]["detail"]
    assert process(intent, installments=3).json()["success"]


def test_a_retry_from_a_reloaded_page_gets_the_first_result(sim, process, intent):
    same = {"idempotency_key": "one", "token": sim.mercadopago.card_token()}
    first = process(intent, **same).json()
    assert process(intent, **same, device_id="b", payment_type_id="credit_card").json() == first


@pytest.mark.parametrize("api", ["payments", "orders"])
def test_money_back_with_no_webhook_is_found_within_the_hour(buyer, sim, pack, settings, api):
    settings.MERCADOPAGO_API = api
    sim.mercadopago.set_quirk("widest_search_days", 31)
    payments = [buyer.buy(pack, "mercadopago") for _ in range(4)]
    with later(days=45):
        reconcile(now=False)
        sim.mercadopago.refund(payments[0].gateway_id)
        sim.mercadopago.refund(payments[1].gateway_id, amount="9.95")
        sim.mercadopago.chargeback(payments[2].gateway_id)
        with later(minutes=61):
            reconcile(now=False)
            statuses = [status_of(payment) for payment in payments]
            assert statuses == ["refunded", "completed", "charged_back", "completed"]
            assert (buyer.tokens, ReviewItem.objects.count()) == (1500, 0)


def test_wrong_currency_goes_to_review(buyer, sim, pack):
    payment = buyer.start(pack, "mercadopago")
    buyer.pay(payment)
    sim.mercadopago.tamper(payment.gateway_id, currency="MXN")
    reconcile()
    assert buyer.tokens == 0
    assert "19.90 MXN" in ReviewItem.objects.get().detail
