import pytest
from django.core.management import call_command
from django.core.management.base import SystemCheckError
from django.db import connections

from billing.checks import check_databases, check_rate_limit_cache, check_settings
from tests.support import network


def found():
    return {message.id for message in check_settings()}


def test_no_gateway_and_the_simulator_on_loopback_are_both_fine(request):
    assert found() == set()
    request.getfixturevalue("sim")
    assert found() == set()


def test_a_half_configured_gateway_is_reported_with_what_it_lacks(settings):
    settings.WAVE_API_KEY = "key"
    [warning] = check_settings()
    assert (warning.id, "WAVE_WEBHOOK_SECRET" in warning.hint) == ("billing.W001", True)


@pytest.mark.parametrize("host", ["127.0.0.1", "LOCALHOST.", "[::1]", "0.0.0.0", "127.1"])
def test_a_public_shop_may_not_use_a_gateway_on_this_machine(settings, host):
    settings.PUBLIC_URL = "https://billing.example.com"
    settings.ZARINPAL_MERCHANT_ID = "00000000-0000-4000-8000-000000000000"
    assert found() == set()
    settings.ZP_API_VERIFY = f"http://{host}:8001/verify"
    assert found() == {"billing.E002"}


def test_an_unreadable_setting_is_found_before_a_buyer_meets_it(settings):
    settings.GATEWAY_TIMEOUT_SECONDS = "ten"
    [error] = check_settings()
    assert (error.id, "GATEWAY_TIMEOUT_SECONDS" in error.msg) == ("billing.E001", True)


def test_rate_limits_without_a_shared_cache_are_reported(settings):
    settings.RATELIMIT_ENABLE = True
    assert [warning.id for warning in check_rate_limit_cache()] == ["billing.W002"]


def test_migrate_says_which_databases_work(monkeypatch, db):
    assert check_databases() == []
    monkeypatch.setattr(connections["default"], "vendor", "mysql")
    with pytest.raises(SystemCheckError, match="E010.*PostgreSQL and SQLite"):
        call_command("migrate", skip_checks=False)


def test_billing_may_not_be_routed_to_another_database(settings):
    class Router:
        def db_for_write(self, model, **hints):
            return "money"

    settings.DATABASE_ROUTERS = [Router()]
    assert [error.id for error in check_databases()] == ["billing.E011"]


def test_the_suite_itself_may_not_leave_loopback():
    # The hook is called by hand: no socket is opened.
    network.inspect("socket.connect", (None, ("127.0.0.1", 80)))
    with pytest.raises(ConnectionRefusedError):
        network.inspect("socket.connect", (None, ("192.0.2.1", 443)))
    assert network.refused.pop() == "192.0.2.1"
