from datetime import UTC, date, datetime

import time_machine

from billing.models.totals import DailyTotal
from billing.services.reports.totals import totals_update


def days():
    return dict(DailyTotal.objects.values_list("metric", "day"))


def test_another_time_zone_moves_the_dashboards_stored_days(buyer, pack, settings):
    # Santiago's clocks went back at midnight, so this is the second 23:30 of 5 April there.
    with time_machine.travel(datetime(2025, 4, 6, 3, 30, tzinfo=UTC)):
        buyer.buy(pack, "mercadopago")
    totals_update()
    in_utc, values = days(), sorted(DailyTotal.objects.values_list("metric", "key", "value"))
    assert in_utc["test_revenue"] == in_utc["tokens"] == date(2025, 4, 6)

    settings.TIME_ZONE = "America/Santiago"
    totals_update()
    assert days() == dict.fromkeys(in_utc, date(2025, 4, 5))
    assert sorted(DailyTotal.objects.values_list("metric", "key", "value")) == values


def test_the_api_stays_in_utc(buyer, pack, settings):
    settings.TIME_ZONE = "Asia/Tehran"
    with time_machine.travel(datetime(2025, 4, 6, 12, tzinfo=UTC)):
        buyer.buy(pack)
    assert buyer.api.get("/accounts/me/").json()["date_joined"].endswith("Z")
    # In Tehran it was 15:30.
    found = buyer.api.get("/billing/payments/?created_before=2025-04-06T12:30").json()["results"]
    assert [payment["created_at"][:16] for payment in found] == ["2025-04-06T12:00"]
