"""The address guard. Look-ups and connections are stand-ins, so nothing leaves this process."""

import socket
import threading
from types import SimpleNamespace

import pytest

from billing.services.notices import outgoing_http
from billing.services.notices.outgoing_guard import (
    EndpointRefused,
    Target,
    target_addresses,
    target_parse,
)

pytestmark = pytest.mark.once

URL = "https://hooks.example.com/in"
PUBLIC = "93.184.216.34"
NOT_PUBLIC = [
    *("127.0.0.1", "0.0.0.0", "10.0.0.1", "172.16.0.1", "192.168.1.1", "100.64.0.1"),
    *("169.254.10.10", "192.0.0.100", "224.0.0.1", "255.255.255.255"),
    *("::1", "::", "fe80::1%eth0", "fd00::1", "fec0::1", "ff02::1"),
    *("::ffff:10.0.0.1", f"::ffff:{PUBLIC}", "::10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::"),
]


@pytest.fixture(autouse=True)
def network(monkeypatch):
    fake = SimpleNamespace(answers=[PUBLIC], looked_up=[], dialled=[])

    def look_up(host, port, **kwargs):
        fake.looked_up.append(host)
        return [(0, 0, 0, "", (address, port)) for address in fake.answers]

    def dial(address, timeout):
        fake.dialled.append(address)
        raise ConnectionRefusedError

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(socket, "create_connection", dial)
    return fake


@pytest.mark.parametrize("address", NOT_PUBLIC)
def test_one_private_answer_among_public_ones_needs_the_setting(network, address, settings):
    network.answers = [PUBLIC, address]
    with pytest.raises(EndpointRefused, match="not a public address"):
        target_addresses(target_parse(URL))

    settings.BILLING_ALLOW_PRIVATE_ENDPOINTS = True
    assert target_addresses(target_parse(URL)) == [PUBLIC, address]


def test_refused_name_is_never_dialled(network):
    network.answers = [PUBLIC, "10.0.0.1"]
    assert "not a public address" in outgoing_http.post(URL, {}, b"").error
    assert network.dialled == []


def test_name_is_resolved_once_and_only_the_checked_addresses_are_dialled(network):
    network.answers = ["2606:2800:220:1::1", PUBLIC]
    outgoing_http.post(URL, {}, b"")
    assert network.looked_up == ["hooks.example.com"]
    assert network.dialled == [("2606:2800:220:1::1", 443), (PUBLIC, 443)]


def test_hanging_look_up_counts_against_the_deadline(monkeypatch):
    over = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **kwargs: over.wait(20) and [])
    monkeypatch.setattr(outgoing_http, "DEADLINE_SECONDS", 0.1)
    answer = outgoing_http.post(URL, {}, b"")
    over.set()
    assert answer.error == "No answer within 0.1 seconds."


@pytest.mark.parametrize(
    "host", ["localhost", "app.LOCALHOST.", "127.1", "0x7f000001", "2130706433", "[::ffff:7f00:1]"]
)
def test_other_spellings_of_this_machine_are_refused_as_typed(host):
    with pytest.raises(EndpointRefused, match="not a public address"):
        target_parse(f"http://{host}/")


@pytest.mark.parametrize(
    "url",
    [
        *("", "example.com/in", "ftp://example.com/", "https://", "https://[/", "https://a..b/"),
        *("https://example.com:99999/", "https://example.com:0/", "https://u:p@example.com/"),
        *("https://example.com/a b", "https://example.com/\r\nX: y", "https://example.com/\ud800"),
    ],
)
def test_unusable_url_is_refused(url):
    with pytest.raises(EndpointRefused):
        target_parse(url)


def test_url_in_any_script_is_encoded_for_the_wire():
    assert target_parse("HTTPS://Café.example:8443/é?k=a%20b#x") == Target(
        True, "xn--caf-dma.example", 8443, "/%C3%A9?k=a%20b"
    )
