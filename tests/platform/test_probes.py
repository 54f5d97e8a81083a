from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from billing.models import ReviewItem, WebhookEvent


def figures(text):
    families = text_string_to_metric_families(text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


@pytest.mark.parametrize(("token", "offered"), [("", "Bearer "), ("t", ""), ("t", "Bearer é")])
def test_metrics_need_their_token(client, settings, token, offered):
    settings.METRICS_TOKEN = token
    assert client.get("/metrics", HTTP_AUTHORIZATION=offered).status_code == 401


@time_machine.travel("2030-01-01", tick=False)
def test_metrics_show_the_work_that_waits(db, client, settings):
    settings.METRICS_TOKEN = "t"
    now = timezone.now()
    for status, age, due in [("pending", 90, now), ("pending", 5, now), ("processed", 900, None)]:
        received_at = now - timedelta(seconds=age)
        WebhookEvent.objects.create(
            gateway="wave", key=age, status=status, received_at=received_at, next_attempt_at=due
        )
    ReviewItem.objects.create(key="open", reason="mismatch")
    ReviewItem.objects.create(key="done", reason="mismatch", resolved_at=now)
    seen = figures(client.get("/metrics", HTTP_AUTHORIZATION="Bearer t").text)
    assert seen["tokentill_oldest_unprocessed_webhook_age_seconds",] == 90
    assert seen["tokentill_review_queue_size",] == 1
