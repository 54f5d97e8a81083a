from django.utils import timezone

from billing.models import ServiceKey
from billing.services.customers import service_keys
from tests.tokens.support import (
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
