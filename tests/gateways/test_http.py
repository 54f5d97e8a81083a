import gzip
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from prometheus_client import REGISTRY
from requests.adapters import HTTPAdapter

from billing.gateways import http, transport
from billing.gateways.types import GatewayBusy, GatewayRefused, GatewayUnknown


def call(url, gateway="acme", **options):
    return http.call(gateway, "charge", "POST", url, body=b"{}", **options)


def test_amounts_are_read_as_decimals_even_after_a_byte_order_mark(scripted):
    scripted.reply(b'\xef\xbb\xbf{"amount": 0.1}')
    assert call(scripted.url).json == {"amount": Decimal("0.1")}


@pytest.mark.parametrize(
    "content",
    [b"", b"<html>", b"[" * 100_000, b"[" * 30 + b"]" * 30, b"9" * 5000, b"1e" + b"9" * 30],
    ids=["empty", "page", "bottomless", "deep", "long number", "huge exponent"],
)
def test_a_reply_that_is_not_sane_json_reads_as_nothing(scripted, content):
    scripted.reply(content)
    assert call(scripted.url).json is None


@pytest.mark.parametrize("status", [307, 503])
def test_a_charge_is_neither_redirected_nor_retried(scripted, status):
    scripted.reply({}, status, f"Location: {scripted.url}/again\r\nRetry-After: 0\r\n")
    assert call(scripted.url).status == status
    assert scripted.paths == ["/"]


@pytest.mark.parametrize(
    "opening",
    [b"HTTP/1.1 200 OK\r\nX-Slow: ", b"HTTP/1.1 200 OK\r\n\r\n{}"],
    ids=["headers", "body"],
)
def test_a_dripping_reply_is_cut_at_the_deadline(scripted, settings, opening):
    settings.GATEWAY_TIMEOUT_SECONDS = 0.3
    ran_to_the_end = threading.Event()

    def drip(stream):
        stream.write(opening)
        for _ in range(250):
            if scripted.finished.wait(0.02):
                return
            stream.write(b" ")
        ran_to_the_end.set()

    scripted.script.append(drip)
    with pytest.raises(GatewayUnknown, match="timed out"), http.refuse_if_unsent():
        call(scripted.url)
    assert not ran_to_the_end.is_set()


def test_a_reply_cut_short_is_unknown(scripted):
    scripted.script.append(lambda out: out.write(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{}"))
    with pytest.raises(GatewayUnknown), http.refuse_if_unsent():
        call(scripted.url)


def test_the_size_cap_counts_unpacked_bytes(scripted):
    packed = gzip.compress(b" " * (http.MAX_REPLY_BYTES + 1))
    scripted.reply(packed, headers="Content-Encoding: gzip\r\n")
    with pytest.raises(GatewayUnknown, match="reply over"):
        call(scripted.url)


def test_a_refused_connection_certainly_moved_no_money(closed_port):
    with pytest.raises(GatewayRefused, match="could not connect"), http.refuse_if_unsent():
        call(closed_port)


def test_a_sent_call_is_unknown_even_if_connecting_can_no_longer_be_watched(scripted, monkeypatch):
    unwatched = HTTPAdapter.get_connection_with_tls_context
    monkeypatch.setattr(transport._Transport, "get_connection_with_tls_context", unwatched)
    scripted.script.append(lambda stream: None)
    with pytest.raises(GatewayUnknown, match="no complete reply"), http.refuse_if_unsent():
        call(scripted.url)
    assert scripted.paths == ["/"]


def test_a_hanging_name_look_up_ends_at_the_deadline_and_nothing_is_sent_later(
    scripted, settings, monkeypatch
):
    settings.GATEWAY_TIMEOUT_SECONDS = 0.3
    resolve, release, resolvers = socket.getaddrinfo, threading.Event(), []

    def hang(*args):
        resolvers.append(threading.current_thread())
        release.wait(10)
        return resolve(*args)

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    scripted.reply({})
    with pytest.raises(GatewayRefused, match="timed out"), http.refuse_if_unsent():
        call(scripted.url)
    assert resolvers[0].is_alive()
    release.set()
    resolvers[0].join(10)
    assert scripted.paths == []


def test_a_key_with_a_pasted_quotation_mark_is_certainly_not_sent(scripted):
    with pytest.raises(GatewayRefused, match="cannot be sent"), http.refuse_if_unsent():
        call(scripted.url, headers={"Authorization": "Bearer “key”"})


def test_a_malformed_token_is_not_quoted_in_the_error(scripted):
    with pytest.raises(GatewayUnknown) as caught:
        call(scripted.url, headers={"Authorization": "Bearer s3cret\nx"})
    assert "s3cret" not in str(caught.value)
    assert caught.value.__context__ is None
    assert scripted.paths == []


def hold_the_only_slot(scripted, settings, pool):
    settings.GATEWAY_MAX_CONCURRENT_CALLS = 1
    arrived, release = threading.Event(), threading.Event()

    def wait(stream):
        arrived.set()
        release.wait(10)
        stream.write(b"HTTP/1.1 200 OK\r\n\r\n{}")

    scripted.script.append(wait)
    scripted.reply({})
    pool.submit(call, scripted.url)
    assert arrived.wait(10)
    return release


def test_a_hanging_gateway_gets_no_more_threads_and_blocks_no_other(
    scripted, settings, monkeypatch
):
    monkeypatch.setattr(http, "HANGING_AFTER_SECONDS", 0.05)
    with ThreadPoolExecutor() as pool:
        release = hold_the_only_slot(scripted, settings, pool)
        with pytest.raises(GatewayBusy):
            call(scripted.url)
        monkeypatch.setattr(http._slots["acme"].freed, "wait", lambda _: pytest.fail("waited"))
        with pytest.raises(GatewayRefused), http.refuse_if_unsent():
            call(scripted.url)
        assert call(scripted.url, gateway="other").ok
        release.set()
    assert len(scripted.paths) == 2


def test_a_burst_on_a_healthy_gateway_waits_its_turn(scripted, settings, monkeypatch):
    monkeypatch.setattr(http, "HANGING_AFTER_SECONDS", 10)
    with ThreadPoolExecutor() as pool:
        release = hold_the_only_slot(scripted, settings, pool)
        threading.Timer(0.1, release.set).start()
        assert call(scripted.url).ok
        assert release.is_set()


def test_retry_after_pauses_only_that_kind_of_call(scripted):
    scripted.reply({}, 429, "Retry-After: 30\r\n")
    scripted.reply({})
    call(scripted.url)
    with pytest.raises(GatewayBusy):
        call(scripted.url)
    assert http.call("acme", "look", "GET", scripted.url).ok


def test_answered_and_unanswered_calls_are_both_timed(scripted, closed_port):
    scripted.reply({})
    call(scripted.url, gateway="timed")
    with pytest.raises(GatewayUnknown):
        call(closed_port, gateway="timed")
    labels = {"gateway": "timed", "call": "charge"}
    assert REGISTRY.get_sample_value("tokentill_gateway_call_seconds_count", labels) == 2
