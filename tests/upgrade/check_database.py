"""`make upgrade-check`: today's code takes over a database that the first release made.

The name of this file keeps it out of a plain `pytest`. It uses only the public surface, so it needs
no change when today's models and services do.
"""

import json
from types import SimpleNamespace

import pytest
import requests
from standardwebhooks import Webhook

from simulator import Simulator
from tests.upgrade import releases
from tests.upgrade.customers import MONTHLY_TOKENS, PACK, PACK_TOKENS
from tests.upgrade.installation import Installation, empty_database, webhook_receiver
from tests.upgrade.old_data import GATEWAYS, OldData

pytestmark = pytest.mark.timeout(900)

# A later version may reorder these customers' queues, but may take nothing from them.
QUEUE_MAY_MOVE = {
    "behind-empty-plan",
    "behind-gift",
    "settle-all",
    "release-all",
    "refund-approved",
    "refund-rejected",
}


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def upgrade(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    released = releases.unpack(releases.RELEASES["first"], folder / "released")
    with (
        Simulator(port=0) as sim,
        webhook_receiver() as receiver,
        empty_database(request.param, folder) as database_url,
    ):
        site = Installation(released, folder, database_url, sim, receiver)
        old = OldData(site)

        site.code = releases.ROOT
        site.manage("migrate")
        site.manage("audit")
        with site.serving():
            # Read before any check or background work has changed something.
            first = SimpleNamespace(
                records={name: customer.records() for name, customer in old.customers.items()},
                receipts=[customer.receipt(payment) for customer, payment, _ in old.receipts],
                review_queue_size=site.review_queue_size(),
            )
            for gateway in GATEWAYS:
                old.customers[f"pending-{gateway}"].pay(old.payments[f"pending-{gateway}"])
            for name, approve in (("refund-approved", True), ("refund-rejected", False)):
                sim.mercadopago.resolve_refund(old.payments[name]["authority"], approve=approve)
            site.manage("reconcile", "--now")
            yield SimpleNamespace(site=site, old=old, first=first)


@pytest.fixture
def site(upgrade):
    return upgrade.site


@pytest.fixture
def old(upgrade):
    return upgrade.old


def differences(old, new, where="", ignore=()):
    """Where `new` lost or changed something of `old`. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(f".{key}", old[key], new.get(key, "(gone)")) for key in old if key not in ignore]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = [(f"[{index}]", *pair) for index, pair in enumerate(zip(old, new, strict=True))]
    else:
        return [] if old == new else [f"{where}: {old!r} became {new!r}"]
    return [line for step, a, b in pairs for line in differences(a, b, where + step, ignore)]


def tokens_granted(records):
    """The first release left waiting plans out of `tokens_available`, and today they count."""
    return sum(plan["tokens_remaining"] for plan in records["subscriptions"])


def test_balances_ledgers_payments_and_subscriptions_are_unchanged(upgrade, old):
    found = []
    for name, before in old.records.items():
        after = upgrade.first.records[name]
        if name in QUEUE_MAY_MOVE:
            assert after["balance"]["tokens_available"] >= before["balance"]["tokens_available"]
            moving = ("status", "start_date", "end_date")
            found += differences(before["subscriptions"], after["subscriptions"], name, moving)
            found += differences(
                before, after, name, ("subscriptions", "queue", "tokens_available")
            )
        else:
            found += differences(before, after, name, ("tokens_available",))
            for part in ("balance", "queue"):
                assert after[part]["tokens_available"] == tokens_granted(before), name
    assert not found, "\n".join(found)


def test_plans_on_sale_are_unchanged(site, old):
    assert differences(old.plans, site.get(None, "/billing/plans/")) == []


def test_receipts_are_unchanged_and_their_old_links_open(upgrade, old):
    receipts = [receipt for _, _, receipt in old.receipts]
    assert differences(receipts, upgrade.first.receipts) == []
    for receipt in receipts:
        page = requests.get(receipt["url"], timeout=60)
        assert page.status_code == 200
        assert receipt["buyer"]["email"] in page.text


def test_receipt_numbers_go_on_without_a_gap_or_a_repeat(old):
    numbers = [
        customer.receipt(payment)["number"]
        for customer in old.customers.values()
        for payment in customer.rows("/billing/payments/")
        if payment["paid_at"]
    ]
    assert len(set(numbers)) == len(numbers) > len(old.receipts)
    assert max(numbers) == len(numbers) + 1  # The deactivated customer has the other one.


def test_old_passwords_refresh_tokens_and_cursors_work(site, old):
    customer = old.customers["regular"]
    for path, body in (("token", customer.login), ("token/refresh", {"refresh": customer.refresh})):
        access = site.post(None, f"/accounts/{path}/", body)["access"]
        assert site.get(f"Bearer {access}", "/accounts/me/")["id"] == customer.id
    expected = old.records["regular"]["ledger"][2:4]
    assert differences(expected, customer.get(old.ledger_link)["results"]) == []


def test_old_service_key_reads_grants_and_spends_for_a_user_who_never_bought(site, old):
    user = {"user_id": old.customers["idle"].id}
    site.post(old.service, "/billing/tokens/grant/", user | {"amount": 500, "reason": "Trial"})
    site.post(old.service, "/billing/tokens/spend/", user | {"amount": 20})
    balance = site.get(old.service, f"/billing/tokens/balance/?user_id={user['user_id']}")
    assert balance["tokens_available"] == 480


def test_revoked_key_deactivated_customer_and_used_coupon_stay_refused(site, old):
    def refusal(caller, path, body):
        return site.request(caller, "POST", path, body).json()["errors"][0]["code"]

    customer, spend = old.customers["expired"], "/billing/tokens/spend/"
    body = {"user_id": old.deactivated.id, "amount": 1}
    assert refusal(old.revoked_service, spend, body) == "invalid_key"
    assert refusal(old.service, spend, body) == "customer_inactive"
    order = customer.order(PACK, "zarinpal", coupon="ONCE")
    assert refusal(customer.authorization, "/billing/checkout/", order) == "coupon_used_up"


@pytest.mark.parametrize("name", [*(f"pending-{name}" for name in GATEWAYS), "webhook-stored"])
def test_pending_payment_settles_in_the_background(old, name):
    assert old.customers[name].reread(old.payments[name])["status"] == "completed"
    assert old.customers[name].balance() == (PACK_TOKENS, 0)


@pytest.mark.parametrize("name", ["returning", "cancelled"])
def test_buyer_who_pays_an_old_link_gets_the_tokens_once(old, name):
    customer, payment = old.customers[name], old.payments[name]
    customer.pay(payment)
    for _ in range(2):
        assert customer.come_back(payment)["status"] == "completed"
    assert customer.balance() == (PACK_TOKENS, 0)


def test_old_order_can_be_paid(old):
    customer = old.customers["unpaid-order"]
    customer.buy({"payment_intent_id": old.intent_id})
    assert customer.balance() == (PACK_TOKENS, 0)


@pytest.mark.parametrize(
    ("name", "status", "tokens"),
    [("refund-approved", "refunded", 0), ("refund-rejected", "completed", MONTHLY_TOKENS)],
)
def test_pending_refund_ends_as_the_gateway_decides(old, name, status, tokens):
    assert old.customers[name].reread(old.payments[name])["status"] == status
    assert old.customers[name].balance() == (tokens, 0)


@pytest.mark.parametrize("name", ["paid-late-before", "paid-late-after"])
def test_refund_that_was_booked_as_failed_and_then_paid_takes_its_tokens(site, old, name):
    customer, payment = old.customers[name], old.payments[name]
    if name == "paid-late-after":
        site.sim.mercadopago.resolve_refund(payment["authority"])
        site.manage("reconcile", "--now")
    assert customer.reread(payment)["status"] == "refunded"
    assert customer.balance() == (0, 0)


def test_tokens_behind_an_empty_plan_are_in_the_first_balance(upgrade):
    balance = upgrade.first.records["behind-empty-plan"]["balance"]
    assert balance["tokens_available"] == MONTHLY_TOKENS


def test_payments_in_review_stay_there_and_staff_can_refund_one(upgrade, old):
    # Two were open. The dismissed one comes back, because its money is still ours.
    assert upgrade.first.review_queue_size == 3
    assert old.customers["wrong-amount"].balance() == (0, 0)
    path = f"/billing/payments/{old.payments['paid-twice']['id']}/refunds/"
    assert old.staff.post(path, {"by_other_means": True})["status"] == "completed"
    assert old.customers["paid-twice"].balance() == (PACK_TOKENS, 0)


@pytest.mark.parametrize(
    ("name", "tokens"),
    [
        ("queue", 2 * MONTHLY_TOKENS + PACK_TOKENS - 340),
        ("behind-empty-plan", MONTHLY_TOKENS),
        ("behind-gift", 2 * MONTHLY_TOKENS),
    ],
)
def test_every_token_in_an_old_queue_can_be_spent(old, name, tokens):
    assert old.customers[name].spend(tokens)["tokens_available"] == 0


@pytest.mark.parametrize("size", ["part", "all"])
@pytest.mark.parametrize(("ending", "cost"), [("settle", 250), ("release", 0)])
def test_open_hold_can_be_ended(site, old, size, ending, cost):
    name, body = f"{ending}-{size}", {"amount": cost} if cost else {}
    assert site.post(old.service, f"{old.holds[name]}{ending}/", body)["tokens_spent"] == cost
    assert old.customers[name].balance() == (PACK_TOKENS - cost, 0)
    assert old.customers[name].spend(PACK_TOKENS - cost)["tokens_available"] == 0


def test_old_idempotency_keys_replay_and_move_nothing(site, old):
    def state():
        customers = (old.customers[name] for name in ("retries", "retries-too"))
        return [customer.records() for customer in customers], site.sim.books()

    before, found = state(), []
    for name, request in old.keyed.items():
        expected = request.reply
        if name == "activate":  # Its reply is the present queue, and not a stored one.
            expected = expected | {"tokens_available": tokens_granted(old.records["retries"])}
        found += differences(expected, request.send(site), name, ("updated_at", "detail"))
    assert not found, "\n".join(found)
    assert state() == before


@pytest.mark.parametrize("name", ["spend", "hold", "grant", "refund"])
def test_old_idempotency_key_refuses_another_request(site, old, name):
    request = old.keyed[name]
    body = request.body | {"amount": 3}
    reply = site.request(request.caller, "POST", request.path, body, request.key)
    assert reply.status_code == 409
    assert reply.json()["errors"][0]["code"] == "idempotency_key_reused"


def test_python_api_replays_an_old_key(site, old):
    source = """
from billing import tokens
from django.contrib.auth import get_user_model

user = get_user_model().objects.get(pk=user_id)
spend = tokens.spend(user, 25, description="é", idempotency_key="spend")
result = [spend.tokens_available, tokens.balance(user_id).tokens_available]
"""
    assert site.python(source, user_id=old.customers["retries"].id) == [
        old.keyed["spend"].reply["tokens_available"],
        tokens_granted(old.records["retries"]),
    ]


def test_pruning_frees_an_old_spends_key_and_keeps_an_old_grants(site, old):
    source = """
from billing import tokens

tokens.grant(user_id, 500, reason="Trial", idempotency_key="trial")
result = tokens.spend(user_id, 1, idempotency_key="job").tokens_available
"""
    assert site.python(source, user_id=old.customers["early"].id) == 479


@pytest.mark.parametrize("name", ["notified", "send-failed", "never-sent"])
def test_each_payment_is_announced_once(site, old, name):
    customer, payment = old.customers[name], old.payments[name]
    link = customer.receipt(payment)["url"]
    texts = [email.get_body(("plain",)).get_content() for email in site.emails(customer.email)]
    assert sum(link in text for text in texts) == 1
    assert len(texts) == (2 if name == "send-failed" else 1)  # That one's balance is low too.

    accepted = [message for message in site.receiver.messages if message.accepted]
    events = [Webhook(old.endpoint_secret).verify(sent.body, sent.headers) for sent in accepted]
    paid = [event["data"] for event in events if event["type"] == "payment.completed"]
    assert [data["user"] for data in paid if data["id"] == payment["id"]] == [customer.id]


def test_renewal_reminder_is_not_sent_again(site):
    assert len(site.emails("ending@example.com")) == 1


def test_refused_webhooks_come_again_with_their_ids_and_contents(site, old):
    accepted = {sent.id: json.loads(sent.body) for sent in site.receiver.messages if sent.accepted}
    refused = {sent.id: json.loads(sent.body) for sent in old.messages if not sent.accepted}
    assert refused
    assert differences(refused, accepted) == []


def test_database_still_refuses_to_change_the_ledger(site, old):
    """SQLite drops a table's triggers when a migration rebuilds it."""
    source = """
from billing import tokens
from django.db import IntegrityError, connection, transaction

entry = tokens.ledger(user_id).first()
table, result = entry._meta.db_table, []
for statement in (f"UPDATE {table} SET amount = 2 * amount", f"DELETE FROM {table}"):
    with transaction.atomic(), connection.cursor() as cursor:
        try:
            cursor.execute(f"{statement} WHERE id = %s", [entry.pk])
            result.append("allowed")
        except IntegrityError:
            result.append("refused")
        transaction.set_rollback(True)
"""
    assert site.python(source, user_id=old.customers["regular"].id) == ["refused", "refused"]


def test_audit_is_clean_after_all_of_that(site):
    site.manage("reconcile", "--now")
    assert "agree" in site.manage("audit")
