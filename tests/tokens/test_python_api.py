import subprocess
import sys

import pytest
from django.contrib.auth.models import AnonymousUser
from django.db import connection, transaction

from billing import tokens
from tests.support.factories import TokenPlanFactory
from tests.support.servers import ROOT, environment
from tests.tokens.support import attempt, audit, available, real_commits


@real_commits
def test_spends_roll_back_with_the_callers_transaction(user):
    with pytest.raises(ZeroDivisionError), transaction.atomic():
        tokens.spend(user, 10, idempotency_key="job")
        tokens.spend_batch([{"user_id": user.pk, "amount": 5}])
        tokens.hold(user, 20)
        raise ZeroDivisionError
    assert tokens.spend(user, 1, idempotency_key="job").tokens_available == 999


@real_commits
def test_a_refusal_leaves_the_callers_transaction_usable(user):
    with transaction.atomic():
        tokens.spend(user, 10, idempotency_key="job")
        assert attempt(tokens.spend, user, 11, idempotency_key="job") == "idempotency_key_reused"
        assert attempt(tokens.hold, user, 5000) == "insufficient_tokens"
        tokens.spend(user.pk, 1)
    assert available(user) == 989
    audit()


def test_what_is_no_customer_plan_or_hold_is_refused(user):
    pack = TokenPlanFactory()
    for wrong in (AnonymousUser(), None, pack):
        assert attempt(tokens.spend, wrong, 1) == "invalid"
    assert attempt(tokens.balance, user.pk + 99) == "not_found"
    assert attempt(tokens.grant, user, plan=pack.pk, reason="Trial") == "invalid"
    assert attempt(tokens.grant, user, 5, plan=pack, reason="Trial") == "invalid"
    assert attempt(tokens.release, "soon") == "invalid"
    assert attempt(tokens.spend, user, 1, description="a\x00b") == "invalid"


@real_commits
def test_a_project_whose_users_have_uuid_keys_and_no_is_active_column(tmp_path):
    url = f"sqlite:///{tmp_path}/host.sqlite3"
    if connection.vendor == "postgresql":
        url = environment()["DATABASE_URL"]
        connection.cursor().execute("CREATE SCHEMA host")
    try:
        command = [sys.executable, "-m", "tests.tokens.host", url]
        run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    finally:
        if connection.vendor == "postgresql":
            connection.cursor().execute("DROP SCHEMA host CASCADE")
    assert run.returncode == 0, run.stderr
    assert "The books agree" in run.stdout
