import asyncio
import json
import shutil
import sys
import uuid
from datetime import UTC, date, datetime, timedelta

import pytest
import tokentill_client as client
from tokentill_client import AsyncTokentill, Tokentill

from billing.models.notices import Endpoint
from tests.clients.conftest import run
from tests.support.servers import ROOT

pytestmark = pytest.mark.once
NAME = "auth0|é ?#%"


class Awaited:
    """Gives the async client the same test as the sync one."""

    def __init__(self, runner):
        self.runner, self.till = runner, AsyncTokentill()

    def __getattr__(self, name):
        return lambda *args, **fields: self.runner.run(getattr(self.till, name)(*args, **fields))


@pytest.mark.parametrize("is_async", [False, True])
def test_a_customer_from_first_call_to_erasure(key, monthly, is_async):
    with asyncio.Runner() as runner:
        till = Awaited(runner) if is_async else Tokentill()
        who = {"customer_id": NAME}
        assert till.save_customer(NAME, email="ana@example.com")["customer_id"] == NAME
        assert "#/session?token=" in till.create_session(NAME)["url"]
        for _ in range(2):
            till.grant(**who, amount=500, reason="Trial", idempotency_key="آزمایشی")
        trial = till.grant(**who, full_plan_id=monthly.pk, tokens=50, reason="Trial")
        assert till.end_plan(trial["subscription_id"], reason="Left")["tokens_expired"] == 50
        till.set_rates({"plain": {"input": "1", "output": "4"}})
        till.spend(**who, feature="plain", quantities={"output": 5})
        till.reverse(till.spend(**who, amount=7)["spend_id"], reason="A mistake")
        till.settle(till.hold(**who, amount=100)["id"], amount=30)
        till.release(till.hold(**who, amount=100)["id"])

        state = till.get_customer(NAME)
        assert (state["tokens_available"], state["tokens_held"]) == (450, 0)
        # Grouped pages span 31 days, so today is on the second.
        first_day = datetime.now(UTC).date() - timedelta(days=40)
        days = till.usage(**who, first_day=first_day, group_by="feature")
        assert {day["feature"]: day["tokens"] for day in days} == {"plain": 20, None: 30}
        assert till.usage(**who, first_day=date(2020, 1, 1), last_day="2020-01-02") == []
        till.erase_customer(NAME)
        with pytest.raises(client.NotFound):
            till.get_customer(NAME)
        till.close()


def test_refusals_have_their_own_types(till, server):
    till.spend(customer_id="acme", amount=1, idempotency_key="job")
    with pytest.raises(client.Conflict, match="idempotency_key_reused"):
        till.spend(customer_id="acme", amount=2, idempotency_key="job")
    with pytest.raises(client.InsufficientTokens) as refusal:
        till.spend(customer_id="acme", amount=1000)
    assert (refusal.value.status, refusal.value.code) == (402, "insufficient_tokens")
    with pytest.raises(client.Unauthorized), Tokentill(key="wrong") as stranger:
        stranger.get_customer("acme")
    for name in ("", "..", "acme/members/ana", None):
        with pytest.raises(client.InvalidRequest, match="customer_id"):
            till.erase_customer(name)
    with pytest.raises(client.TokentillError, match="unexpected_reply"):
        till.request("GET", "/")
    with pytest.raises(ValueError, match="TOKENTILL_KEY"):
        Tokentill(server.url, " ")


def test_a_lost_reply_is_retried_and_charges_once(till, network):
    with Tokentill(f"{network.url}/lose/billing/") as retrying:
        assert retrying.spend(customer_id="acme", amount=10)["tokens_available"] == 990
    with (
        Tokentill(f"{network.url}/lose/billing", retries=0) as hasty,
        pytest.raises(client.Unavailable) as failure,
    ):
        hasty.spend(customer_id="acme", amount=5)
    till.spend(customer_id="acme", amount=5, idempotency_key=failure.value.idempotency_key)
    assert (len(network.lost), till.get_customer("acme")["tokens_available"]) == (2, 985)


def test_zero_is_an_idempotency_key(till):
    for _ in range(2):
        assert (
            till.spend(customer_id="acme", amount=5, idempotency_key=0)["tokens_available"] == 995
        )


def test_an_id_names_the_same_customer_in_a_path_and_in_a_body(till):
    for name in ("a%2Fb", "%2e%2e", "a\\b", " a+b ", "...", 0, uuid.uuid4()):
        assert till.save_customer(name)["customer_id"] == str(name)
        till.grant(customer_id=name, amount=5, reason="Trial")
        assert till.get_customer(name)["tokens_available"] == 5
    with pytest.raises(client.InvalidRequest):
        till.save_customer(False)


def test_fields_are_added_to_the_query_of_a_path(till):
    till.spend(customer_id="acme", amount=5)
    page = till.request("GET", "/billing/tokens/usage/?customer_id=acme", {"group_by": "member"})
    assert [(day["tokens"], day["member"]) for day in page["results"]] == [(5, None)]


def test_an_address_with_a_password_is_refused(key, server):
    with pytest.raises(ValueError, match="password"):
        Tokentill(server.url.replace("//", "//ana:hunter2@"))


def test_only_an_unchanged_webhook_is_believed(webhook):
    body, headers, secret = webhook
    assert client.verify_webhook(body, headers, secret)["type"] == "endpoint.test"
    for changed in (
        (body + b" ", headers, secret),
        (body, {}, secret),
        (body, headers, Endpoint().secret),
    ):
        with pytest.raises(client.InvalidWebhook):
            client.verify_webhook(*changed)


def test_the_wheel_is_typed_and_works_without_django(till, tmp_path):
    source, site = shutil.copytree(ROOT / "clients/python", tmp_path / "source"), tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source)
    program = """
import json, sys
sys.modules["django"] = None
import tokentill_client
spent = tokentill_client.Tokentill().spend(customer_id="acme", amount=25)
print(json.dumps([tokentill_client.__file__, spent["tokens_available"]]))
"""
    path, left = json.loads(run(sys.executable, "-c", program, cwd=site))
    assert (path, left) == (str(site / "tokentill_client/__init__.py"), 975)
    assert (site / "tokentill_client/py.typed").exists()
