"""Calls through real HTTP and SOCKS proxies on loopback."""

import base64
import select
import socket
import struct
import threading
from contextlib import suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

import pytest

from billing.checks import check_settings
from billing.gateways import http
from billing.gateways.types import GatewayRefused, GatewayUnknown


class Proxy(ThreadingTCPServer):
    """Speaks both protocols, and notes who signed in."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Relay)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.logins, self.hangs = [], False


class Relay(StreamRequestHandler):
    rbufsize = 0

    def handle(self):
        with suppress(OSError):
            if self.server.hangs:
                self.rfile.readall()
                return
            first = self.rfile.read(1)
            port, opening = self.socks() if first == b"\x05" else self.http(first)
            with socket.create_connection(("127.0.0.1", port)) as gateway:
                gateway.sendall(opening)
                other = {gateway: self.connection, self.connection: gateway}
                while data := (ready := select.select(list(other), [], [])[0][0]).recv(65536):
                    other[ready].sendall(data)

    def counted(self):
        return self.rfile.read(self.rfile.read(1)[0])

    def socks(self):
        self.counted()
        self.wfile.write(b"\x05\x02")
        self.rfile.read(1)
        self.server.logins.append(self.counted() + b":" + self.counted())
        self.wfile.write(b"\x01\x00")
        *_request, port = struct.unpack("!4s4sH", self.rfile.read(10))
        self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
        return port, b""

    def http(self, first):
        method, target, version = (first + self.rfile.readline()).split()
        headers = list(iter(self.rfile.readline, b"\r\n"))
        login = next(line for line in headers if line.startswith(b"Proxy-Authorization"))
        self.server.logins.append(base64.b64decode(login.split()[-1]))
        if method == b"CONNECT":
            self.wfile.write(b"HTTP/1.1 407 Wrong password\r\n\r\n")
            raise OSError
        url = urlsplit(target)
        return url.port, b"%s %s %s\r\n%s\r\n" % (method, url.path, version, b"".join(headers))


@pytest.fixture
def proxy():
    with Proxy() as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()


def refund(url):
    with http.refuse_if_unsent():
        return http.call("wave", "refund", "POST", url, body=b"{}")


@pytest.mark.parametrize("scheme", ["http", "socks5h"])
def test_only_the_named_gateway_is_paid_through_its_proxy(buyer, pack, settings, proxy, scheme):
    settings.GATEWAY_PROXIES = f" Zarinpal = {scheme}://till:p%2Cw@{proxy.address},"
    assert check_settings() == []
    buyer.buy(pack, "wave")
    assert proxy.logins == []
    buyer.buy(pack, "zarinpal")
    assert (set(proxy.logins), buyer.tokens) == ({b"till:p,w"}, 2000)


@pytest.mark.parametrize("scheme", ["http", "socks5h"])
def test_a_reply_lost_behind_a_proxy_is_unknown(scripted, settings, proxy, scheme):
    settings.GATEWAY_PROXIES = f"wave={scheme}://till:pw@{proxy.address}"
    scripted.script.append(lambda stream: None)
    with pytest.raises(GatewayUnknown):
        refund(scripted.url)
    assert scripted.paths == ["/"]


def test_a_proxy_that_is_down_is_never_bypassed(scripted, settings, closed_port):
    settings.GATEWAY_PROXIES = f"wave={closed_port}"
    with pytest.raises(GatewayRefused, match="ProxyError"):
        refund(scripted.url)
    assert scripted.paths == []


def test_a_refused_tunnel_moved_no_money_and_shows_no_password(closed_port, settings, proxy):
    settings.GATEWAY_PROXIES = f"wave=http://till:s3cret@{proxy.address}"
    with pytest.raises(GatewayRefused) as caught:
        refund(closed_port.replace("http:", "https:"))
    assert proxy.logins == [b"till:s3cret"]
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("scheme", ["http", "socks5h"])
def test_a_silent_proxy_ends_at_the_deadline_with_nothing_sent(
    closed_port, settings, proxy, scheme
):
    settings.GATEWAY_TIMEOUT_SECONDS, proxy.hangs = 0.3, True
    settings.GATEWAY_PROXIES = f"wave={scheme}://{proxy.address}"
    with pytest.raises(GatewayRefused, match="could not connect"):
        refund(closed_port.replace("http:", "https:"))


@pytest.mark.parametrize(
    "value",
    [
        "http://me:s3cret@localhost:1",
        "wave=ftp://me:s3cret@localhost:1",
        "wave=http://me:s3cret@localhost",
        "waev=http://me:s3cret@localhost:1",
        "wave=http://me:s3cret@localhost:1,wave=http://localhost:2",
    ],
)
def test_a_mistyped_proxy_stops_the_server_without_quoting_it(settings, value):
    settings.GATEWAY_PROXIES = value
    [error] = check_settings()
    assert error.id == "billing.E001"
    assert "GATEWAY_PROXIES" in error.msg
    assert "s3cret" not in error.msg
