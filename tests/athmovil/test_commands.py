import io
from datetime import timedelta

import pytest
import time_machine
from django.core.management import CommandError, call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing.gateways.athmovil import AthMovil
from billing.gateways.types import StatementRow
from billing.models import Payment
from billing.money import Money
from billing.services.inbox.statements import statement_row_apply
from tests.athmovil.conftest import lookalike_paid

URL = "https://shop.example.com/athm/webhook/"
DAY = 24 * 3600


def run(*arguments):
    output = io.StringIO()
    call_command(*arguments, stdout=output, stderr=output)
    return output.getvalue()


def sync(*arguments, days=1):
    start = timezone.now() - timedelta(days=days)
    return run("athm_sync", "--from-date", start.isoformat(), *arguments)


def writes_of(action):
    with CaptureQueriesContext(connection) as queries:
        output = action()
    return output, [q["sql"] for q in queries if q["sql"].startswith(("INSERT", "UPDATE", "DEL"))]


def test_install_webhook_takes_the_argument_then_the_setting_then_public_url(sim, settings):
    settings.PUBLIC_URL = "https://shop.example.com"
    assert URL in run("install_webhook")
    assert sim.athmovil.subscription()["listenerURL"] == URL
    settings.DJANGO_ATHM_WEBHOOK_URL = f"{URL}?setting"
    run("install_webhook")
    assert sim.athmovil.subscription()["listenerURL"] == f"{URL}?setting"
    run("install_webhook", " HTTPS://shop.example.com/own/ ")
    assert sim.athmovil.subscription()["listenerURL"] == "https://shop.example.com/own/"


@pytest.mark.parametrize(
    "url", ["", "http://shop.example.com/", "shop.example.com", "https://", "https://[", URL + "\0"]
)
def test_install_webhook_takes_only_https(sim, url):
    with pytest.raises(CommandError, match="HTTPS"):
        run("install_webhook", url)
    assert sim.count("athmovil", "subscribe") == 0


@pytest.mark.parametrize(("token", "cause"), [("", "_PRIVATE_TOKEN"), ("wrong", "BTRA_0017")])
def test_install_webhook_names_a_bad_token(sim, settings, token, cause):
    settings.DJANGO_ATHM_PRIVATE_TOKEN = token
    with pytest.raises(CommandError, match=cause):
        run("install_webhook", URL)


def test_dry_run_foretells_the_sync_and_a_second_run_changes_nothing(buyer, pack, sim):
    buyer.paid(pack)
    sim.athmovil.refund(buyer.paid(pack).gateway_id, "2.50")
    buyer.paid_unheard(pack)
    sim.faults.add("athmovil", "search", "5xx")
    nameless = buyer.paid(pack)
    for total in ("1.00", "5.00"):
        lookalike_paid(sim, buyer.opened(pack), total)
    assert (buyer.tokens, nameless.client) == (3000, None)

    foretold, writes = writes_of(lambda: sync("--dry-run"))
    assert "1 matched, 3 changed, 2 unknown" in foretold
    assert writes == []

    output = sync()
    assert "1 matched, 3 changed, 2 unknown" in output
    assert [line for line in output.splitlines() if nameless.ref_id in line][0].endswith("payer")
    nameless.refresh_from_db()
    assert (buyer.tokens, nameless.client.name) == (3500, "Test Buyer")

    paid = Payment.objects.exclude(paid_at=None).order_by("pk")
    before = list(paid.values())
    assert "4 matched, 0 changed, 2 unknown" in sync()
    assert (buyer.tokens, list(paid.values())) == (3500, before)


def test_a_refund_listed_under_its_own_number_is_checked_with_the_gateway(buyer, pack, sim):
    payment = buyer.paid(pack)
    row = StatementRow(True, Money(100, "USD"), reference=payment.reference, ref_id="its-own")

    def outcome(**options):
        return statement_row_apply(AthMovil(), row, asked_at=timezone.now(), **options).outcome

    assert (outcome(), buyer.tokens) == ("unknown", 1000)
    sim.athmovil.refund(payment.gateway_id, "1.00")
    assert (outcome(dry_run=True), buyer.tokens) == ("changed", 1000)
    assert (outcome(), outcome(), buyer.tokens) == ("changed", "matched", 800)


def test_sync_never_takes_money(buyer, pack, sim):
    lookalike_paid(sim, buyer.confirmed(pack), "5.00")
    assert "1 unknown" in sync()
    assert (buyer.tokens, sim.count("athmovil", "authorize")) == (0, 1)


@pytest.mark.parametrize("flags", [(), ("--dry-run",)])
def test_a_row_in_two_windows_counts_once(buyer, pack, sim, flags):
    sim.athmovil.age(buyer.paid(pack).gateway_id, 3 * DAY + 3600)
    output = sync(*flags, days=10)
    first, second = (call.body for call in sim.calls("athmovil", "report"))
    paid_at = output.split("\nmatched")[1].strip()[:16]
    assert second["fromDate"] < paid_at < first["toDate"]
    assert "[2/2]" in output
    assert "1 matched, 0 changed, 0 unknown" in output


def test_a_failed_window_is_reported_and_the_rest_are_read(buyer, pack, sim):
    buyer.paid_unheard(pack)
    sim.faults.add("athmovil", "report", "5xx")
    output = io.StringIO()
    start = timezone.now() - timedelta(days=10)
    with pytest.raises(CommandError, match="1 of 2 windows failed"):
        call_command("athm_sync", from_date=start, stdout=output, stderr=output)
    assert output.getvalue().splitlines()[0].endswith("FAILED")
    assert buyer.tokens == 1000


def test_a_failed_look_fails_the_run_but_not_the_other_rows(buyer, pack, sim):
    buyer.paid_unheard(pack)
    buyer.paid_unheard(pack)
    sim.faults.add("athmovil", "status", "5xx")
    with pytest.raises(CommandError, match="1 of 1 windows failed"):
        sync()
    assert buyer.tokens == 1000


@pytest.mark.parametrize(
    ("typed", "start", "end"),
    [
        ("2026-03-02", "2026-03-02 00:00:00", "2026-03-02 23:59:59"),
        (" 2026/3/2 ", "2026-03-02 00:00:00", "2026-03-02 23:59:59"),
        ("2026-03-02 9:30", "2026-03-02 09:30:00", "2026-03-02 09:30:00"),
        ("2026-03-02t14:30:00z", "2026-03-02 10:30:00", "2026-03-02 10:30:00"),
        ("Yesterday", "2026-03-08 00:00:00", "2026-03-08 23:59:59"),
        ("today", "2026-03-09 00:00:00", "2026-03-09 22:00:00"),
    ],
)
def test_dates_are_read_in_the_gateways_zone(db, sim, typed, start, end):
    with time_machine.travel("2026-03-10 02:00 +0000", tick=False):
        run("athm_sync", "--from-date", typed, "--to-date", typed)
    (call,) = sim.calls("athmovil", "report")
    assert (call.body["fromDate"], call.body["toDate"]) == (start, end)


@pytest.mark.parametrize(
    ("start", "end", "cause"),
    [
        ("03/02/2026", "today", "--from-date.*year first"),
        ("yesterday", "2026-02-30", "--to-date.*not a date"),
        ("today", "yesterday", "after --to-date"),
        ("9999-12-31", "today", "future"),
        ("0001-01-01", "today", "--from-date"),
    ],
)
def test_bad_dates_are_explained(sim, start, end, cause):
    with pytest.raises(CommandError, match=cause):
        run("athm_sync", "--from-date", start, "--to-date", end)
