import pytest
import time_machine
from django.test import RequestFactory
from rest_framework.exceptions import Throttled

from billing.api import ratelimits
from tests.accounts.conftest import post, sign_in
from tests.support.servers import redis_server


@pytest.fixture(autouse=True)
def limits_on(settings, monkeypatch):
    settings.RATELIMIT_ENABLE = True
    monkeypatch.setattr(ratelimits, "_paused_until", 0.0)
    with time_machine.travel("2030-01-01", tick=False):  # So no window ends mid-test.
        yield


def request_from(forwarded, peer="10.0.0.1"):
    return RequestFactory().post("/", REMOTE_ADDR=peer, HTTP_X_FORWARDED_FOR=forwarded)


@pytest.mark.parametrize(
    ("proxies", "forwarded", "client"),
    [
        (0, "203.0.113.7", "10.0.0.1"),
        (1, "198.51.100.1, 203.0.113.7", "203.0.113.7"),
        (2, "198.51.100.1,203.0.113.7, 10.0.0.2", "203.0.113.7"),
        (2, "198.51.100.1", "10.0.0.1"),
        (1, "203.0.113.7:4711", "203.0.113.7"),
        (1, "[2001:DB8::1]:4711", "2001:db8::1"),
        (1, "::ffff:203.0.113.7", "203.0.113.7"),
        (1, "not an address", "10.0.0.1"),
        (1, "", "10.0.0.1"),
    ],
)
def test_the_client_is_whoever_the_trusted_proxy_saw(settings, proxies, forwarded, client):
    settings.TRUSTED_PROXY_COUNT = proxies
    assert ratelimits.client_ip(request_from(forwarded)) == client


def test_a_forged_header_buys_no_more_guesses(db, settings):
    settings.TRUSTED_PROXY_COUNT = 1
    replies = [sign_in(HTTP_X_FORWARDED_FOR=f"198.51.100.{n}, 203.0.113.7") for n in range(11)]
    assert [reply.status_code for reply in replies] == [401] * 10 + [429]
    assert 1 <= int(replies[-1]["Retry-After"]) <= 61
    assert replies[-1].json()["errors"][0]["code"] == "throttled"
    assert sign_in(HTTP_X_FORWARDED_FOR="203.0.113.8").status_code == 401


def test_the_admin_form_shares_the_sign_in_limit(db, client):
    for _ in range(10):
        sign_in()
    response = client.post("/admin/login/", {"username": "a@example.com", "password": "guess"})
    assert (response.status_code, "Retry-After" in response) == (429, True)


@pytest.mark.parametrize(
    ("path", "allowed"),
    [("register/", 20), ("password/reset/", 5), ("password/reset/confirm/", 10)],
)
def test_other_account_routes_are_limited(db, path, allowed):
    statuses = [post(path, {"email": "a@example.com"}).status_code for _ in range(allowed + 1)]
    assert statuses.index(429) == allowed


def test_one_ipv6_network_is_one_client():
    ratelimits.enforce(request_from("", "2001:db8::1"), "test", "1/m")
    with pytest.raises(Throttled):
        ratelimits.enforce(request_from("", "2001:db8::2"), "test", "1/m")


def test_limits_lapse_while_redis_is_down_and_return_with_it(settings, caplog):
    def attempt():
        ratelimits.enforce(request_from(""), "test", "1/m")

    with redis_server() as redis:
        backend = "django.core.cache.backends.redis.RedisCache"
        settings.CACHES = {"default": {"BACKEND": backend, "LOCATION": redis.url}}
        attempt()
        redis.kill()
        for _ in range(3):
            attempt()
        assert caplog.text.count("Rate limits are off") == 1
        redis.start()
        redis.wait_for(lambda: redis.output().count("Ready to accept") == 2)
        ratelimits._paused_until = 0.0
        attempt()
        with pytest.raises(Throttled):
            attempt()
