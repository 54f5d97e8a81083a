import io
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone
from rest_framework.test import APIClient

from billing import tokens
from billing.models import ServiceKey
from billing.services.customers import service_keys
from tests.support.shop import error_code, later
from tests.tokens.support import (
    GRANT,
    SPEND,
    real_commits,
)

pytestmark = real_commits


def test_a_key_is_stored_hashed_and_stops_within_seconds_of_being_revoked(
    client, user, monkeypatch
):
    row, key = service_keys.service_key_create("api")
    assert key not in str(ServiceKey.objects.values().get())

    def spend():
        body, headers = {"user_id": user.pk, "amount": 1}, {"Authorization": f"Api-Key {key}"}
        return client.post(SPEND, body, "application/json", headers=headers).status_code

    assert spend() == 200
    # As another process would do it, leaving this one's cache alone.
    ServiceKey.objects.filter(pk=row.pk).update(revoked_at=timezone.now())
    clock = service_keys.time.monotonic
    monkeypatch.setattr(service_keys.time, "monotonic", lambda: clock() + 3)
    assert spend() == 401


def made(*arguments):
    output = io.StringIO()
    call_command("create_service_key", *arguments, stdout=output)
    return APIClient(HTTP_AUTHORIZATION=f"Api-Key {output.getvalue().split()[-1]}")


def test_a_key_does_only_what_it_was_made_for_until_it_expires(user):
    day = timezone.localdate() + timedelta(days=2)
    key = made("bot", "--scope", "Spend", "--scope", "read", "--expires", str(day))
    body = {"user_id": user.pk, "amount": 1, "reason": "Why"}
    assert key.post(SPEND, body).status_code == 200
    assert error_code(key.post(GRANT, body)) == "scope_missing"
    with later(days=2):
        assert key.post(SPEND, body).status_code == 401
    assert made("all").post(GRANT, body).status_code == 201


@pytest.mark.parametrize(
    "option", ["--scope=admin", "--scope=", "--expires=2001-01-01", "--expires=1/2/2090"]
)
def test_a_wrong_option_makes_no_key(option):
    with pytest.raises(CommandError):
        made("bot", option)
    assert not ServiceKey.objects.exists()


def test_the_ledger_names_the_key_and_a_retry_with_its_successor_charges_once(user):
    old, new = made("api"), made("api")
    body = {"user_id": user.pk, "amount": 10, "idempotency_key": "job"}
    assert old.post(SPEND, body).json() == new.post(SPEND, body).json()
    first = ServiceKey.objects.earliest("pk")
    assert tokens.ledger(user).get(kind="spend").actor == f"service:api #{first.pk}"


def test_last_use_is_written_once_a_minute(user, monkeypatch):
    monkeypatch.setattr(service_keys, "KEY_CACHE_SECONDS", 0)
    key = made("api")

    def last_use():
        key.post(SPEND, {"user_id": user.pk, "amount": 1})
        return ServiceKey.objects.get().last_used_at

    first = last_use()
    assert last_use() == first
    with later(seconds=61):
        assert last_use() > first
