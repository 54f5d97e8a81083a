"""`make upgrade-check`: today's code takes over what the first release could not store."""

from types import SimpleNamespace

import pytest

from simulator import Simulator
from tests.upgrade import releases
from tests.upgrade.check_database import differences
from tests.upgrade.customers import MONTHLY_TOKENS, PACK_TOKENS
from tests.upgrade.installation import Installation, empty_database
from tests.upgrade.second_data import (
    CHAT,
    CHAT_COST,
    FREE_TOKENS,
    PERIOD_TOKENS,
    ROLLOVER,
    SecondData,
)

pytestmark = pytest.mark.timeout(900)

# The third release stores the same things. One database is enough for that, as its own check
# runs its migrations on both.
STARTS = [("second", "sqlite"), ("second", "postgresql"), ("third", "postgresql")]


@pytest.fixture(scope="module", params=STARTS, ids="-".join)
def upgrade(request, tmp_path_factory):
    release, vendor = request.param
    folder = tmp_path_factory.mktemp("upgrade")
    released = releases.unpack(releases.RELEASES[release], folder / "released")
    with Simulator(port=0) as sim, empty_database(vendor, folder) as database_url:
        site = Installation(released, folder, database_url, sim, receiver=None)
        old = SecondData(site)

        site.code = releases.ROOT
        site.manage("migrate")
        with site.serving():
            records = old.read_all()  # Before any check or background work has changed something.
            sim.zarinpal.pay(old.pending["authority"])
            sim.subscriptions.bill(old.mandates["mercadopago"])
            site.manage("reconcile", "--now")
            yield SimpleNamespace(old=old, records=records)


@pytest.fixture
def old(upgrade):
    return upgrade.old


def test_every_record_is_unchanged(upgrade, old):
    found = differences(old.records, upgrade.records)
    assert not found, "\n".join(found)


def test_session_works_and_the_default_plan_does_not_come_twice(old):
    state = old.site.get(old.session, "/billing/customer/")
    assert (state["customer_id"], state["tokens_available"]) == ("free", FREE_TOKENS - 30)


def test_erased_customer_stays_erased(old):
    assert old.site.request(old.service, "GET", "/billing/customers/erased/").status_code == 404


def test_pending_payment_settles_in_the_background(old):
    assert old.tokens("pending") == FREE_TOKENS + PACK_TOKENS


def test_gift_expires_and_next_period_comes_on_time(old):
    source = """
import datetime, time_machine
from billing import tokens
from django.utils import timezone

result = []
for name, days in (("expiring", 9), ("expiring", 11), ("yearly", 29), ("yearly", 31)):
    with time_machine.travel(timezone.now() + datetime.timedelta(days=days)):
        result.append(tokens.balance(tokens.CustomerId(name)).tokens_available)
"""
    expected = [FREE_TOKENS + 500, FREE_TOKENS, PERIOD_TOKENS - 100, PERIOD_TOKENS + ROLLOVER]
    assert old.site.python(source) == expected


@pytest.mark.parametrize("name", ["gifted", "reversing"])
def test_gift_can_be_revoked_and_spend_reversed(old, name):
    paths = {
        "gifted": f"subscriptions/{old.gift}/revoke/",
        "reversing": f"tokens/spends/{old.spend}/reverse/",
    }
    old.site.post(old.service, f"/billing/{paths[name]}", {"reason": "Mistake"})
    assert old.tokens(name) == FREE_TOKENS


def test_hold_keeps_the_rate_that_it_was_opened_at(old):
    path, body = f"/billing/tokens/holds/{old.hold}/settle/", {"quantities": CHAT["quantities"]}
    assert old.site.post(old.service, path, body)["tokens_spent"] == CHAT_COST
    assert old.post("tokens/spend/", "holding", CHAT)["amount"] == 2 * CHAT_COST


def test_members_limit_counts_what_was_spent_before(old):
    body = {"customer_id": "team", "member": "ana", "amount": CHAT_COST + 1}
    reply = old.site.request(old.service, "POST", "/billing/tokens/spend/", body)
    assert reply.json()["errors"][0]["code"] == "member_limit_reached"


def test_old_idempotency_keys_replay_and_move_nothing(old):
    found = []
    for name, request in old.keyed.items():
        found += differences(request.reply, request.send(old.site), name, ("detail",))
    assert not found, "\n".join(found)
    assert len(old.rows("tokens/ledger", "retries")) == len(old.records["retries"]["tokens/ledger"])


@pytest.mark.parametrize(("gateway", "charges"), [("zarinpal", 1), ("mercadopago", 2)])
def test_agreement_renews_once_and_can_be_cancelled(old, gateway, charges):
    assert [row["status"] for row in old.rows("payments", gateway)] == ["completed"] * charges
    bought = [row for row in old.rows("subscriptions", gateway) if row["payment"]]
    assert [row["tokens_remaining"] for row in bought] == [MONTHLY_TOKENS] * charges
    (agreement,) = old.rows("agreements", gateway)
    assert old.post(f"agreements/{agreement['id']}/cancel/", gateway)["status"] == "cancelled"


def test_audit_is_clean_after_all_of_that(old):
    assert "agree" in old.site.manage("audit")
